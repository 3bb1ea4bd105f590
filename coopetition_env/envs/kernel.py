"""The compiled step of a batch of games.

Games are taken a block at a time. What depends on one action (own value, its log, the signal) is computed for the
whole block in flat loops. Links are then visited in *spans*, stretches of one observer's links that watch consecutive
actors, so a dense network is read in order, with no index per link. LLVM turns both kinds of loop into SIMD
instructions, provided that indices are unsigned: Numba tests a signed index for being negative.
"""

from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy import uint64
from numpy.typing import NDArray

from coopetition_env.compiling import compiled, portable
from coopetition_env.envs import simd
from coopetition_env.model import equations
from coopetition_env.model.checks import Array, Indices
from coopetition_env.model.game import Game

_BLOCK = 256  # actors in a block, so that its work rows stay in the first-level cache

# The rows of the table: one column per actor, repeated for each game of a block. The last five are work space.
_PARAMETERS = (
    *("baseline", "max_action", "endowment", "share", "reciprocity", "sensitivity", "signal_noise"),
    *("build_rate", "erosion_rate", "dependency_gain", "damage_rate", "decay_rate"),
)
_BASELINE, _MAX_ACTION, _ENDOWMENT, _SHARE, _RECIPROCITY, _SENSITIVITY, _NOISE = range(7)
_BUILD, _EROSION, _GAIN, _DAMAGE, _DECAY, _ACTION, _PAYOFF, _EXCESS, _SIGNAL, _SYNERGY = range(7, 17)
# The entries of the settings.
_LOW, _HIGH, _WHOLE, _POWER, _SCALE, _EXPONENT, _COMPLEMENTARITY, _CAP, _PRIVATE = range(9)

#: What a step reports for each actor, in the order of the first axis of its results.
RESULTS = ("utility", "payoff", "action")
_ONE = uint64(1)


class Kernel:
    """A game packed for the compiled step. It holds work space, so threads must not share one.

    An action of `low` means 0 and one of `high` means `max_action`; with no `action_range`, actions are raw.
    """

    def __init__(
        self, game: Game, batch: int, action_range: tuple[int, int] | None = None, whole: bool = False
    ) -> None:
        rows = [getattr(game, name) for name in _PARAMETERS] + [np.zeros(game.n_actors)] * 5
        table = np.tile(rows, min(batch, max(1, _BLOCK // game.n_actors)))
        private = game.noisy or np.ptp(game.sensitivity) > 0  # observers of one action see different signals
        settings = [*(action_range or (0, 0)), whole, game.form == "power", game.scale, game.exponent]
        settings += [game.complementarity, game.ceiling == "cap", private]
        self._packed = (table, np.array(settings, dtype=np.float64), _spans(game), game.link_dependency.copy())

    def advance(self, state: Array, period: Indices, actions: Array, noise: Array, results: Array) -> int:
        """Play one period in place and give −1; or change nothing and give the flat index of an invalid action.

        All arrays are C-contiguous. `state` is `(batch, 2 · n_links)`: trust, then damage. `actions` is `(batch, N)`,
        `results` is `(3, batch, N)`, and `noise` is `(batch, n_links)`, or empty for exact signals.
        """
        return _advance(state, period, actions, noise, results, *self._packed)


def _spans(game: Game) -> NDArray[np.uint32]:
    """Rows: where each actor's spans start; each span's first link; the first actor that it watches."""
    observer, observed = game.links.T
    first = np.flatnonzero(np.r_[True, (np.diff(observer) != 0) | (np.diff(observed) != 1)])
    spans = np.zeros((3, max(game.n_actors, len(first)) + 1), dtype=np.uint32)
    spans[0, : game.n_actors + 1] = np.searchsorted(observer[first], np.arange(game.n_actors + 1))
    spans[1, : len(first) + 1] = np.r_[first, game.n_links]
    spans[2, : len(first)] = observed[first]
    return spans


@register_jitable(fastmath={"reassoc", "nsz"}, forceinline=True)  # type: ignore[untyped-decorator]
def add_in_any_order(total: float, term: float) -> float:
    """`total + term`, marked so that LLVM may split a running sum across SIMD lanes."""
    return total + term


@portable
def _first_invalid(actions: Array, whole: bool) -> int:
    """The index of the first NaN, or of the first fraction among discrete actions; otherwise −1."""
    count = 0
    for k in range(uint64(len(actions))):
        count += actions[k] != (np.floor(actions[k]) if whole else actions[k])
    for k in range(uint64(len(actions) if count else 0)):
        if actions[k] != (np.floor(actions[k]) if whole else actions[k]):
            return int(k)
    return -1


@portable
def _read_actions(actions: Array, start: Any, size: Any, table: Array, settings: Array) -> None:
    low, width = settings[_LOW], settings[_HIGH] - settings[_LOW]
    for k in range(size):
        action, most = actions[start + k], table[_MAX_ACTION, k]
        table[_ACTION, k] = min(max((action - low) / width * most if width else action, 0.0), most)


@portable
def _payoffs(games: Any, n_actors: Any, table: Array, settings: Array) -> None:
    size, scale, exponent = games * n_actors, settings[_SCALE], settings[_EXPONENT]
    if settings[_POWER]:
        for k in range(size):
            table[_PAYOFF, k] = equations.own_value(simd, table[_ACTION, k], True, scale, exponent)
    else:
        for k in range(size):
            table[_PAYOFF, k] = equations.own_value(simd, table[_ACTION, k], False, scale, exponent)
    for k in range(size):
        table[_SYNERGY, k] = simd.log(table[_ACTION, k])
    for game in range(games):  # each game's mean log moves to the front of the row, over entries already read
        total = 0.0
        for i in range(n_actors):
            total += table[_SYNERGY, game * n_actors + i]
        table[_SYNERGY, game] = total / n_actors
    complementarity = settings[_COMPLEMENTARITY]
    for game in range(games):
        table[_SYNERGY, game] = equations.synergy(simd, complementarity, table[_SYNERGY, game])
    for game in range(games):
        joint = table[_SYNERGY, game]
        for i in range(n_actors):
            k = game * n_actors + i
            value = table[_PAYOFF, k]
            table[_PAYOFF, k] = equations.payoff(
                table[_ENDOWMENT, i], table[_ACTION, k], value, table[_SHARE, i], joint
            )


@portable
def _public_signals(size: Any, table: Array) -> None:
    for k in range(size):
        table[_EXCESS, k] = table[_ACTION, k] - table[_BASELINE, k]
    for k in range(size):
        table[_SIGNAL, k] = equations.signal(simd, table[_SENSITIVITY, k], table[_ACTION, k], table[_BASELINE, k])


@portable
def _private_signals(i: Any, game: Any, link: Any, column: Any, count: Any, noise: Array, table: Array) -> None:
    """Overwrite the signals of one span with what its own observer i sees."""
    sensitivity, spread = table[_SENSITIVITY, i], table[_NOISE, i]
    for m in range(count):
        seen = table[_ACTION, column + m] + (spread * noise[game, link + m] if noise.size else 0.0)
        table[_SIGNAL, column + m] = equations.signal(simd, sensitivity, seen, table[_BASELINE, column + m])


@portable
def _update_span(
    i: Any, game: Any, link: Any, column: Any, count: Any, state: Array, dependency: Array, table: Array, cap: bool
) -> tuple[float, float]:
    """Move the links of one span on, and give their terms of Σ D · π and of Σ T · (a − baseline)."""
    build, erosion, gain = table[_BUILD, i], table[_EROSION, i], table[_GAIN, i]
    damage_rate, decay_rate = table[_DAMAGE, i], table[_DECAY, i]
    n_links, partners, trusted = uint64(len(dependency)), 0.0, 0.0
    for m in range(count):
        e, k = link + m, column + m
        trust, damage, weight, signal = state[game, e], state[game, n_links + e], dependency[e], table[_SIGNAL, k]
        partners = add_in_any_order(partners, weight * table[_PAYOFF, k])
        trusted = add_in_any_order(trusted, trust * table[_EXCESS, k])
        state[game, e] = equations.next_trust(trust, damage, signal, weight, build, erosion, gain, cap)
        state[game, n_links + e] = equations.next_damage(damage, signal, damage_rate, decay_rate)
    return partners, trusted


@compiled(fastmath={"contract"}, _nrt=False)
def _advance(
    state: Array,
    period: Indices,
    actions: Array,
    noise: Array,
    results: Array,
    table: Array,
    settings: Array,
    spans: NDArray[np.uint32],
    dependency: Array,
) -> int:
    flat_actions = actions.reshape(actions.size)
    invalid = _first_invalid(flat_actions, settings[_WHOLE] != 0)
    if invalid >= 0:
        return invalid
    batch, n_actors = uint64(actions.shape[0]), uint64(actions.shape[1])
    block, cap, private = uint64(table.shape[1]) // n_actors, settings[_CAP] != 0, settings[_PRIVATE] != 0
    for first in range(uint64(0), batch, block):
        games = min(block, batch - first)
        _read_actions(flat_actions, first * n_actors, games * n_actors, table, settings)
        _payoffs(games, n_actors, table, settings)
        _public_signals(games * n_actors, table)
        for game in range(first, first + games):
            offset = (game - first) * n_actors
            period[game] += 1
            for i in range(n_actors):
                partners = trusted = 0.0
                for span in range(uint64(spans[0, i]), uint64(spans[0, i + _ONE])):
                    link, column = uint64(spans[1, span]), offset + spans[2, span]
                    count = spans[1, span + _ONE] - link
                    if private:
                        _private_signals(i, game, link, column, count, noise, table)
                    terms = _update_span(i, game, link, column, count, state, dependency, table, cap)
                    partners, trusted = partners + terms[0], trusted + terms[1]
                payoff, action = table[_PAYOFF, offset + i], table[_ACTION, offset + i]
                results[0, game, i] = equations.utility(payoff, partners, table[_RECIPROCITY, i], action, trusted)
                results[1, game, i] = payoff
                results[2, game, i] = action
    return -1
