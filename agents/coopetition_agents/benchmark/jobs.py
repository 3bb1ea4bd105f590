"""One run: get a policy from a method, and measure it. This is what a worker executes."""

import sys
import time
import traceback
from contextlib import redirect_stdout
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

import coopetition_solvers as cs
from coopetition_agents import scripted
from coopetition_agents.benchmark.methods import Method
from coopetition_agents.benchmark.rollouts import play
from coopetition_agents.benchmark.scenarios import Scenario

#: A finished run, in plain JSON types.
Record: TypeAlias = dict[str, Any]

WORKER_DIED = "the worker process died, and again on a second try"


@dataclass(frozen=True)
class Job:
    """`seed` is None for a method that runs once."""

    scenario: Scenario
    method: Method
    seed: int | None

    def record(self, **found: Any) -> Record:
        return {"scenario": self.scenario.label, "method": self.method.label, "seed": self.seed, **found}

    def failure(self, error: BaseException) -> Record:
        message = " ".join(f"{type(error).__name__}: {error}".split())
        return self.record(error=message[:1000], traceback="".join(traceback.format_exception(error)))


class _Curve:
    """A method's `on_progress`: notes the value of the policy so far, and the time that this takes."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.points: list[tuple[int, float]] = []
        self.seconds = 0.0

    def __call__(self, steps: int, policy: scripted.Playable) -> None:
        began, scenario = time.perf_counter(), self._scenario
        value = play(scenario.game, policy, scenario.few_starts, scenario.seed).value.mean()
        self.points.append((int(steps), float(value)))
        self.seconds += time.perf_counter() - began


def execute(job: Job) -> Record:
    """The record of a run, with its error if it failed. What a method prints goes to standard error."""
    try:
        with redirect_stdout(sys.stderr):
            return job.record(error="", **_measure(job))
    except (Exception, SystemExit) as error:
        return job.failure(error)


def _measure(job: Job) -> Record:
    scenario, game, curve = job.scenario, job.scenario.game, _Curve(job.scenario)
    job.method.warm_up()
    began = time.perf_counter()
    policy = job.method.policy(scenario, job.seed, curve)
    seconds = time.perf_counter() - began - curve.seconds
    steps = getattr(policy, "steps", curve.points[-1][0] if curve.points else None)

    report = cs.evaluate(game, policy, scenario.starts, seed=scenario.seed)
    outcome = play(game, policy, scenario.starts, scenario.seed, scenario.equilibrium)
    return {
        "value": report.mean_value,
        "gain": report.mean_gain,
        "max_gain": report.max_gain,
        "value_share": report.mean_value / scenario.equilibrium_value if scenario.equilibrium_value > 0 else np.nan,
        "distance": float(outcome.distance.mean()),
        "welfare": float(outcome.welfare.mean()),
        "final_trust": float(outcome.final_trust.mean()),
        "steps": int(steps) if isinstance(steps, int | np.integer) else None,
        "seconds": seconds if job.method.seeded else None,
        "markov": report.markov,
        "judged_by": report.method,
        "few_starts_value": float(play(game, policy, scenario.few_starts, scenario.seed).value.mean()),
        "curve": curve.points,
        "cross_play": {name: _cross_play(scenario, policy, name) for name in scripted.NAMES},
    }


def _cross_play(scenario: Scenario, policy: scripted.Playable, opponent: str) -> tuple[float, float]:
    """The mean values of the policy's actors and the opponent's. It takes the even seats and then the odd ones."""
    game = scenario.game
    own, theirs = np.empty((2, game.n_actors))
    for first in (0, 1):
        table = scripted.seat(game, opponent, dict.fromkeys(range(first, game.n_actors, 2), policy))
        value = play(game, table, scenario.few_starts, scenario.seed).value.mean(axis=0)
        own[first::2], theirs[1 - first :: 2] = value[first::2], value[1 - first :: 2]
    return float(own.mean()), float(theirs.mean())
