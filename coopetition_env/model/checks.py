"""Turning users' numbers into checked arrays."""

import math
import reprlib
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from coopetition_env.errors import InputError

Array: TypeAlias = NDArray[np.float64]
Indices: TypeAlias = NDArray[np.int64]


@dataclass(frozen=True)
class Range:
    """An interval of finite numbers; `open` leaves out both ends."""

    low: float = -math.inf
    high: float = math.inf
    open: bool = False

    def holds(self, values: Array) -> NDArray[np.bool_]:
        if self.open:
            return (values > self.low) & (values < self.high)
        return np.isfinite(values) & (values >= self.low) & (values <= self.high)

    def __str__(self) -> str:
        if math.isinf(self.low):
            return "a finite number"
        if math.isinf(self.high):
            return f"a finite number {'>' if self.open else '>='} {self.low:g}"
        return f"in ({self.low:g}, {self.high:g})" if self.open else f"in [{self.low:g}, {self.high:g}]"


FINITE = Range()
UNIT = Range(0, 1)
POSITIVE = Range(0, open=True)
NON_NEGATIVE = Range(0)


def _holds_bool(value: Any) -> bool:
    return isinstance(value, bool) or (isinstance(value, list | tuple) and any(map(_holds_bool, value)))


def as_floats(field: str, value: Any) -> Array:
    """A new float64 array, from numbers only: text, booleans and ragged lists are refused."""
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(f"{field} is ragged: its rows differ in length ({reprlib.repr(value)})") from None
    if array.dtype.kind not in "iuf" or _holds_bool(value):
        raise InputError(f"{field} = {reprlib.repr(value)} must hold numbers only")
    return array.astype(np.float64)


def numbers(field: str, value: Any, allowed: Range = FINITE) -> Array:
    """A new float64 array whose every entry is in range."""
    array = as_floats(field, value)
    good = allowed.holds(array)
    if not good.all():
        place = tuple(np.argwhere(~good)[0])
        raise InputError(f"{field}{''.join(f'[{k}]' for k in place)} = {array[place]:g} must be {allowed}")
    return array


def number(field: str, value: Any, allowed: Range = FINITE) -> float:
    """One number in range."""
    array = numbers(field, value, allowed)
    if array.ndim:
        raise InputError(f"{field} = {reprlib.repr(value)} must be one number")
    return float(array)


def one_each(field: str, value: Any, count: int, unit: str, allowed: Range = FINITE) -> Array:
    """A new (count,) array, from one number or from one number per `unit`."""
    array = numbers(field, value, allowed)
    if array.ndim == 0:
        return np.full(count, array)
    if array.shape != (count,):
        raise InputError(f"{field} has shape {array.shape}; give one number, or one per {unit} ({count})")
    return array


def whole_number(field: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """An integer from `least` to `most`."""
    whole = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        bounds = f">= {least}" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{field} = {value!r} must be a whole number {bounds}")
    return int(value)
