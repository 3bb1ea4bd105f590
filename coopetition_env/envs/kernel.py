"""The compiled step of a batch of games.

Games are taken a block at a time, and what depends on one action is computed for the whole block in flat loops.
Where every actor has exactly one link, as in a dyad, the links are a flat loop too. Otherwise they are visited in
*spans*, stretches of one observer's links that watch consecutive actors, so that a dense network is read in order with
no index per link. LLVM turns all of these loops into SIMD instructions, provided that indices are unsigned: Numba
tests a signed index for being negative.
"""

from typing import Any, TypeAlias

import numpy as np
from numba.extending import register_jitable
from numpy import uint64
from numpy.typing import NDArray

from coopetition_env.compiling import compiled, portable
from coopetition_env.envs import simd
from coopetition_env.model import equations
from coopetition_env.model.checks import Array, Indices
from coopetition_env.model.game import Game

Unsigned: TypeAlias = NDArray[np.uint32]

#: What a step reports for each actor, in the order of the first axis of its results.
RESULTS = ("utility", "payoff", "action")
_UTILITY, _PAYOFF, _ACTION = range(3)

# The table has one column per actor of a block. Its rows: parameters, those of an actor's only link, and work space.
_PARAMETERS = (
    *("baseline", "max_action", "endowment", "share", "reciprocity", "sensitivity", "signal_noise"),
    *("build_rate", "erosion_rate", "dependency_gain", "damage_rate", "decay_rate"),
)
_BASELINE, _MAX_ACTION, _ENDOWMENT, _SHARE, _RECIPROCITY, _SENSITIVITY, _NOISE = range(7)
_BUILD, _EROSION, _GAIN, _DAMAGE, _DECAY, _LINK_WEIGHT, _LINK_BASELINE = range(7, 14)
_MEAN_LOG, _SIGNAL, _SEEN, _SEEN_PAYOFF = range(14, 18)
# The entries of the settings.
_LOW, _HIGH, _WHOLE, _POWER, _SCALE, _EXPONENT, _COMPLEMENTARITY, _CAP, _PRIVATE, _ONE_LINK_EACH = range(10)

_BLOCK = 224  # actors: the table of a block fits the first-level cache, and its rows do not compete for the same lines
_ONE, _TWO = uint64(1), uint64(2)


class Kernel:
    """A game packed for the compiled step. It holds work space, so threads must not share one.

    The two ends of `action_range` mean 0 and `max_action`; without it, actions are raw. `whole` refuses fractions.
    """

    def __init__(
        self, game: Game, batch: int, action_range: tuple[int, int] | None = None, whole: bool = False
    ) -> None:
        n, games = game.n_actors, min(batch, max(1, _BLOCK // game.n_actors))
        one_link_each = np.array_equal(game.links[:, 0], np.arange(n))
        table = np.zeros((_SEEN_PAYOFF + 1, n))
        table[: len(_PARAMETERS)] = [getattr(game, name) for name in _PARAMETERS]
        if one_link_each:
            table[_LINK_WEIGHT], table[_LINK_BASELINE] = game.link_dependency, game.baseline[game.links[:, 1]]
            index = (game.links[:, 1] + n * np.arange(games)[:, None]).reshape(1, -1).astype(np.uint32)
        else:
            index = _spans(game)
        private = game.noisy or bool(np.ptp(game.sensitivity))  # observers of one action see different signals
        settings = [*(action_range or (0, 0)), whole, game.form == "power", game.scale, game.exponent]
        settings += [game.complementarity, game.ceiling == "cap", private, one_link_each]
        self._packed = np.tile(table, games), np.array(settings, dtype=np.float64), index, game.link_dependency.copy()

    def advance(self, state: Array, period: Indices, actions: Array, noise: Array, results: Array) -> int:
        """Play one period in place and give −1; or change nothing and give the flat index of an invalid action.

        All arrays are C-contiguous. `state` is `(2, batch, n_links)`: trust, then damage. `actions` is `(batch, N)`,
        `results` is `(3, batch, N)`, and `noise` is `(batch, n_links)`, or empty for exact signals.
        """
        return _advance(state, period, actions, noise, results, *self._packed)


def _spans(game: Game) -> Unsigned:
    """Rows: where each actor's spans start; each span's first link; the first actor that it watches."""
    observer, observed = game.links.T
    first = np.flatnonzero(np.r_[True, (np.diff(observer) != 0) | (np.diff(observed) != 1)])
    spans = np.zeros((3, max(game.n_actors, len(first)) + 1), dtype=np.uint32)
    spans[0, : game.n_actors + 1] = np.searchsorted(observer[first], np.arange(game.n_actors + 1))
    spans[1, : len(first) + 1] = np.r_[first, game.n_links]
    spans[2, : len(first)] = observed[first]
    return spans


@register_jitable(fastmath={"reassoc", "nsz"}, forceinline=True)
def _add_in_any_order(total: float, term: float) -> float:
    """`total + term`, marked so that LLVM may split a running sum across SIMD lanes."""
    return total + term


# Below, games lie end to end: `actions` and `noise` are flat, `state` has two rows and `results` three.
# A block is the `size` actors from number `start`.


@portable
def _first_invalid(actions: Array, whole: bool) -> Any:
    """The index of the first NaN, or of the first fraction among discrete actions; otherwise −1."""
    count = 0
    for k in range(uint64(len(actions))):
        count += actions[k] != (np.floor(actions[k]) if whole else actions[k])
    for k in range(uint64(len(actions) if count else 0)):
        if actions[k] != (np.floor(actions[k]) if whole else actions[k]):
            return np.int64(k)
    return -1


@portable
def _read_actions(start: Any, size: Any, actions: Array, results: Array, table: Array, settings: Array) -> None:
    low, width = settings[_LOW], settings[_HIGH] - settings[_LOW]
    for k in range(size):
        action, most = actions[start + k], table[_MAX_ACTION, k]
        results[_ACTION, start + k] = min(max((action - low) / width * most if width else action, 0.0), most)


@portable
def _average_logs(games: Any, n_actors: Any, table: Array) -> None:
    for game in range(games):
        total = 0.0
        for i in range(n_actors):
            total += table[_MEAN_LOG, game * n_actors + i]
        for i in range(n_actors):
            table[_MEAN_LOG, game * n_actors + i] = total / n_actors


@portable
def _payoffs(start: Any, size: Any, n_actors: Any, results: Array, table: Array, settings: Array) -> None:
    scale, exponent, complementarity = settings[_SCALE], settings[_EXPONENT], settings[_COMPLEMENTARITY]
    if settings[_POWER]:
        for k in range(start, start + size):
            results[_PAYOFF, k] = equations.own_value(simd, results[_ACTION, k], True, scale, exponent)
    else:
        for k in range(start, start + size):
            results[_PAYOFF, k] = equations.own_value(simd, results[_ACTION, k], False, scale, exponent)
    for k in range(size):
        table[_MEAN_LOG, k] = simd.log(results[_ACTION, start + k])
    if n_actors == _TWO:  # as a constant, it lets LLVM unroll the inner loops
        _average_logs(size // _TWO, _TWO, table)
    else:
        _average_logs(size // n_actors, n_actors, table)
    for k in range(size):
        action, value = results[_ACTION, start + k], results[_PAYOFF, start + k]
        joint = equations.synergy(simd, complementarity, table[_MEAN_LOG, k])
        results[_PAYOFF, start + k] = equations.payoff(table[_ENDOWMENT, k], action, value, table[_SHARE, k], joint)


@portable
def _rates(table: Array, k: Any) -> tuple[float, float, float, float, float]:
    return table[_BUILD, k], table[_EROSION, k], table[_GAIN, k], table[_DAMAGE, k], table[_DECAY, k]


@portable
def _move_link(state: Array, link: Any, signal: float, weight: float, rates: tuple[float, ...], cap: bool) -> None:
    trust, damage = state[0, link], state[1, link]
    state[0, link] = equations.next_trust(trust, damage, signal, weight, rates[0], rates[1], rates[2], cap)
    state[1, link] = equations.next_damage(damage, signal, rates[3], rates[4])


@portable
def _single_links(
    start: Any, size: Any, state: Array, noise: Array, results: Array, table: Array, watched: Unsigned, cap: bool
) -> None:
    """Utilities and the next state, where link k is the only link of actor k."""
    for k in range(size):
        other = start + watched[0, k]
        table[_SEEN, k], table[_SEEN_PAYOFF, k] = results[_ACTION, other], results[_PAYOFF, other]
    for k in range(size):
        payoff, action = results[_PAYOFF, start + k], results[_ACTION, start + k]
        partners = table[_LINK_WEIGHT, k] * table[_SEEN_PAYOFF, k]
        trusted = state[0, start + k] * (table[_SEEN, k] - table[_LINK_BASELINE, k])
        results[_UTILITY, start + k] = equations.utility(payoff, partners, table[_RECIPROCITY, k], action, trusted)
    if len(noise):
        for k in range(size):
            table[_SEEN, k] += table[_NOISE, k] * noise[start + k]
    for k in range(size):
        table[_SIGNAL, k] = equations.signal(simd, table[_SENSITIVITY, k], table[_SEEN, k], table[_LINK_BASELINE, k])
    for k in range(size):
        _move_link(state, start + k, table[_SIGNAL, k], table[_LINK_WEIGHT, k], _rates(table, k), cap)


@portable
def _public_signals(start: Any, size: Any, results: Array, table: Array) -> None:
    for k in range(size):
        table[_SEEN, k], table[_SEEN_PAYOFF, k] = results[_ACTION, start + k], results[_PAYOFF, start + k]
    for k in range(size):
        table[_SIGNAL, k] = equations.signal(simd, table[_SENSITIVITY, k], table[_SEEN, k], table[_BASELINE, k])


@portable
def _private_signals(i: Any, link: Any, column: Any, count: Any, noise: Array, table: Array) -> None:
    """Overwrite the signals of one span with what its own observer i sees."""
    sensitivity, spread = table[_SENSITIVITY, i], table[_NOISE, i]
    for m in range(count):
        seen = table[_SEEN, column + m] + (spread * noise[link + m] if len(noise) else 0.0)
        table[_SIGNAL, column + m] = equations.signal(simd, sensitivity, seen, table[_BASELINE, column + m])


@portable
def _spanned_links(
    i: Any,
    first_link: Any,
    first_column: Any,
    state: Array,
    noise: Array,
    table: Array,
    settings: Array,
    spans: Unsigned,
    dependency: Array,
) -> float:
    """Move on the links of actor i, in the game that starts at this link and column, and give its utility."""
    partners = trusted = 0.0
    rates, cap = _rates(table, i), settings[_CAP] != 0
    for span in range(uint64(spans[0, i]), uint64(spans[0, i + _ONE])):
        link, column = uint64(spans[1, span]), first_column + spans[2, span]
        count = spans[1, span + _ONE] - link
        if settings[_PRIVATE]:
            _private_signals(i, first_link + link, column, count, noise, table)
        for m in range(count):
            e, k, weight = first_link + link + m, column + m, dependency[link + m]
            partners = _add_in_any_order(partners, weight * table[_SEEN_PAYOFF, k])
            trusted = _add_in_any_order(trusted, state[0, e] * (table[_SEEN, k] - table[_BASELINE, k]))
            _move_link(state, e, table[_SIGNAL, k], weight, rates, cap)
    own = first_column + i
    utility: float = equations.utility(
        table[_SEEN_PAYOFF, own], partners, table[_RECIPROCITY, i], table[_SEEN, own], trusted
    )
    return utility


@compiled(fastmath={"contract"}, _nrt=False)
def _advance(
    states: Array,
    period: Indices,
    profiles: Array,
    draws: Array,
    outcomes: Array,
    table: Array,
    settings: Array,
    index: Unsigned,
    dependency: Array,
) -> int:
    state, results = states.reshape(2, states.size // 2), outcomes.reshape(3, profiles.size)
    actions, noise = profiles.reshape(profiles.size), draws.reshape(draws.size)
    invalid: int = _first_invalid(actions, settings[_WHOLE] != 0)
    if invalid >= 0:
        return invalid
    total, block = uint64(len(actions)), uint64(table.shape[1])
    n_actors, n_links = uint64(profiles.shape[1]), uint64(len(dependency))
    for start in range(uint64(0), total, block):
        size = min(block, total - start)
        _read_actions(start, size, actions, results, table, settings)
        _payoffs(start, size, n_actors, results, table, settings)
        if settings[_ONE_LINK_EACH]:
            _single_links(start, size, state, noise, results, table, index, settings[_CAP] != 0)
            continue
        _public_signals(start, size, results, table)
        for column in range(uint64(0), size, n_actors):
            link = (start + column) // n_actors * n_links
            for i in range(n_actors):
                utility = _spanned_links(i, link, column, state, noise, table, settings, index, dependency)
                results[_UTILITY, start + column + i] = utility
    for game in range(uint64(len(period))):
        period[game] += 1
    return -1
