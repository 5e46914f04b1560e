"""The graph of a sparse matrix, and what it tells about the cost of a factorisation."""

import math

import numpy as np
from scipy.sparse import csgraph, csr_array

from sparsenleq.linear.csr import Indices

_SHELLS = 24  # on a five-point grid the last of these has 96 vertices, and at least 48 from an edge
_WIDE_SHELL = 44
_HUB = 4  # times the mean length of a row: networks have such rows, and finite elements do not


class Pattern:
    """Where a matrix has entries, kept to tell whether what was derived from that still holds."""

    def __init__(self, A: csr_array) -> None:
        self._starts, self._columns = A.indptr.copy(), A.indices.copy()

    def is_that_of(self, A: csr_array) -> bool:
        return np.array_equal(A.indptr, self._starts) and np.array_equal(A.indices, self._columns)


def adjacency(A: csr_array) -> csr_array:
    """The pattern of A + A', without the diagonal."""
    rows = np.repeat(np.arange(A.shape[0], dtype=A.indices.dtype), np.diff(A.indptr))
    edges = csr_array((rows != A.indices, A.indices, A.indptr), A.shape)
    return edges + edges.T


def breadth_first(graph: csr_array) -> tuple[Indices, int]:
    """The reverse Cuthill-McKee order, and the half-width of the band that it leaves."""
    order = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
    position = inverse(order)
    reach = np.repeat(position, np.diff(graph.indptr)) - position[graph.indices]
    return order, int(reach.max(initial=0))


def rough_fill(A: csr_array) -> float:
    """The entries of the factors to within a small multiple, for far less than an ordering costs.

    Each breadth-first level separates the graph. Nested dissection then gives about width^2 entries
    for the top separator, and log2(width) entries a vertex for those below. A vertex with one or
    two neighbours causes no fill, so a network with few loops counts as the mesh of those loops.
    """
    n, graph = A.shape[0], adjacency(A)
    hubs, _, rest = without_hubs(graph)
    width = breadth_first(rest)[1] if rest.nnz else 0
    mesh = min(max(rest.nnz / 2 / n - 1, 0.0), 1.0)  # loops for each vertex; 1 on a square grid
    dissected = mesh * (5.0 * width**2 + 8.0 * n * math.log2(width + 1))
    return A.nnz + min(dissected, 2.0 * n * width) + 2.0 * n * hubs.size


def without_hubs(graph: csr_array) -> tuple[Indices, Indices, csr_array]:
    """The vertices joined to much of the graph, the others, and the graph of the others."""
    is_hub = np.diff(graph.indptr) > 10 * math.sqrt(graph.shape[0]) + 16
    hubs, others = np.flatnonzero(is_hub), np.flatnonzero(~is_hub)
    return hubs, others, graph[others][:, others] if hubs.size else graph


def is_mesh(A: csr_array) -> bool:
    """Whether rows are of like lengths, and shells keep growing as in two dimensions or more."""
    if np.diff(A.indptr).max() > _HUB * A.nnz / A.shape[0]:
        return False
    seen = shell = np.array([A.shape[0] // 2])
    sizes = [1]
    for _ in range(_SHELLS):
        shell = np.setdiff1d(A[shell].indices, seen)
        seen = np.concatenate([seen, shell])
        sizes.append(shell.size)
        if seen.size > A.shape[0] // 2:
            return False
    return sizes[-1] > max(_WIDE_SHELL, 1.5 * sizes[_SHELLS // 2])


def inverse(permutation: Indices) -> Indices:
    result = np.empty_like(permutation)
    result[permutation] = np.arange(permutation.size)
    return result
