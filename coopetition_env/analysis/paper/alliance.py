"""The Renault–Nissan case: its dependency coefficients, the replay of its five phases, and the paper's rubric."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from coopetition_env.analysis.paper.comparison import Comparison, compare
from coopetition_env.model.checks import Array
from coopetition_env.model.game import Game
from coopetition_env.model.simulation import Run, simulate
from coopetition_env.scenarios.catalogue import load

PHASES = ("formation", "mature", "crisis", "recovery", "current")
_PERIODS = np.array([12, 40, 4, 15, 9])
_EXCESS = np.array([1.5, 2.0, -3.0, 1.2, 1.5])  # both firms' action minus the baseline
BOUNDARIES = np.concatenate([[0], np.cumsum(_PERIODS)])

# What the paper prints or plots, by phase.
PRINTED_END_TRUST = ("0.90", "0.95", "0.15", "0.25", "0.45")
PRINTED_MEAN = ("0.72", "0.97", "0.15", "0.22", "0.43")
PRINTED_SD = ("0.14", "0.02", "0.03", "0.05", "0.04")
# The (importance, criticality) of each dependum, and the printed coefficient.
_DEPENDENCIES = {
    "Nissan on Renault, to 2002": ([(0.50, 0.9), (0.30, 0.7), (0.20, 0.6)], "0.78"),
    "Nissan on Renault, from 2002": ([(0.15, 0.3), (0.45, 0.7), (0.40, 0.6)], "0.51"),
    "Renault on Nissan": ([(0.40, 0.8), (0.35, 0.7), (0.15, 0.6), (0.10, 0.9)], "0.655"),
}
_STATED = "ours follows from the paper's stated inputs"


def replay_game() -> Game:
    """Only the distance from the baseline moves trust, so the baseline is set where x = −3 is in range."""
    return load("RenaultNissan-v0").replace(link_dependency=0.6, baseline=3.0, max_action=6.0)


def replay() -> Run:
    game = replay_game()
    return simulate(game, game.baseline + np.repeat(_EXCESS, _PERIODS)[:, None])


def by_phase(trust: Array) -> list[Array]:
    """The trust after each period of each phase."""
    return [trust[start + 1 : end + 1] for start, end in pairwise(BOUNDARIES)]


def rubric(trust: Array, damage: Array) -> dict[str, int]:
    """The three of the paper's four 15-point dimensions that follow from a trajectory."""
    change = np.diff(trust[BOUNDARIES])
    speed = np.abs(change) / _PERIODS
    crisis = PHASES.index("crisis")
    mechanisms = (
        speed[_EXCESS < 0].mean() > 1.5 * speed[_EXCESS > 0].mean(),
        trust[BOUNDARIES[crisis + 2]] < 0.9 * trust[BOUNDARIES[crisis]],
        damage.max() > 0.3,
    )
    inner = BOUNDARIES[1:-1]
    visible = int((np.abs(trust[inner + 1] - trust[inner - 1]) > 0.05).sum())
    return {
        "behaviour": 3 * int((np.sign(change) == np.sign(_EXCESS)).sum()),
        "mechanisms": 5 * int(sum(mechanisms)),
        "outcome": (7 if 0.2 <= trust[-1] <= 0.8 else 4) + min(8, 2 * visible),
    }


def _coefficient(dependums: list[tuple[float, float]]) -> float:
    rows = [
        {"depender": "a", "dependee": "b", "dependum": str(k), "importance": importance, "criticality": criticality}
        for k, (importance, criticality) in enumerate(dependums)
    ]
    scenario = {"format": 1, "actors": ["a", "b"], "baseline": 1, "max_action": 2, "dependencies": rows}
    return float(Game.from_dict(scenario).dependency[0, 1])


def comparisons(run: Run, ratings: Array | None) -> Iterator[Comparison]:
    """`ratings` are observed trust, shaped like `run.trust`, with NaN where there is none."""
    from scipy import stats

    for quantity, (dependums, printed) in _DEPENDENCIES.items():
        yield compare("dependency D", quantity, printed, _coefficient(dependums), "a slip in the paper's sum")

    trust, damage = run.trust.mean(axis=1), run.damage.mean(axis=1)
    yield compare("replay", "periods in the last phase", "8", _PERIODS[-1], "the paper's periods 71 to 79 are 9")
    for phase, end, printed in zip(PHASES, BOUNDARIES[1:], PRINTED_END_TRUST, strict=True):
        yield compare("replay", f"trust at the end of {phase}", printed, trust[end], _STATED)
    yield compare("replay", "highest damage", "0.95", damage.max(), _STATED)
    yield compare("replay", "final damage", "0.40", damage[-1], _STATED)

    groups = by_phase(trust)
    for phase, values, mean, sd in zip(PHASES, groups, PRINTED_MEAN, PRINTED_SD, strict=True):
        yield compare("phase statistics", f"{phase}, mean trust", mean, values.mean(), _STATED)
        yield compare("phase statistics", f"{phase}, sd", sd, values.std(ddof=1), _STATED)
    anova = stats.f_oneway(*groups)
    yield compare("phase statistics", "ANOVA, F(4, 75)", "35.05", float(anova.statistic), _STATED)
    caution = "the periods of one run are not independent, so this tests nothing"
    p_value = float(anova.pvalue)
    yield Comparison("phase statistics", "ANOVA, p", "< 0.0001", p_value, p_value < 1e-4, caution)

    points = rubric(trust, damage)
    why = "trust moves over 0.05 across two phase boundaries; the paper counts one"
    for dimension, printed in (("behaviour", "15"), ("mechanisms", "15"), ("outcome", "9")):
        yield compare("rubric", f"{dimension}, of 15", printed, points[dimension], why)
    yield compare("rubric", "these three, of 45", "39", sum(points.values()), "the paper's 49 of 60 less alignment")
    if ratings is None:
        yield Comparison("rubric", "alignment", "10", np.nan, None, "not scored: there are no observations of trust")
    else:
        error = float(np.sqrt(np.nanmean((ratings - run.trust) ** 2)))
        yield Comparison("rubric", "alignment", "10", error, None, "ours is the RMS error against the given ratings")
