"""The paper's sweep of 5^7 parameter sets: its table, its correlations and its Pareto set."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import ArrayLike

from coopetition_env.analysis import probes
from coopetition_env.analysis.paper.comparison import Comparison, compare
from coopetition_env.analysis.sweeps import (
    PROBE_OBJECTIVES,
    PROBE_PARAMETERS,
    Objectives,
    Sweep,
    checked_design,
    checked_objectives,
    run_design,
)
from coopetition_env.model.checks import Array

#: The levels behind the paper's tables. Its text has 0.075, 0.125, 0.225 and 0.375 in place of four of them.
LEVELS: Mapping[str, tuple[float, ...]] = {
    "build_rate": (0.05, 0.08, 0.10, 0.12, 0.15),
    "erosion_rate": (0.15, 0.23, 0.30, 0.38, 0.45),
    "damage_rate": (0.50, 0.55, 0.60, 0.65, 0.70),
    "decay_rate": (0.01, 0.02, 0.03, 0.04, 0.05),
    "dependency_gain": (0.3, 0.4, 0.5, 0.6, 0.7),
    "reciprocity": (0.10, 0.15, 0.20, 0.25, 0.30),
    "sensitivity": (0.5, 0.75, 1.0, 1.25, 1.5),
}

# What the paper prints. The columns are min, q1, median, q3, max, mean and sd.
_PRINTED_TABLE = {
    "negativity_ratio": "1.00 2.00 3.00 4.50 9.00 3.473 1.929",
    "hysteresis_recovery_35": "0.788 1.055 1.112 1.143 1.171 1.089 0.070",
    "cumulative_amplification": "1.510 1.719 1.973 2.215 2.499 1.993 0.310",
    "dependency_amplification": "1.170 1.222 1.273 1.321 1.368 1.271 0.070",
    "building_rate": "0.020 0.028 0.032 0.035 0.040 0.031 0.007",
    "erosion_single_period": "0.133 0.213 0.289 0.381 0.469 0.291 0.104",
    "time_to_50pct_recovery": "3.0 6.0 8.0 11.0 24.0 9.166 3.696",
}
# Here the columns are the parameters, in the order of LEVELS.
PRINTED_CORRELATIONS = {
    "negativity_ratio": "-0.690 0.690 0.000 0.000 0.000 0.000 0.000",
    "hysteresis_recovery_35": "0.817 -0.817 0.000 0.276 0.000 0.000 0.000",
    "cumulative_amplification": "-0.633 0.986 0.163 0.000 0.048 0.000 0.000",
    "building_rate": "0.988 0.000 0.000 0.000 0.000 0.000 0.000",
}
PRINTED_IMPORTANCE = "0.622 0.625 0.041 0.069 0.012 0.000 0.000"
_PRINTED_BEST_ROW = 77_601
_PRINTED_BEST = {"negativity_ratio": "3.000", "hysteresis_recovery_35": "1.085", "cumulative_amplification": "1.510"}


def paper_sweep(
    levels: Mapping[str, ArrayLike] | None = None, *, objectives: Objectives | None = None, progress: bool = False
) -> Sweep:
    """The paper's 78,125 rows, or its probes at other `levels`.

    Like the authors' probes, and unlike `sweep`, this takes the signal as tanh(x) whatever `sensitivity` is.
    """

    def measure(sets: Mapping[str, Array]) -> Mapping[str, Array]:
        return probes.run_probes(probes.Link.of({**sets, "sensitivity": np.ones_like(next(iter(sets.values())))}))

    design = checked_design(LEVELS if levels is None else levels, {}, PROBE_PARAMETERS, samples=0, seed=0)
    goals = checked_objectives(PROBE_OBJECTIVES if objectives is None else objectives, probes.METRICS)
    return run_design(design, measure, goals, progress=progress)


def comparisons(result: Sweep) -> Iterator[Comparison]:
    summary = result.summary()
    for metric, row in _PRINTED_TABLE.items():
        for statistic, printed in zip(summary.columns, row.split(), strict=True):
            ours = summary[statistic][metric]
            yield compare("sweep table", f"{metric}, {statistic}", printed, ours, "ours is from the rows")
    yield from _correlations(result)

    pareto = result.pareto()
    yield compare("Pareto set", "rows", "375", len(pareto))
    best = pareto[pareto["config_id"] == _PRINTED_BEST_ROW]
    yield compare("Pareto set", f"times that row {_PRINTED_BEST_ROW:,} is in it", "1", len(best))
    for metric, printed in _PRINTED_BEST.items():
        ours = result.table[metric][_PRINTED_BEST_ROW - 1]
        yield compare("Pareto set", f"row {_PRINTED_BEST_ROW:,}, {metric}", printed, ours)


def _correlations(result: Sweep) -> Iterator[Comparison]:
    ours = result.sensitivities().pivot(index="parameter", columns="metric", values="correlation")
    for metric, row in PRINTED_CORRELATIONS.items():
        squares = sum(float(printed) ** 2 for printed in row.split())
        why = f"impossible column: its squares sum to {squares:.2f}" if squares > 1 else "recomputed from the rows"
        for name, printed in zip(LEVELS, row.split(), strict=True):
            yield compare("correlations", f"{metric} with {name}", printed, ours[metric][name], why)
    importance = ours[list(PRINTED_CORRELATIONS)].abs().mean(axis=1)
    for name, printed in zip(LEVELS, PRINTED_IMPORTANCE.split(), strict=True):
        yield compare("importance", f"mean |r| of {name}", printed, importance[name], "follows from the correlations")
