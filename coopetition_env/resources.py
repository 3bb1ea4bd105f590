"""How much memory there is, so that work which cannot fit is refused before it starts."""

import os
from contextlib import suppress
from functools import cache
from pathlib import Path

from coopetition_env.errors import InputError


@cache
def memory_limit() -> int:
    """The bytes that one job may plan to use: half of the machine's memory, or of its container's."""
    total = 16 * 2**30  # where the system does not say
    with suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ValueError, OSError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total // 2


def gigabytes(n_bytes: float) -> str:
    return f"{min(n_bytes, 1e300) / 1e9:.3g} GB"


def check_memory(n_bytes: float, what: str) -> None:
    """Refuse `what` if it needs more than `memory_limit`."""
    if n_bytes > memory_limit():
        raise InputError(
            f"{what} needs {gigabytes(n_bytes)} of memory, over the limit of {gigabytes(memory_limit())} "
            "(half of this machine's)"
        )
