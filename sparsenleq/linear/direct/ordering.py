"""An order of elimination that keeps the factors sparse, and the exact count of their entries.

Minimum degree takes a tenth of the time of nested dissection, and on a small plane grid leaves no
more fill. So dissection is tried only where the factorisation would take longer than it does.
Without METIS, minimum degree serves everywhere.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.csr import Indices
from sparsenleq.linear.direct.dissection import nested_dissection
from sparsenleq.linear.direct.minimum_degree import minimum_degree
from sparsenleq.linear.graph import inverse, without_hubs

_DISSECTION_WORK = 1000.0  # multiplications in an LU that take as long as METIS does for one edge
_MANY_EDGES = 1_000_000  # from here on dissection all but always wins


class Ordering(NamedTuple):
    """An order, and the cost of LU in it as long as the pivots stay on the diagonal."""

    order: Indices
    counts: Vector  # of the entries below the diagonal in each column of L
    entries: float
    multiplications: float


def fill_reducing(graph: csr_array, most_entries: float = math.inf) -> Ordering:
    """For a symmetric graph without loops. Vertices joined to much of it go last.

    Raises `MuchFillError` if minimum degree would leave over ``most_entries`` in the factors.
    """
    hubs, others, rest = without_hubs(graph)

    def by_degree() -> Ordering:
        if (order := minimum_degree(rest, most_entries)) is None:
            raise MuchFillError
        return counted(graph, np.r_[others[order], hubs])

    found = [by_degree()] if rest.nnz < _MANY_EDGES or most_entries < math.inf else []
    is_costly = not found or found[0].multiplications > _DISSECTION_WORK * graph.nnz
    if is_costly and rest.nnz and (order := nested_dissection(rest)) is not None:
        found.append(counted(graph, np.r_[others[order], hubs]))
    return min(found or [by_degree()], key=lambda ordering: ordering.multiplications)


class MuchFillError(Exception):
    """The factors would be larger than the caller has any use for."""


def counted(graph: csr_array, order: Indices) -> Ordering:
    """The order is rearranged so that like columns are adjacent, which changes no count."""
    postorder, counts = _column_counts(graph.indptr, graph.indices, order, inverse(order))
    below = counts[postorder]
    return Ordering(order[postorder], below, order.size + 2 * below.sum(), float(below @ below))


@kernel
def _column_counts(
    starts: Indices, neighbours: Indices, order: Indices, place: Indices
) -> tuple[Indices, Vector]:
    """A postorder, and the entries below the diagonal in each column of L, in linear time.

    Gilbert, Ng and Peyton, "An efficient algorithm to compute row and column counts for sparse
    Cholesky factorization" (1994). Row i of L is the union of the paths in the elimination tree
    from the earlier neighbours of i up to i. With those in postorder, put +1 on each, and -1 on the
    common ancestor of each with the one before and on i. A column's count is its subtree's sum.
    """
    n = order.size
    parent, ancestor = np.full(n, n), np.full(n, n)
    for i in range(n):
        for k in range(starts[order[i]], starts[order[i] + 1]):
            j = place[neighbours[k]]
            while j < i:
                above, ancestor[j] = ancestor[j], i
                if above == n:
                    parent[j] = i
                j = above

    size, free, postorder = (
        np.ones(n + 1, np.int64),
        np.zeros(n + 1, np.int64),
        np.empty(n, np.int64),
    )
    for j in range(n):
        size[parent[j]] += size[j]
    for j in range(n - 1, -1, -1):
        free[j] = free[parent[j]]
        free[parent[j]] += size[j]
        postorder[free[j] + size[j] - 1] = j

    counts, previous, merged = np.zeros(n + 1), np.full(n, -1), np.arange(n + 1)
    for j in postorder:
        for k in range(starts[order[j]], starts[order[j] + 1]):
            i = place[neighbours[k]]
            if i > j:
                common = i if previous[i] < 0 else previous[i]
                while merged[common] != common:
                    merged[common] = merged[merged[common]]
                    common = merged[common]
                counts[j] += 1
                counts[common] -= 1
                previous[i] = j
        merged[j] = parent[j]
    for j in range(n):
        counts[parent[j]] += counts[j]
    return postorder, counts[:n]
