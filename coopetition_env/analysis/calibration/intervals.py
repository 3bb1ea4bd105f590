"""Profile intervals: the values of one parameter at which the others can still be made to fit nearly as well.

Unlike intervals from standard errors they stay in range, and they widen as they should where parameters trade off.
"""

from collections.abc import Sequence

import numpy as np
from scipy import optimize, stats

from coopetition_env.analysis.calibration.problem import Problem
from coopetition_env.model.checks import Array

_LEAST_NOISE = 1e-6  # ratings without any error would leave no width to search


class Profiles:
    """Around the `best` point of a fit with `spare` degrees of freedom, at a confidence `level`."""

    def __init__(self, problem: Problem, best: Array, spare: int, level: float) -> None:
        self._problem, self._best = problem, best
        self._least = float(np.sum(problem.residuals(best) ** 2))
        self.noise = float(np.sqrt(self._least / spare))
        self._allowance = float(stats.f.ppf(level, 1, spare)) * max(self.noise, _LEAST_NOISE) ** 2

    def interval(self, position: int, free: Sequence[int]) -> tuple[float, float]:
        """The ends, as coordinates, while the other `free` coordinates are fitted anew."""
        others = [other for other in free if other != position]
        slopes = self._problem.jacobian(self._best, [position, *others])
        own = slopes[:, 0] - slopes[:, 1:] @ np.linalg.lstsq(slopes[:, 1:], slopes[:, 0], rcond=None)[0]
        step = min(0.1, float(np.sqrt(self._allowance / (own @ own + 1e-300))))
        return self._end(position, others, -step), self._end(position, others, step)

    def _end(self, position: int, others: Sequence[int], step: float) -> float:
        inner = float(self._best[position])
        points, excesses = {inner: self._best}, {inner: -1.0}

        def excess(value: float) -> float:
            """Above 0 outside the interval, and about linear in `value`."""
            if value not in excesses:
                point = points[min(points, key=lambda known: abs(known - value))].copy()
                point[position] = value
                squares, points[value] = self._problem.minimise(point, others, tolerance=1e-6)
                excesses[value] = float(np.sqrt(max(squares - self._least, 0.0) / self._allowance)) - 1
            return excesses[value]

        while True:
            outer = float(np.clip(inner + step, 0, 1))
            if excess(outer) > 0:
                return float(optimize.brentq(excess, inner, outer, xtol=0.01 * abs(step)))
            if outer in (0, 1):
                return outer
            inner, step = outer, 2 * step
