"""A solution's policy on the continuous state space."""

import numpy as np
from numpy.typing import ArrayLike

from coopetition_env import Game, InputError
from coopetition_env.model.checks import UNIT, Array, numbers, whole_number
from coopetition_solvers.grid import GridGame, Profile


class GridTable:
    """One number per actor at each grid state, `(periods, N, S)`, interpolated between the states.

    `game` is the grid's game, or several unconnected copies of it side by side.
    """

    def __init__(self, game: Game, grid: GridGame, table: Array) -> None:
        self.game = game
        self._grid = grid
        self._table = np.ascontiguousarray(table)

    @staticmethod
    def first_period(game: Game, grid: GridGame, values: Array) -> "GridTable":
        """From `(N, S)` values, or `(horizon, N, S)` ones."""
        return GridTable(game, grid, values.reshape(-1, *values.shape[-2:])[:1])

    def at_start(self, trust: ArrayLike | None, damage: ArrayLike | None) -> Array:
        """`at` in period 0, where a number stands for every link, and None for the game's own start."""
        trust = numbers("trust", self.game.initial_trust if trust is None else trust, UNIT)
        damage = numbers("damage", self.game.initial_damage if damage is None else damage, UNIT)
        try:
            trust, damage, _ = np.broadcast_arrays(trust, damage, self.game.initial_trust)
        except ValueError:
            raise InputError(f"trust and damage must be numbers or (..., {self.game.n_links}) arrays alike") from None
        return self.at(trust, damage)

    def at(self, trust: ArrayLike, damage: ArrayLike, period: int = 0) -> Array:
        """`(..., n_links)` states → `(..., N)`."""
        trust, damage = numbers("trust", trust), numbers("damage", damage)
        if trust.shape != damage.shape or trust.shape[-1:] != (self.game.n_links,):
            raise InputError(
                f"this solution is for {self.game.name}, so trust and damage must both be (batch, {self.game.n_links}),"
                f" not {trust.shape} and {damage.shape}"
            )
        tables = self._table[whole_number("period", period, 0, len(self._table) - 1)]
        states = [array.reshape(-1, self._grid.game.n_links) for array in (trust, damage)]
        columns = [self._grid.interpolate(table, states[0], states[1], actor) for actor, table in enumerate(tables)]
        return np.stack(columns, axis=-1).reshape(*trust.shape[:-1], self.game.n_actors)


class StationaryPolicy(GridTable):
    """Plays each grid state's mean action, and between grid states their multilinear interpolation. It never draws."""

    def __call__(self, trust: ArrayLike, damage: ArrayLike) -> Array:
        return self.at(trust, damage)


class TimedPolicy(GridTable):
    """The same for a finite horizon, where the action depends on the period too."""

    def __call__(self, trust: ArrayLike, damage: ArrayLike, period: int = 0) -> Array:
        return self.at(trust, damage, period)


def grid_policy(game: Game, grid: GridGame, play: Profile) -> StationaryPolicy | TimedPolicy:
    table = grid.mean_actions(play).swapaxes(-1, -2)
    return StationaryPolicy(game, grid, table[None]) if game.horizon is None else TimedPolicy(game, grid, table)
