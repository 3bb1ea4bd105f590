"""What a policy is, and the one checked way to ask one for actions."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from coopetition_env.errors import InputError
from coopetition_env.model.checks import Array
from coopetition_env.model.game import Game

#: A Markov policy: `policy(trust, damage)` from two `(batch, n_links)` arrays to `(batch, N)` raw actions.
#: One with a parameter named `period` is also given the period, counted from 0.
Policy: TypeAlias = Callable[..., Any]


class Strategy(ABC):
    """A way to play that needs memory or chance, and so is not a Markov policy. It is not callable, on purpose.

    The memory is a value that the caller holds, so one strategy can play many runs at once.
    """

    @abstractmethod
    def start(self, batch: int, rng: np.random.Generator) -> Any:
        """The memory of `batch` new games."""

    @abstractmethod
    def act(self, trust: Array, damage: Array, memory: Any, period: int) -> Array:
        """`(batch, N)` raw actions."""

    def remember(self, memory: Any, actions: Array) -> Any:
        """The memory after everyone has seen the `(batch, N)` actions that were really played."""
        return memory


def takes_period(policy: Policy) -> bool:
    """Whether a Markov policy has a parameter named `period`."""
    try:
        return "period" in inspect.signature(getattr(policy, "forward", policy)).parameters
    except (TypeError, ValueError):
        return False


def checked_actions(game: Game, actions: Any, shape: tuple[int, ...], source: str) -> Array:
    """A new array of raw actions, clipped into range. NaN and a wrong shape are refused, naming `source`."""
    try:
        array = np.asarray(actions, dtype=np.float64)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{source} must be numbers of shape {shape}: {error}") from None
    if array.shape != shape:
        raise InputError(f"{source} have shape {array.shape}; expected {shape}, with one column per actor")
    if np.isnan(array).any():
        actor = game.actors[np.argwhere(np.isnan(array))[0][-1]]
        raise InputError(f"{source} hold NaN for actor {actor!r}; actions must be numbers")
    return np.clip(array, 0.0, game.max_action)


class Player:
    """Plays a Markov policy or a `Strategy` in `batch` games: call `act`, then `observe`, once a period."""

    def __init__(self, game: Game, policy: Policy | Strategy, batch: int, rng: np.random.Generator) -> None:
        if not isinstance(policy, Strategy) and not callable(policy):
            raise InputError(f"a policy must be a callable policy(trust, damage), not a {type(policy).__name__}")
        if hasattr(policy, "check_game"):  # a trained policy refuses a game that it was not made for
            policy.check_game(game)
        self.game = game
        self.policy = policy
        self.memory = policy.start(batch, rng) if isinstance(policy, Strategy) else None
        self._timed = not isinstance(policy, Strategy) and takes_period(policy)

    def act(self, trust: Array, damage: Array, period: int) -> Array:
        """Checked and clipped `(batch, N)` actions. The policy gets copies, so it cannot change the state."""
        trust, damage = trust.copy(), damage.copy()
        if isinstance(self.policy, Strategy):
            actions = self.policy.act(trust, damage, self.memory, period)
        elif self._timed:
            actions = self.policy(trust, damage, period=period)
        else:
            actions = self.policy(trust, damage)
        return checked_actions(self.game, actions, (len(trust), self.game.n_actors), "the policy's actions")

    def observe(self, actions: Array) -> None:
        """Show a strategy the actions that were really played."""
        if isinstance(self.policy, Strategy):
            self.memory = self.policy.remember(self.memory, actions.copy())
