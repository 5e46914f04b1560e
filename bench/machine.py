"""The machine and the software that the benchmarks run on."""

import os
import platform
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

import numpy as np

from bench.timing import fastest
from sparsenleq.core import threads

PACKAGES = "numpy", "scipy", "numba", "pyamg", "pymetis", "sundials4py", "petsc4py", "mpi4py"


def entry(file, key):
    """The value of a "key: value" line in a file of /proc, or None."""
    pairs = (line.partition(":") for line in Path("/proc", file).read_text().splitlines())
    return next((value.strip() for name, _, value in pairs if name.strip() == key), None)


def resident_bytes(peak=False):
    """Of this process alone; `getrusage` would count its parent's peak too."""
    return 1024 * int(entry("self/status", "VmHWM" if peak else "VmRSS").split()[0])


def version(package):
    try:
        return f"{package} {metadata.version(package)}"
    except metadata.PackageNotFoundError:
        return f"no {package}"


def description():
    processor = entry("cpuinfo", "model name") or platform.machine()
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    return (
        f"- Machine: {threads.count()} cores ({processor}) and {memory:.0f} GB of memory.\n"
        f"- Software: Python {platform.python_version()}, {', '.join(map(version, PACKAGES))}."
    )


def bandwidth(n):
    """A sentence on the bytes a second that x += y moves, for vectors of n entries."""

    def rate(count):
        x, y = (np.array_split(np.ones(n), count) for _ in range(2))
        with ThreadPoolExecutor(count) as pool:
            [(seconds, _)] = fastest([lambda: list(pool.map(np.add, x, y, x))], 5)
        return f"{24 * n / seconds / 1e9:.0f} GB/s"

    return (
        f"The memory bandwidth, measured by `x += y` on {n:,} entries, is {rate(1)} on one thread "
        f"and {rate(threads.count())} on {threads.count()}."
    )
