"""Values and best responses in the grid game. This is the certificate: it runs none of the solver's iteration."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopetition_env.model.checks import Array
from coopetition_solvers.grid.backup import action_values, best_action, kernel, mixed_worth, read_state
from coopetition_solvers.grid.chain import chain_values, markov_chain
from coopetition_solvers.grid.game import GridGame
from coopetition_solvers.grid.tables import Profile, Scratch, Tables, new_scratch
from coopetition_solvers.threads import in_slices, parallel_map

_IMPROVEMENT = 1e-11  # policy iteration stops once no action improves a value by this share of its size


class BestResponse(NamedTuple):
    """`value` and `choice` (an index into the action grid) are (S,), or (horizon, S) in a finite game."""

    value: Array
    choice: NDArray[np.int16]


@kernel
def _bellman(
    t: Tables, play: Profile, i: int, value: Array, start: int, stop: int, best: BestResponse, kept: Array, w: Scratch
) -> None:
    for state in range(start, stop):
        read_state(t, play, state, w)
        action_values(t, i, value, w)
        action = best_action(w)
        best.choice[state], best.value[state] = action, w.worth[action]
        kept[state] = mixed_worth(play, state, i, w)


def bellman(tables: Tables, play: Profile, actor: int, value: Array) -> tuple[BestResponse, Array]:
    """One period before `value`: the actor's best action against `play` with its worth, and the worth of `play`."""
    best, kept = BestResponse(np.empty(len(value)), np.empty(len(value), np.int16)), np.empty(len(value))
    in_slices(
        lambda start, stop: _bellman(tables, play, actor, value, start, stop, best, kept, new_scratch(tables)),
        len(value),
    )
    return best, kept


def profile_values(grid: GridGame, play: Profile) -> Array:
    """(N, S), or (horizon, N, S) in a finite game: what `play` is worth to each actor."""
    game = grid.game
    if game.horizon is None:
        return chain_values(*markov_chain(grid.tables, play), game.discount)
    values = np.zeros((game.horizon + 1, game.n_actors, grid.n_states))
    for period in reversed(range(game.horizon)):
        for actor in range(game.n_actors):
            values[period, actor] = bellman(grid.tables, play.at(period), actor, values[period + 1, actor])[1]
    return values[:-1]


def best_response(grid: GridGame, play: Profile, actor: int) -> BestResponse:
    """The actor's optimal values against the others' part of `play`: by policy iteration, or backward induction."""
    game, tables = grid.game, grid.tables
    if game.horizon is not None:
        periods = [BestResponse(np.zeros(grid.n_states), np.zeros(0, np.int16))]
        for period in reversed(range(game.horizon)):
            periods.append(bellman(tables, play.at(period), actor, periods[-1].value)[0])
        return BestResponse(*map(np.array, zip(*periods[:0:-1], strict=True)))

    trial, value = play.copy(), None
    while True:
        matrix, utility = markov_chain(tables, trial)
        value = chain_values(matrix, utility[[actor]], game.discount, value)
        best, kept = bellman(tables, trial, actor, value[0])
        better = best.value - kept > _IMPROVEMENT * max(np.abs(value).max(), grid.utility_spread)
        if not better.any():
            return best
        trial.choice[better, actor], trial.weight[better, actor] = Profile.pure(best.choice[better])


def gains(grid: GridGame, play: Profile) -> tuple[Array, Array]:
    """The values of `play`, and what each actor would gain by its best response, both shaped as `profile_values`."""
    values = profile_values(grid, play)
    best = parallel_map(lambda actor: best_response(grid, play, actor).value, range(grid.game.n_actors))
    return values, np.maximum(np.stack(best, axis=-2) - values, 0)
