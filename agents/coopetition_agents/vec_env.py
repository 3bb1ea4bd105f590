"""A Stable-Baselines3 `VecEnv` in which one shared policy plays every seat. Importing this module imports SB3."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from coopetition_env.envs.base import BatchEnv, reset_needed
from coopetition_env.envs.batch import Batch
from coopetition_env.envs.kernel import RESULTS
from coopetition_env.envs.options import game_and_options
from coopetition_env.errors import InputError, require_extra
from coopetition_env.files.atomic import PathLike
from coopetition_env.model.checks import whole_number
from coopetition_env.model.game import Game

require_extra("learn", "stable_baselines3")

from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn  # noqa: E402

__all__ = ["SharedVecEnv"]


class SharedVecEnv(BatchEnv, VecEnv):
    """`num_games` games as `num_games · N` sub-environments: seat i of game g is number `g · N + i`.

    It takes the options of `coopetition_env.parallel_env`. Attributes belong to the whole batch, so `set_attr`
    changes them for every seat.
    """

    def __init__(self, game: Game | PathLike, num_games: int = 1, **options: Any) -> None:
        game, chosen = game_and_options(game, options)
        self.num_games = whole_number("num_games", num_games)
        batch = Batch(game, self.num_games, chosen)
        BatchEnv.__init__(self, batch)
        VecEnv.__init__(self, self.num_games * game.n_actors, self.observer.space(), batch.action_space())
        self._seed: int | None = None
        self._begun = False
        self._actions = np.zeros((self.num_games, game.n_actors))

    def seed(self, seed: int | None = None) -> Sequence[int | None]:
        """Seed the next reset. Game g gets `seed + g`, which its seats share."""
        self._seed = None if seed is None else whole_number("seed", seed, least=0)
        return [None if seed is None else seed + k // self.game.n_actors for k in range(self.num_envs)]

    def reset(self) -> np.ndarray:
        """Begin new episodes. Each game takes the options that `set_options` gave to its first seat."""
        options = self._options[:: self.game.n_actors]
        if all(each is options[0] or not (each or options[0]) for each in options):
            self._batch.reset(self._seed, options[0])
        else:
            for number, each in enumerate(options):
                self._batch.reset(self._seed, each, np.arange(self.num_games) == number)
        self._seed, self._begun = None, True
        self._reset_options()
        self.reset_infos = [dict.fromkeys(RESULTS, 0.0) for _ in range(self.num_envs)]
        if self.render_mode:
            self._record(None)
        return self._observe()

    def step_async(self, actions: np.ndarray) -> None:
        array = np.array(actions, dtype=np.float64, order="C")
        if array.shape not in ((self.num_envs,), (self.num_envs, 1)):
            raise InputError(f"actions have shape {array.shape}; expected one per seat, {(self.num_envs, 1)}")
        self._actions = array.reshape(self.num_games, self.game.n_actors)

    def step_wait(self) -> VecEnvStepReturn:
        if not self._begun:
            raise reset_needed()
        batch, seats = self._batch, self.game.n_actors
        results = batch.step(self._actions)
        if self.render_mode:
            self._record(results)
        terminated, truncated = batch.endings()
        infos: list[dict[str, Any]] = [
            {"utility": utility, "payoff": payoff, "action": action, "TimeLimit.truncated": cut}
            for utility, payoff, action, cut in zip(
                *results.reshape(len(RESULTS), -1).tolist(), truncated.repeat(seats).tolist(), strict=True
            )
        ]
        ended = terminated | truncated
        dones = ended.repeat(seats)
        if ended.any():
            last = self._observe()
            for seat in np.flatnonzero(dones):
                infos[seat]["terminal_observation"] = last[seat]
            batch.restart(ended)
            if self.render_mode and ended[0]:
                self._record(None)
        return self._observe(), batch.rewards(results).astype(np.float32).ravel(), dones, infos

    def _observe(self) -> np.ndarray:
        return self._batch.observe().reshape(self.num_envs, -1)

    def get_images(self) -> Sequence[np.ndarray | None]:
        """One picture, of the first game."""
        return [self.render("rgb_array")]

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        setattr(self, attr_name, value)

    def env_method(self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any) -> list[Any]:
        """Call a method of the batch once, and repeat its result for each seat."""
        result = getattr(self, method_name)(*args, **kwargs)
        return [result for _ in self._get_indices(indices)]

    def env_is_wrapped(self, wrapper_class: type[Any], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]
