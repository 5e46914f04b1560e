"""Rows and unknowns in a message, indexed as the user's own arrays are."""

import numpy as np

from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.csr import Indices
from sparsenleq.residual.layout import Layout

_NAMED = 3  # rows or unknowns in a list
_COMPARABLE = 1e-3  # of the worst; better ones are not named


def listed(layout: Layout, symbol: str, indices: Indices) -> str:
    """Such as "F[1, 49], F[2, 49], F[3, 49] and 45 more"."""
    if layout.is_complex:
        indices = 2 * np.unique(indices // 2)
    names = [f"{symbol}[{layout.index(int(i))}]" for i in indices[:_NAMED]]
    if len(indices) > _NAMED:
        names.append(f"{len(indices) - _NAMED:,} more")
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def worst(space: Space, layout: Layout, symbol: str, badness: Vector, values: Vector) -> list[str]:
    """The few entries that are worst on all ranks, each as "F[7] = 0.3"."""
    badness = np.nan_to_num(badness)
    mine, table = np.argsort(-badness, kind="stable")[:_NAMED], np.zeros((_NAMED, 3))
    table[: mine.size] = np.column_stack([badness[mine], space.offset + mine, values[mine]])
    table = space.gather(table).reshape(-1, 3)
    table = table[np.argsort(-table[:, 0], kind="stable")[:_NAMED]]
    table = table[table[:, 0] > _COMPARABLE * table[0, 0]]
    is_flat = space.comm is not None
    return [f"{symbol}[{layout.index(int(i), is_flat)}] = {value:.3g}" for _, i, value in table]
