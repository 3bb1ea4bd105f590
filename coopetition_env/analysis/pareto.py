"""Pareto sets."""

import numpy as np
from numpy.typing import NDArray

from coopetition_env.model.checks import Array


def undominated(costs: Array) -> NDArray[np.bool_]:
    """Which rows of `(rows, objectives)` costs no other row beats. Equal rows stand or fall together; NaN falls.

    In lexicographic order the first row left cannot be dominated, so each pass keeps it and drops all that it beats.
    """
    known = ~np.isnan(costs).any(axis=1)
    distinct, position = np.unique(costs[known], axis=0, return_inverse=True)
    kept = np.zeros(len(distinct), dtype=bool)
    left, columns = np.arange(len(distinct)), np.ascontiguousarray(distinct.T)
    while len(left):
        kept[left[0]] = True
        better_somewhere = (columns < columns[:, :1]).any(axis=0)
        left, columns = left[better_somewhere], columns[:, better_somewhere]
    result = np.zeros(len(costs), dtype=bool)
    result[known] = kept[position.ravel()]
    return result
