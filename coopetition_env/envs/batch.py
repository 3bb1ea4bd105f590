"""`Batch`: the running games behind every environment."""

import copy
import math
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

from coopetition_env.envs import chance
from coopetition_env.envs.kernel import RESULTS, Kernel
from coopetition_env.envs.observer import Observations, Observer
from coopetition_env.envs.options import DEFAULT_MAX_CYCLES, Options
from coopetition_env.errors import InputError, check_choice
from coopetition_env.model.checks import UNIT, Array, numbers, whole_number
from coopetition_env.model.game import Game
from coopetition_env.resources import check_memory

Mask: TypeAlias = NDArray[np.bool_]
Seeds: TypeAlias = int | Sequence[int | None] | None

_BYTES_PER_NUMBER_SEEN = 20  # two observations, and the bounds of a vector environment's space


class Batch:
    """`size` copies of one game: their states, periods and random keys, and the options that they are played under."""

    def __init__(self, game: Game, size: int, options: Options, *, raw_actions: bool = False) -> None:
        """With `raw_actions`, `step` takes raw units whatever the action space is."""
        self.game, self.size, self.options = game, size, options
        what = f"a batch of {size:,} games of {game.n_actors:,} actors and {game.n_links:,} links"
        per_game = 56 * game.n_links + 48 * game.n_actors  # the state, noise, results, and the draws of a reset
        fewest_seen = 6 * game.n_links if options.neighbours is None else 0  # known before the observer is built
        check_memory(size * (per_game + _BYTES_PER_NUMBER_SEEN * fewest_seen), what)
        self.observer = Observer(game, observation=options.observation, neighbours=options.neighbours)
        check_memory(size * (per_game + _BYTES_PER_NUMBER_SEEN * game.n_actors * self.observer.size), what)
        self.set_max_cycles(options.max_cycles)

        #: The actions that mean 0 and `max_action`, unless actions are raw.
        self.action_range = None if options.action_units == "raw" else (-1, 1)
        if options.n_actions is not None:
            self.action_range = (0, options.n_actions - 1)
        self._kernel = Kernel(game, size) if raw_actions else Kernel(game, size, self.action_range, self.discrete)
        self._starts = _starting_states(game, options.start)
        self._noise = np.empty((size, game.n_links if game.noisy else 0))
        self._results_shape = (len(RESULTS), size, game.n_actors)
        self._seeded = np.zeros(size, dtype=bool)
        self.keys = np.zeros(size, dtype=np.uint64)
        #: `(2, size, n_links)`: trust, then damage.
        self.halves = np.repeat([[game.initial_trust], [game.initial_damage]], size, axis=1)
        self.period = np.zeros(size, dtype=np.int64)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(copy.deepcopy(state))  # Ray unpickles arrays as read-only views of its store

    @property
    def discrete(self) -> bool:
        return self.options.n_actions is not None

    def set_max_cycles(self, value: object) -> None:
        if isinstance(value, str) and value == "auto":
            value = self.game.horizon or DEFAULT_MAX_CYCLES
        self.max_cycles = None if value is None else whole_number("max_cycles", value)
        #: The period at which an episode ends, for either reason.
        self.last_period = min(self.max_cycles or 2**62, self.game.horizon or 2**62)

    def action_space(self, actor: int | None = None) -> Box | Discrete:
        """A new space of one actor's action. Without `actor`, it is wide enough for all of them."""
        if self.options.n_actions is not None:
            return Discrete(self.options.n_actions)
        most = self.game.max_action.max() if actor is None else self.game.max_action[actor]
        low, high = self.action_range or (0.0, float(most))
        return Box(low, high, (1,), np.float32)

    def state_space(self) -> Box:
        return Box(0.0, 1.0, (2 * self.game.n_links,), np.float64)

    def reset(self, seed: Seeds = None, options: Mapping[str, Any] | None = None, mask: Mask | None = None) -> None:
        """Begin new episodes, in all games or in those of `mask`. Game k of a batch gets `seed + k`.

        A game that has never had a seed takes new entropy, so that copies of an unseeded environment diverge.
        """
        options = options or {}
        mask = np.ones(self.size, dtype=bool) if mask is None else mask
        seeds = {k: value for k, value in _each_seed(seed, self.size).items() if mask[k]}
        starts = _starting_states(self.game, options["start"]) if "start" in options else self._starts
        given = [_given(options, name, self.size, self.game.n_links) for name in ("trust", "damage")]

        if seeds:
            self.keys[list(seeds)] = chance.seeded_keys(list(seeds.values()))
            self._seeded[list(seeds)] = True
        unseeded = mask & ~self._seeded
        self.keys[unseeded] = chance.fresh_keys(int(unseeded.sum()))
        self._begin(mask, starts)
        for half, values in enumerate(given):
            if values is not None:
                self.halves[half, mask] = values[mask]

    def restart(self, mask: Mask) -> None:
        """Begin the next episode in the games of `mask`: an automatic reset."""
        self._begin(mask, self._starts)

    def _begin(self, mask: Mask, starts: Array | None) -> None:
        rows = slice(None) if mask.all() else mask
        self.keys[rows] = keys = chance.next_keys(self.keys[rows])
        self.period[rows] = 0
        if starts is None:
            self.halves[:, rows] = chance.uniforms(keys, self.game.n_links)
        else:
            self.halves[:, rows] = starts if starts.shape[1] == 1 else starts[:, keys % np.uint64(starts.shape[1])]

    def step(self, actions: Array) -> Array:
        """Play a C-contiguous float64 `(size, N)` array. Gives `(3, size, N)`: utility, payoff and raw action."""
        results = np.empty(self._results_shape)
        if self._noise.size:
            chance.fill_normal(self.keys, self.period, self._noise)
        invalid = self._kernel.advance(self.halves, self.period, actions, self._noise, results)
        if invalid >= 0:
            raise self.invalid_action(actions.flat[invalid], *divmod(invalid, self.game.n_actors))
        return results

    def checked_action(self, action: object, actor: int) -> float:
        """One actor's action in a single game, as a number that `step` will accept."""
        try:
            value: float = np.asarray(action).astype(np.float64, casting="same_kind").item()
        except (TypeError, ValueError):
            raise self.invalid_action(action, 0, actor) from None
        if math.isnan(value) or (self.discrete and value != np.floor(value)):
            raise self.invalid_action(value, 0, actor)
        return value

    def invalid_action(self, action: object, row: int, actor: int) -> InputError:
        """The error for an action that cannot be played."""
        shown = ("NaN" if np.isnan(action) else f"{action:g}") if isinstance(action, float) else reprlib.repr(action)
        place = f" in game {row}" if self.size > 1 else ""
        kind = "whole number" if self.discrete else "number"
        return InputError(f"the action of {self.game.actors[actor]!r}{place} is {shown}; it must be one {kind}")

    def rewards(self, results: Array) -> Array:
        """A new `(size, N)` array of the chosen reward."""
        if self.options.reward == "team":
            return np.repeat(results[0].mean(axis=1, keepdims=True), self.game.n_actors, axis=1)
        chosen: Array = results[RESULTS.index(self.options.reward)].copy()
        return chosen

    def endings(self) -> tuple[Mask, Mask]:
        """Which games have reached their horizon, and which others have been cut short by `max_cycles`."""
        ended = self.period >= self.last_period
        if self.game.horizon is None:
            return np.zeros(self.size, dtype=bool), ended
        terminated = self.period >= self.game.horizon
        return terminated, ended ^ terminated

    @property
    def state(self) -> Array:
        """A new `(size, 2 · n_links)` array: the trust of every link, then the damage of every link."""
        return np.hstack(tuple(self.halves))

    def observe(self) -> Observations:
        """A new `(size, N, observer.size)` array."""
        return self.observer._of_state(self.halves, self.period)


def _each_seed(seed: Seeds, size: int) -> dict[int, int]:
    """The seed of every game that is given one."""
    if seed is None:
        return {}
    if not isinstance(seed, list | tuple | np.ndarray):
        first = whole_number("seed", seed, least=0)
        return dict(enumerate(range(first, first + size)))
    if len(seed) != size:
        raise InputError(f"seed has {len(seed)} entries; give one number, or one per game ({size})")
    return {k: whole_number("seed", value, least=0) for k, value in enumerate(seed) if value is not None}


def _given(options: Mapping[str, Any], name: str, rows: int, n_links: int) -> Array | None:
    """`(rows, n_links)` from a number, one value per link or one row per game; None if the option is absent."""
    if options.get(name) is None:
        return None
    values = numbers(name, options[name], UNIT)
    if values.shape not in ((), (n_links,), (1, n_links), (rows, n_links)):
        per_row = f", or shape {(rows, n_links)}" if rows > 1 else ""
        raise InputError(f"{name} has shape {values.shape}; give one number, or one per link ({n_links}){per_row}")
    return np.broadcast_to(values, (rows, n_links))


def _starting_states(game: Game, start: Any) -> Array | None:
    """The `(2, k, n_links)` states that an episode may begin in, or None for anywhere."""
    if isinstance(start, str):
        check_choice("start", start, ("fixed", "random"))
        if start == "random":
            return None
        start = (None, None)
    if not isinstance(start, tuple | list) or len(start) != 2:
        raise InputError(f'start = {reprlib.repr(start)} must be "fixed", "random" or a pair (trust, damage)')
    own = {"trust": game.initial_trust, "damage": game.initial_damage}
    pair = {name: numbers(name, own[name] if x is None else x, UNIT) for name, x in zip(own, start, strict=True)}
    rows = max(1, *(len(values) if values.ndim == 2 else 1 for values in pair.values()))
    return np.array([_given(pair, name, rows, game.n_links) for name in own])
