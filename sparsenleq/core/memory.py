"""Refuse, before allocating it, what cannot fit in memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

from sparsenleq.core import cgroups

_ALWAYS_FITS = 50e6  # bytes; below this, asking the system costs more than the work


def fits(size: float) -> bool:
    """Whether this many more bytes can be had."""
    return size < _ALWAYS_FITS or size < 0.9 * available()


def require(size: float, what: str, alternative: str) -> None:
    """Raise a `MemoryError` that gives the size and the alternative, unless it fits."""
    if not fits(size):
        raise MemoryError(
            f"{what} needs about {size / 1e9:,.1f} GB, and {available() / 1e9:,.1f} GB "
            f"are available. {alternative}"
        )


def available() -> float:
    """The least of free memory, a container's or a job's allowance, and the address space."""
    room = [math.inf]
    for source in (_installed, _free, cgroups.memory, _address_space):
        with suppress(OSError, ValueError, AttributeError, ImportError):  # not on this system
            room.append(source())
    return min(room)


def _installed() -> float:
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def _free() -> float:
    return _field("/proc/meminfo", "MemAvailable:") * 1024


def _address_space() -> float:
    import resource

    limit = resource.getrlimit(resource.RLIMIT_AS)[0]
    if limit == resource.RLIM_INFINITY:
        return math.inf
    return limit - _field("/proc/self/status", "VmSize:") * 1024


def _field(path: str, name: str) -> float:
    words = Path(path).read_text().split()
    return float(words[words.index(name) + 1])
