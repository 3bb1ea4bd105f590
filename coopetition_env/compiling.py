"""One way to compile kernels with Numba."""

import hashlib
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

Function = TypeVar("Function", bound=Callable[..., Any])

_kernel_modules: set[str] = set()  # those that hold code which a kernel can call


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk wherever a cache folder can be written."""
    options = {"nogil": True, "error_model": "numpy", **options}

    def decorate(function: Function) -> Function:
        _kernel_modules.add(function.__module__)
        try:
            # Numba watches only the kernel's own file, and names the cache after the function. With the digest in
            # that name, an edit to the equations cannot leave an old kernel in use.
            function.__qualname__ += f"_{_digest_of_imports(function.__module__)}"
            return cast(Function, numba.njit(cache=True, **options)(function))
        except (RuntimeError, OSError):  # a read-only install with no writable home: compile in each process
            return cast(Function, numba.njit(**options)(function))

    return decorate


def portable(function: Function) -> Function:
    """Leave a function as plain Python, and let compiled kernels call it too."""
    _kernel_modules.add(function.__module__)
    register_jitable(error_model="numpy", forceinline=True)(function)
    return function


def _digest_of_imports(module: str) -> str:
    """A digest of the other files whose kernel code a module imports, directly or through one another."""
    found = [module]
    for name in found:
        for value in list(vars(sys.modules[name]).values()):
            origin = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", None)
            if origin in _kernel_modules and origin not in found:
                found.append(origin)
    sources = (Path(str(sys.modules[name].__file__)).read_bytes() for name in sorted(found[1:]))
    return hashlib.sha256(b"".join(sources)).hexdigest()[:8]
