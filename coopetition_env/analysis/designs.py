"""Which parameter sets a sweep runs, and the share of a metric's variance that each parameter explains."""

import math
from collections.abc import Mapping
from typing import Protocol

import numpy as np

from coopetition_env.model.checks import Array


class Design(Protocol):
    """`size` is known before anything is built, so that a sweep which cannot fit is refused first."""

    varied: tuple[str, ...]
    size: int

    def columns(self) -> dict[str, Array]:
        """One `(size,)` array per parameter."""

    def indices(self, values: Array) -> Array:
        """`(varied, 4)`: the first-order and total Sobol indices of a metric, and the 95% margin of each."""


class Grid:
    """Every combination of the levels, the last parameter varying fastest."""

    def __init__(self, levels: Mapping[str, Array]) -> None:
        self._levels = levels
        self.varied = tuple(name for name, values in levels.items() if len(values) > 1)
        self.size = math.prod(map(len, levels.values()))

    def columns(self) -> dict[str, Array]:
        mesh = np.meshgrid(*self._levels.values(), indexing="ij")
        return {name: axis.ravel() for name, axis in zip(self._levels, mesh, strict=True)}

    def indices(self, values: Array) -> Array:
        """A full grid needs no estimator: these are the variances of its own means, with no margin."""
        cube = values.reshape([len(self._levels[name]) for name in self.varied])
        shares = np.zeros((cube.ndim, 4))
        for axis in range(cube.ndim):
            others = tuple(other for other in range(cube.ndim) if other != axis)
            shares[axis, :2] = cube.mean(axis=others).var(), cube.var(axis=axis).mean()
        return shares / float(cube.var())


class SobolSample:
    """Saltelli's scheme over ranges: `samples` Sobol points, rounded up to a power of 2, times (ranges + 2) rows."""

    def __init__(self, ranges: Mapping[str, Array], fixed: Mapping[str, Array], samples: int, seed: int) -> None:
        self.varied, self._fixed, self._seed = tuple(ranges), fixed, seed
        self._points = 1 << (samples - 1).bit_length()
        self.size = self._points * (len(ranges) + 2)
        self._bounds = [ends.tolist() for ends in ranges.values()]

    def _problem(self) -> dict[str, object]:
        return {"num_vars": len(self.varied), "names": list(self.varied), "bounds": self._bounds}

    def columns(self) -> dict[str, Array]:
        from SALib.sample import sobol

        rows = sobol.sample(self._problem(), self._points, calc_second_order=False, seed=self._seed)
        sampled = dict(zip(self.varied, np.ascontiguousarray(rows.T), strict=True))
        return sampled | {name: np.repeat(value, self.size) for name, value in self._fixed.items()}

    def indices(self, values: Array) -> Array:
        from SALib.analyze import sobol

        # SALib takes a seed of 0 for none, and would then draw from NumPy's global generator.
        found = sobol.analyze(self._problem(), values, calc_second_order=False, seed=self._seed + 1)
        return np.stack([found[key] for key in ("S1", "ST", "S1_conf", "ST_conf")], axis=1)
