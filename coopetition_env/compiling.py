"""One way to compile kernels with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk wherever a cache folder can be written."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: Function) -> Function:
        try:
            return cast(Function, numba.njit(cache=True, **options)(function))
        except RuntimeError:  # a read-only install with no writable home: compile in each process
            return cast(Function, numba.njit(**options)(function))

    return decorate


def portable(function: Function) -> Function:
    """Leave a function as plain Python, and let compiled kernels call it too."""
    return cast(Function, register_jitable(error_model="numpy", forceinline=True)(function))
