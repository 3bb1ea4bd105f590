"""The speed of the paper's sweep. Exits with 1 if a target is missed.

    python benchmarks/sweep.py

The two sizes take turns, so that a busy spell slows both alike, and each figure is the median over the turns.
"""

import sys
import time

import numpy as np

from coopetition_env.analysis import paper_sweep
from coopetition_env.analysis.paper.factorial import LEVELS

TURNS = 5
TENFOLD = {**LEVELS, "build_rate": np.linspace(0.05, 0.15, 10), "erosion_rate": np.linspace(0.15, 0.45, 25)}


def seconds(levels: dict, rows: int) -> float:
    start = time.perf_counter()
    table = paper_sweep(levels).table
    elapsed = time.perf_counter() - start
    assert len(table) == rows
    return elapsed


def main() -> int:
    small, large = np.array([(seconds(LEVELS, 78_125), seconds(TENFOLD, 781_250)) for _ in range(TURNS)]).T
    figures = [
        ("78,125 parameter sets, first call (s)", small[0], 0.5),
        ("78,125 parameter sets (s)", np.median(small), 0.5),
        ("ten times as many (ratio)", np.median(large / small), 12),
    ]
    for name, figure, target in figures:
        print(f"{name:<40} {figure:7.3f}   target <= {target:<4} {'ok' if figure <= target else 'MISSED'}")
    return int(any(figure > target for _, figure, target in figures))


if __name__ == "__main__":
    sys.exit(main())
