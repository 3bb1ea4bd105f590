"""The PettingZoo parallel environment."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium.spaces import Space
from pettingzoo import ParallelEnv

from coopetition_env.envs.base import METADATA, BatchEnv, reset_needed
from coopetition_env.envs.batch import Batch, one_number
from coopetition_env.envs.kernel import RESULTS
from coopetition_env.envs.observer import Observations
from coopetition_env.envs.options import game_and_options
from coopetition_env.errors import InputError, suggestion
from coopetition_env.files.atomic import PathLike
from coopetition_env.model.checks import Array
from coopetition_env.model.game import Game

Infos = dict[str, dict[str, float]]


class TrustParallelEnv(BatchEnv, ParallelEnv):  # type: ignore[misc]
    """All actors move at once, and the agents are named after them. Make one with `parallel_env`."""

    metadata = {**METADATA, "name": "coopetition", "is_parallelizable": True}  # noqa: RUF012

    def __init__(self, game: Game | PathLike, **options: Any) -> None:
        game, chosen = game_and_options(game, options)
        super().__init__(Batch(game, 1, chosen))
        self.metadata = {**self.metadata, "name": game.name}
        self.possible_agents = list(game.actors)
        self.agents: list[str] = []
        self.state_space = self._batch.state_space()
        self.observation_spaces = dict.fromkeys(game.actors, self.observer.space())
        # One object each, so that every agent's samples can be seeded apart.
        self.action_spaces = {agent: self._batch.action_space() for agent in game.actors}
        self._names = game.actors
        self._actions = np.empty((1, game.n_actors))
        self._all_false = dict.fromkeys(game.actors, False)

    def observation_space(self, agent: str) -> Space[Any]:
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Space[Any]:
        return self.action_spaces[agent]

    def state(self) -> Array:
        """The trust of every link, then the damage of every link."""
        state: Array = self._batch.state[0].copy()
        return state

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[dict[str, Observations], Infos]:
        """Begin an episode. `options` may hold `trust`, `damage` and `start`; other keys are ignored."""
        self._batch.reset(seed, options)
        self.agents = list(self._names)
        if self.render_mode:
            self._record(None)
        observations = dict(zip(self._names, self._batch.observe()[0], strict=True))
        return observations, {agent: dict.fromkeys(RESULTS, 0.0) for agent in self._names}

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[dict[str, Observations], dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        if not self.agents:
            raise reset_needed()
        batch, names = self._batch, self._names
        results = batch.step(self._read(actions))
        seen = batch.observe()
        (utilities,), (payoffs,), (played,) = results.tolist()
        earned = utilities if batch.options.reward == "utility" else batch.rewards(results)[0].tolist()
        observations, rewards, infos = {}, {}, {}
        for i, agent in enumerate(names):
            observations[agent] = seen[0, i]
            rewards[agent] = earned[i]
            infos[agent] = {"utility": utilities[i], "payoff": payoffs[i], "action": played[i]}
        if self.render_mode:
            self._record(results)
        if batch.period.item() < batch.last_period:
            return observations, rewards, self._all_false.copy(), self._all_false.copy(), infos
        self.agents = []
        terminations, truncations = (dict.fromkeys(names, ended.item()) for ended in batch.endings())
        return observations, rewards, terminations, truncations, infos

    def _read(self, actions: Mapping[str, Any]) -> Array:
        row, i = self._actions, 0
        try:
            for i, agent in enumerate(self._names):
                row[0, i] = one_number(actions[agent])
        except (LookupError, TypeError, ValueError, OverflowError):
            self._check_agents(actions)
            raise self._batch.invalid_action(actions[self._names[i]], 0, i) from None
        if len(actions) != len(self._names):
            self._check_agents(actions)
        return row

    def _check_agents(self, actions: object) -> None:
        if not isinstance(actions, Mapping):
            raise InputError(f"actions must be a dict with one entry per agent, not a {type(actions).__name__}")
        for agent in actions.keys() - set(self._names):
            raise InputError(f"actions has the unknown agent {agent!r}; {suggestion(agent, self._names)}")
        for agent in self._names:
            if agent not in actions:
                raise InputError(f"actions is missing agent {agent!r}; every agent acts in every period")


def parallel_env(game: Game | PathLike, **options: Any) -> TrustParallelEnv:
    """A PettingZoo `ParallelEnv` of a game, a built-in id or a scenario file.

    The options are `max_cycles`, `start`, `observation`, `neighbours`, `action_units`, `n_actions`, `reward` and
    `render_mode`, and the arguments of a built-in id. docs/environments.md describes them.
    """
    return TrustParallelEnv(game, **options)
