"""The `VecEnv` that Stable-Baselines3's learners train on: `SharedVecEnv`, cut down to the seats that explore."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium.spaces import Box
from numpy.typing import NDArray
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from torch import Tensor

from coopetition_agents.learners.base import Learner
from coopetition_agents.vec_env import SharedVecEnv


class _LearnersGames(SharedVecEnv):
    """Some rows of a learner's games, observed through its inputs. They stand in `learner.games` between steps."""

    def __init__(self, learner: Learner, rows: slice) -> None:
        self._inputs = learner.inputs
        self._trust, self._damage, self._period = (part[rows] for part in learner.games.state().values())
        super().__init__(learner.game, len(self._period), max_cycles=None)
        self.observation_space = Box(-np.inf, np.inf, (len(self._inputs),), np.float32)

    def reset(self) -> np.ndarray:
        state = {"trust": self._trust.clamp(0, 1).cpu().numpy(), "damage": self._damage.clamp(0, 1).cpu().numpy()}
        self._batch.reset(int(torch.randint(2**62, ())), state)
        self._batch.period[:] = self._period.cpu().numpy()
        self._begun = True
        return self._observe()

    def _observe(self) -> np.ndarray:
        self._trust[:], self._damage[:] = torch.from_numpy(self._batch.state).chunk(2, 1)
        self._period[:] = torch.from_numpy(self._batch.period)
        return self._inputs((self._trust, self._damage), self._period).flatten(0, 1).cpu().numpy()


class ExplorerEnv(VecEnvWrapper):
    """One sub-environment for each seat of `explores`, `(games, N)`. The other seats are played by `partners`."""

    def __init__(
        self, learner: Learner, rows: slice, explores: NDArray[np.bool_], partners: Callable[[Tensor], Tensor]
    ) -> None:
        super().__init__(_LearnersGames(learner, rows))
        self._scale, self._device, self._partners = learner.scale, learner.device, partners
        self._shape, self._seats = explores.shape, np.flatnonzero(explores)
        self._features: Any = None
        self.num_envs = len(self._seats)
        #: The actor in each sub-environment.
        self.actors = self._seats % learner.game.n_actors
        #: Every actor's utility, `(games, N)`, in each period since the last reset.
        self.utilities: list[Tensor] = []

    def reset(self) -> np.ndarray:
        self._features, self.utilities = self.venv.reset(), []
        return np.take(self._features, self._seats, axis=0)

    def step_async(self, actions: np.ndarray) -> None:
        features = torch.as_tensor(self._features, device=self._device).view(*self._shape, -1)
        levels = self._partners(features).cpu().numpy().flatten()
        levels[self._seats] = actions[:, 0]
        self.venv.step_async(levels)

    def step_wait(self) -> VecEnvStepReturn:
        self._features, rewards, dones, infos = self.venv.step_wait()
        self.utilities.append(torch.as_tensor(rewards, device=self._device).view(self._shape))
        rewards, seats = self._scale(self.utilities[-1]).cpu().numpy().ravel(), self._seats
        return self._features[seats], rewards[seats], dones[seats], [infos[seat] for seat in seats.tolist()]
