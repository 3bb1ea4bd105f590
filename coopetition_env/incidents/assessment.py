"""A run with a violation, set against the same run without it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopetition_env.errors import InputError
from coopetition_env.files.atomic import PathLike
from coopetition_env.incidents.schedules import Phase, Schedule
from coopetition_env.incidents.violations import Violating, Violation
from coopetition_env.model.checks import Array, Indices, as_floats, whole_number
from coopetition_env.model.game import Game
from coopetition_env.model.policy import Policy, Strategy
from coopetition_env.model.simulation import Run, simulate
from coopetition_env.resources import check_memory

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

RECOVERED = 0.95  # the share of its earlier trust at which a link counts as repaired
PERIODS_AFTER = 100  # how long a policy plays on after the violation, unless `periods` says otherwise


@dataclass(frozen=True, eq=False)
class Incident:
    """`run` is what happened and `reference` what would have without the violation.

    `violated` is `(periods, N)`: true where an actor violated. With no violation the two runs are the same.
    """

    run: Run
    reference: Run
    violated: NDArray[np.bool_]
    phases: tuple[Phase, ...] = ()

    @property
    def game(self) -> Game:
        return self.run.game

    @property
    def violators(self) -> tuple[str, ...]:
        return tuple(self.game.actors[i] for i in np.flatnonzero(self.violated.any(axis=0)))

    @property
    def start(self) -> int:
        """The first period with a violation, or 0 if there is none."""
        return int(self.violated.any(axis=1).argmax())

    @property
    def end(self) -> int:
        """The period after the last violation, or 0 if there is none."""
        return int(np.flatnonzero(self.violated.any(axis=1)).max(initial=-1)) + 1

    @cached_property
    def value_at_stake(self) -> Array:
        """(N,): each actor's utility from `start` on without the violation, discounted to `start`."""
        return self._from_start(self.reference)

    @cached_property
    def value_lost(self) -> Array:
        """(N,): how much of `value_at_stake` the violation took. It is negative for an actor that gained."""
        return self.value_at_stake - self._from_start(self.run)

    @cached_property
    def trust_lost(self) -> Array:
        """(n_links,): the furthest that each link's trust fell below the reference."""
        lost: Array = (self.reference.trust - self.run.trust).max(axis=0)
        return lost

    @cached_property
    def periods_to_recover(self) -> Array:
        """(n_links,): the periods from `end` until trust is back for good, and NaN if the run ends first.

        Trust is back at 95% of its level before the violation, or of the reference where that has fallen lower.
        """
        target = RECOVERED * np.minimum(self.run.trust[self.start], self.reference.trust[self.end :])
        short = self.run.trust[self.end :] < target
        periods = np.where(short.any(axis=0), len(short) - short[::-1].argmax(axis=0), 0)
        return np.where(short[-1], np.nan, periods)

    @cached_property
    def exposed_links(self) -> Indices:
        """Positions in `game.links`, the most exposed first: by trust lost, and then by the observer's dependency."""
        return np.lexsort((-self.game.link_dependency, -self.trust_lost.round(12)))

    def _from_start(self, run: Run) -> Array:
        return self.game.discount ** np.arange(run.periods - self.start) @ run.utility[self.start :]

    def table(self) -> pd.DataFrame:
        """The run in long form: a row per period and quantity, for every actor or link."""
        from coopetition_env.incidents.summary import long_table

        return long_table(self)

    def figure(self) -> Figure:
        """Trust, damage, actions and utility over time."""
        from coopetition_env.incidents.charts import history_figure

        return history_figure(self)

    def write_report(self, path: PathLike, *, played: str = "") -> None:
        """Write a self-contained HTML page. `played` names the policy or schedule in it."""
        from coopetition_env.incidents.report import write_report

        write_report(self, path, played)


def assess(
    game: Game,
    play: Schedule | ArrayLike | Policy | Strategy,
    violation: Violation | None = None,
    *,
    periods: int | None = None,
    seed: int = 0,
) -> Incident:
    """Play a schedule, a `(periods, N)` table or a policy, with and without a violation, under the same noise.

    With no `violation` to force, every action below the baseline is the violation. The reference then has the same
    actions, except that a violator keeps to its latest one that was no violation (at first, the baseline).
    """
    seed = whole_number("seed", seed, least=0)
    if isinstance(play, Strategy) or callable(play):
        if periods is None:
            periods = game.horizon or PERIODS_AFTER + (violation.end if violation else 0)
        violated = _forced(game, violation, whole_number("periods", periods))
        reference = simulate(game, play, periods, seed=seed)
        if violation is None:
            return _unforced(reference, (), seed)
        return Incident(simulate(game, Violating(game, play, violation), periods, seed=seed), reference, violated)

    schedule = play if isinstance(play, Schedule) else Schedule(as_floats("actions", play))
    planned = simulate(game, schedule.actions, periods, seed=seed)
    violated = _forced(game, violation, whole_number("periods", planned.periods))
    if violation is None:
        return _unforced(planned, schedule.phases, seed)
    run = simulate(game, np.where(violated, violation.forced_actions(game), planned.actions), seed=seed)
    return Incident(run, planned, violated, schedule.phases)


def _unforced(run: Run, phases: tuple[Phase, ...], seed: int) -> Incident:
    standard = np.minimum(run.game.baseline, run.game.max_action)
    violated = run.actions < standard * (1 - 1e-6)  # a rounded baseline is no violation
    if not violated.any():
        return Incident(run, run, violated, phases)
    latest = np.maximum.accumulate(np.where(violated, -1, np.arange(run.periods)[:, None]), axis=0)
    kept = np.where(latest < 0, standard, np.take_along_axis(run.actions, latest, axis=0))
    return Incident(run, simulate(run.game, kept, seed=seed), violated, phases)


def _forced(game: Game, violation: Violation | None, periods: int) -> NDArray[np.bool_]:
    check_memory(32 * periods * (game.n_links + game.n_actors), f"a run of {periods:,} periods and its reference")
    violated = np.zeros((periods, game.n_actors), dtype=bool)
    if violation:
        if violation.end > periods:
            raise InputError(
                f"the violation lasts to period {violation.end - 1}, but the run ends with period {periods - 1}; "
                "start it earlier, or play for longer"
            )
        violated[violation.start : violation.end, violation.positions(game)] = True
    return violated
