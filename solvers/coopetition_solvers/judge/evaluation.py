"""`evaluate` and `policy_value`: reading the arguments, choosing the method, and dividing the work."""

import importlib.util
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from coopetition_env import Game, InputError, Policy, Strategy, load, random_states
from coopetition_env.errors import check_choice
from coopetition_env.model.checks import UNIT, Array, Indices, numbers, whole_number
from coopetition_env.progress import progress_bar
from coopetition_env.resources import check_memory, memory_limit
from coopetition_solvers.judge import programming
from coopetition_solvers.judge.arena import NEGLIGIBLE, Arena, periods_until, plays_at_random, spans
from coopetition_solvers.judge.plans import Cases, standard_error
from coopetition_solvers.judge.replies import Replies
from coopetition_solvers.judge.report import Report
from coopetition_solvers.judge.search import run_length, search

Starts: TypeAlias = tuple[ArrayLike, ArrayLike] | int | None

METHODS = ("auto", "dp", "search", "derivative-free")
_NAMES = {"dp": "dynamic programming", "search": "gradient search", "derivative-free": "derivative-free search"}
_SEARCH_BUDGET = 10_240  # the searches of a default evaluation, times the size of the game and the draws of each
_BLOCKS = {"dp": 4096, "search": 256, "derivative-free": 256}  # pairs of a start and an actor in memory at once
_FEW_ACTORS = 8


def _size(game: Game) -> int:
    return game.n_actors + game.n_links


def _default_draws(game: Game) -> int:
    return 32 if _size(game) < 50 else 8


def _choosing_draws(draws: int) -> int:
    """How many runs a deviation is chosen on: half as many as it is scored on, in mirrored pairs."""
    return 2 * max(1, draws // 4)


def _searches(game: Game, by_chance: bool) -> int:
    """How many pairs of a start and an actor to search by default."""
    if by_chance:
        return int(np.clip(_SEARCH_BUDGET // (_size(game) * _choosing_draws(_default_draws(game))), 4, 32))
    return int(np.clip(_SEARCH_BUDGET // _size(game), 8, 192))


def _starts_to_search(game: Game, by_chance: bool) -> int:
    searches = _searches(game, by_chance)
    return max(2, searches // min(game.n_actors, 16 if searches >= 64 else 8))


def _default_starts(game: Game) -> int:
    if game.n_actors == 2:
        return 64 if game.noisy else 1024
    return _starts_to_search(game, game.noisy)


def _read_starts(game: Game, starts: Starts, seed: int) -> tuple[Array, Array]:
    if starts is None or isinstance(starts, int | np.integer):
        count = _default_starts(game) if starts is None else whole_number("starts", starts)
        check_memory(64 * count * _size(game), f"judging {count:,} starts")
        return random_states(game, count, seed)
    expected = f"starts must be a count, or a pair (trust, damage) of shape (k, {game.n_links}) each"
    if isinstance(starts, str) or not hasattr(starts, "__len__") or len(starts) != 2:
        raise InputError(expected)
    trust, damage = numbers("starting trust", starts[0], UNIT), numbers("starting damage", starts[1], UNIT)
    shapes = {each.shape if each.ndim > 1 else (1, each.size) for each in (trust, damage) if each.ndim}
    shape = max(shapes, default=(1, game.n_links))
    if shape[1:] != (game.n_links,) or not shape[0] or shapes - {shape, (1, game.n_links)}:
        raise InputError(f"{expected}; got shapes {trust.shape} and {damage.shape}")
    return np.broadcast_to(trust, shape).copy(), np.broadcast_to(damage, shape).copy()


def _read_actors(arena: Arena, actors: Sequence[int | str] | int | str | None, seed: int) -> Indices:
    game = arena.game
    if actors is None:
        searches = _searches(game, arena.by_chance)
        affordable = max(min(searches // 2, 4), searches // len(arena.trust))
        actors = game.n_actors if game.n_actors <= max(affordable, _FEW_ACTORS) else affordable
    if isinstance(actors, str):
        actors = game.n_actors if actors == "all" else [actors]
    if not hasattr(actors, "__len__"):
        count = whole_number("actors", actors, 1, game.n_actors)
        return np.sort(np.random.default_rng((seed, 1)).choice(game.n_actors, count, replace=False))
    if not len(actors):  # type: ignore[arg-type]
        raise InputError('actors is empty; give names or positions, a number to sample, or "all"')
    return np.unique([game.actor_index(actor) for actor in actors])  # type: ignore[union-attr]


def _arena(game: Game | str, policy: Policy | Strategy, starts: Starts, seed: int, draws: int | None) -> Arena:
    game, seed = load(game), whole_number("seed", seed, least=0)
    draws = _default_draws(game) if draws is None else whole_number("draws", draws, least=2)
    arena = Arena(game, policy, *_read_starts(game, starts, seed), periods_until(game, NEGLIGIBLE), (seed, 2))
    arena = replace(arena, random_policy=plays_at_random(arena))
    if not arena.by_chance:
        return arena
    check_memory(200 * draws * _size(game), f"playing {draws:,} draws")
    return replace(arena, draws=draws)


def _values(arena: Arena) -> tuple[Array, Array]:
    value, error = np.empty((2, len(arena.trust), arena.game.n_actors))
    for span in spans(len(value), arena.batch):
        runs = arena.part(span).values(np.arange(span.stop - span.start))
        value[span], error[span] = runs.mean(axis=1), standard_error(runs)
    return value, error


def _choose_method(arena: Arena, method: str) -> str:
    obstacle = programming.obstacle(arena) if method in ("auto", "dp") else "not asked for"
    if obstacle is None:
        return "dp"
    if method == "dp":
        raise InputError(f"method = 'dp' cannot judge this: {obstacle}; use 'search'")
    differentiable = hasattr(arena.policy, "torch_actions") and not isinstance(arena.policy, Strategy)
    run_fits = 32 * run_length(arena.game) * arena.draws * _size(arena.game) < memory_limit()  # gradients keep one
    if differentiable and run_fits and method != "derivative-free" and importlib.util.find_spec("torch"):
        return "search"
    return "derivative-free"


def _advance_within(advance: Callable[[float], None], done: int, share: float) -> None:
    advance(done + share)


def _gains(arena: Arena, actors: Indices, method: str, progress: bool) -> tuple[Array, Array]:
    gain, error = np.full((2, len(arena.trust), arena.game.n_actors), np.nan)
    size, choosing_draws = _BLOCKS[method], _choosing_draws(arena.draws)
    blocks = [
        (starts, actors[some])
        for starts in spans(len(gain), min(size // len(actors), arena.batch))
        for some in spans(len(actors), size)
    ]
    with progress_bar("judging", len(blocks), progress) as advance:
        replies = Replies(arena.game)
        lookahead = programming.DyadLookahead(arena, replies, actors) if method == "dp" else None
        for done, (starts, some) in enumerate(blocks):
            start, actor = (each.ravel() for each in np.meshgrid(np.arange(starts.stop - starts.start), some))
            cases = Cases(arena.part(starts), replies, start, actor, lookahead)
            if lookahead is None:
                searching = replace(cases, arena=cases.arena.redrawn(1, choosing_draws))
                candidates = search(searching, method == "search", partial(_advance_within, advance, done))[None]
            else:
                candidates = programming.candidates(len(cases))
            where = starts.start + start, actor
            gain[where], error[where] = cases.gains(candidates, choosing_draws)
            advance(done + 1)
    return gain, error


def policy_value(
    game: Game | str, policy: Policy | Strategy, starts: Starts = None, *, seed: int = 0, draws: int | None = None
) -> Array:
    """`(k, N)`: each actor's discounted utility from each start. It is `evaluate(...).value`, and far cheaper."""
    return _values(_arena(game, policy, starts, seed, draws))[0]


def evaluate(
    game: Game | str,
    policy: Policy | Strategy,
    starts: Starts = None,
    *,
    seed: int = 0,
    actors: Sequence[int | str] | int | str | None = None,
    method: str = "auto",
    draws: int | None = None,
    progress: bool = False,
) -> Report:
    """What a policy is worth to each actor, and a lower bound on what each would gain by deviating alone.

    Args:
        starts: `(trust, damage)`, `(k, n_links)` each, or a number of uniformly random states. By default 1,024 random
            states of a dyad, and fewer where each costs more. Compare policies on the same ones, `report.starts`.
        actors: whose deviations to look for: names or positions, a number to sample, or `"all"`. By default everyone
            in a small game, and a sample in a large one.
        method: `"dp"` is dynamic programming, for Markov policies on dyads. `"search"` takes any game, and uses
            gradients if the policy has `torch_actions`; `"derivative-free"` never does. `"auto"` prefers `"dp"`.
        draws: runs from each start, if signals are noisy or the policy is random; 32 by default, or 8 on a network.
    """
    check_choice("method", method, METHODS)
    arena = _arena(game, policy, starts, seed, draws)
    method = _choose_method(arena, method)
    if starts is None and method != "dp":
        count = _starts_to_search(arena.game, arena.by_chance)
        arena = replace(arena, trust=arena.trust[:count], damage=arena.damage[:count])
    judged = _read_actors(arena, actors, seed)
    value, value_error = _values(arena)
    gain, gain_error = _gains(arena, judged, method, progress)
    return Report(
        game=arena.game,
        starts=(arena.trust, arena.damage),
        value=value,
        gain=gain,
        value_error=value_error,
        gain_error=gain_error,
        actors=judged,
        method=f"{_NAMES[method]} (lower bound)",
        markov=not (isinstance(policy, Strategy) or arena.random_policy),
        draws=arena.draws,
    )
