"""The sections of docs/benchmarks.md, in their order.

Each is a module. Its docstring is the section's title and method, ``run(options)`` yields its
blocks of Markdown, and ``NEEDS`` names any packages that it needs beyond the library's own.
"""

from importlib import import_module

NAMES = (
    *("bands", "banded-models", "layouts", "grids", "growth", "models", "power-grids"),
    *("preconditioners", "time-steps", "batches", "bvp", "branches", "first-result", "mpi"),
    *("hard-starts", "textbook", "verdicts", "papers"),
)


def load(name):
    return import_module(f"{__name__}.{name.replace('-', '_')}")
