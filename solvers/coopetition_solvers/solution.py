"""`Solution`: an equilibrium of a grid game with its certificate, and how it is stored."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopetition_env import Game, InputError, Policy
from coopetition_env.files.atomic import PathLike
from coopetition_env.files.bundle import load_bundle, save_bundle
from coopetition_env.model.checks import Array
from coopetition_solvers.grid import GridGame, Profile
from coopetition_solvers.grid.export import export_arrays, save_arrays
from coopetition_solvers.grid.layout import MAX_SUPPORT
from coopetition_solvers.policy import GridTable, grid_policy

FORMAT = 1


class ConvergenceWarning(UserWarning):
    """A solution's `max_gain` is over its tolerance, so it is not a certified equilibrium."""


@dataclass(frozen=True, eq=False, repr=False)
class Solution:
    """A Markov perfect equilibrium of the grid game, if `converged`.

    `max_gain` is the most that any actor gains by its best response at any grid state (and period). `values` is
    `(N, S)`, or `(horizon, N, S)` in a finite game, over the states of `grid`.
    """

    game: Game
    grid: GridGame
    profile: Profile
    values: Array
    max_gain: float
    tolerance: float
    method: str

    @property
    def converged(self) -> bool:
        return self.max_gain <= self.tolerance

    @property
    def mixed_share(self) -> float:
        """The share of grid states where some actor mixes."""
        return float((self.profile.weight[..., 1] > 0).any(axis=-1).mean())

    @cached_property
    def policy(self) -> Policy:
        """The equilibrium as a policy on all states: mean actions, interpolated between grid states."""
        return grid_policy(self.game, self.grid, self.profile)

    def value(self, trust: ArrayLike | None = None, damage: ArrayLike | None = None) -> Array:
        """The grid game's values in period 0 at `(..., n_links)` states, by default at the game's start."""
        return GridTable.first_period(self.game, self.grid, self.values).at_start(trust, damage)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """The finite game and this equilibrium as plain arrays, for other solvers. docs/solver.md lists them."""
        return export_arrays(self.grid, self.profile, self.values)

    def export(self, path: PathLike) -> None:
        """Write `to_arrays` as a NumPy `.npz` file."""
        save_arrays(path, self.to_arrays())

    def save(self, path: PathLike) -> None:
        """Write the solution, with its game, for `load`."""
        header = {
            "game": self.game.to_dict(),
            "grid_game": self.grid.game.to_dict(),
            "points": self.grid.points,
            "reduce": self.grid.reduce,
            "max_gain": self.max_gain,
            "tolerance": self.tolerance,
            "method": self.method,
        }
        mixed = np.flatnonzero(self.profile.weight[..., 1])
        arrays: dict[str, NDArray[Any]] = {
            "actions": self.grid.actions,
            "values": self.values,
            "choice": self.profile.choice[..., 0],
            "mixed": mixed,
            "mixed_choice": self.profile.choice.reshape(-1, MAX_SUPPORT)[mixed],
            "mixed_weight": self.profile.weight.reshape(-1, MAX_SUPPORT)[mixed],
        }
        save_bundle(path, "solution", FORMAT, header, arrays)

    def warn_unless_converged(self) -> None:
        if not self.converged:
            warnings.warn(
                f"{self.game.name} did not converge: an actor can gain {self.max_gain:.3g}, over the tolerance of "
                f"{self.tolerance:.3g}, so this is not a certified equilibrium. Try more max_iterations, another seed "
                "or another grid.",
                ConvergenceWarning,
                stacklevel=3,
            )

    def __repr__(self) -> str:
        verdict = "certified" if self.converged else "NOT CONVERGED"
        return f"<Solution of {self.game.name!r} on {self.grid}: {verdict}, max_gain {self.max_gain:.2g}>"


def load(path: PathLike) -> Solution:
    """A solution that `Solution.save` wrote. One that did not converge warns again."""
    header, arrays = load_bundle(path, "solution", FORMAT)
    try:
        trust_points, damage_points = header["points"]
        grid_game = Game.from_dict(header["grid_game"])
        grid = GridGame(grid_game, trust_points, damage_points, arrays["actions"], header["reduce"])
        profile = Profile.pure(arrays["choice"])
        places = arrays["mixed"], slice(arrays["mixed_choice"].shape[1])
        profile.choice.reshape(-1, MAX_SUPPORT)[places] = arrays["mixed_choice"]
        profile.weight.reshape(-1, MAX_SUPPORT)[places] = arrays["mixed_weight"]
        if arrays["values"].shape[-1] != grid.n_states or arrays["choice"].size != arrays["values"].size:
            raise ValueError("its tables do not match its grid")
        certificate = header["max_gain"], header["tolerance"], header["method"]
        solution = Solution(Game.from_dict(header["game"]), grid, profile, arrays["values"], *certificate)
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise InputError(f"{path} cannot be read as a solution: {error}") from None
    solution.warn_unless_converged()
    return solution
