"""How the commands that solve games report on convergence."""

from __future__ import annotations

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import typer

from coopetition_cli.output import note

if TYPE_CHECKING:
    from coopetition_solvers import Solution


@contextmanager
def quietly() -> Iterator[None]:
    """Hold back Python's warning about a solve that missed its tolerance: `exit_unless_converged` says it."""
    from coopetition_solvers import ConvergenceWarning

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        yield


def certificate(solution: Solution) -> dict[str, Any]:
    grid = solution.grid
    return {
        "converged": solution.converged,
        "max_gain": solution.max_gain,
        "tolerance": solution.tolerance,
        "method": solution.method,
        "mixed_share": solution.mixed_share,
        "trust_points": grid.points[0],
        "damage_points": grid.points[1],
        "actions": grid.actions.shape[1],
        "states": grid.n_states,
    }


def exit_unless_converged(solutions: Iterable[Solution]) -> None:
    missed = [solution for solution in solutions if not solution.converged]
    for solution in missed:
        note(
            f"error: NOT CONVERGED on {solution.grid}: an actor can gain {solution.max_gain:.3g}, over the tolerance "
            f"of {solution.tolerance:.3g}; try another --seed or another grid"
        )
    if missed:
        raise typer.Exit(1)
