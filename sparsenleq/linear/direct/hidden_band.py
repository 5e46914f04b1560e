"""Sparse matrices that are narrow bands in another numbering."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.csr import Indices, Rows, arrays, row_cost, unsigned
from sparsenleq.linear.direct.banded_lu import BandedLU
from sparsenleq.linear.graph import adjacency, breadth_first, inverse
from sparsenleq.linear.matrices import Band, most_diagonals

_MOST_FIELDS = 200  # stored one after another; a reaction network can have many
_SAMPLE = 64  # rows, which refute nearly every wrong guess


class Renumbering(NamedTuple):
    place: Indices  # of each unknown
    lower: int
    upper: int


def find_band(A: csr_array) -> Renumbering | None:
    """A numbering in which A is narrow, if there is one.

    A guess from the way that people store things costs less than a search of the graph, and its
    band is up to half as wide.
    """
    n, limit = A.shape[0], most_diagonals(A)
    found = []
    for place in _guesses(A, limit):
        lower, upper = np.max(split(_widths, n, arrays(A), place, cost=row_cost(A)), axis=0)
        if lower + upper < limit:
            found.append(Renumbering(place, int(lower), int(upper)))
            if lower + upper < 2 * A.nnz / n:  # it is half full, so no other guess gains much
                break
    if found:
        return min(found, key=lambda band: band.lower + band.upper)
    order, width = breadth_first(adjacency(A))
    return Renumbering(inverse(order), width, width) if 2 * width < limit else None


def _guesses(A: csr_array, limit: float) -> Iterator[Indices]:
    """Fields one after another on a line, or on a ring, which is folded flat."""
    n = A.shape[0]
    rows = np.r_[0, n - 1, np.random.default_rng(0).integers(n, size=_SAMPLE)]
    sample = A[rows].tocoo()
    i, j = rows[sample.row], sample.col
    for fields in range(1, min(_MOST_FIELDS, n, int(limit)) + 1):
        for is_ring in (False, True) if n % fields == 0 else ():
            layout = fields, n // fields, is_ring
            if np.ptp(np.r_[0, _places(i, *layout) - _places(j, *layout)]) < limit:
                yield _places(np.arange(n, dtype=np.int32), *layout)
                break


@kernel
def _places(indices: Indices, fields: int, nodes: int, is_ring: bool) -> Indices:
    places = np.empty(indices.size, np.int32)
    for k in range(indices.size):
        field = indices[k] // nodes if fields > 1 else 0
        node = indices[k] - field * nodes
        places[k] = (min(2 * node, 2 * (nodes - node) - 1) if is_ring else node) * fields + field
    return places


class RenumberedLU:
    """Room for the factors of matrices that the renumbering makes narrow."""

    def __init__(self, n: int, renumbering: Renumbering) -> None:
        place, lower, upper = renumbering
        self._place, self._work = unsigned(place), np.empty(n)
        self._band = Band(Band.storage(n, lower, upper), lower, upper)
        self._band.data.fill(0.0)
        self._lu = BandedLU(self._band)

    def factor(self, A: csr_array) -> None:
        """A has the same pattern each time. Raises `LinAlgError` if it is singular."""
        band = self._band
        split(_fill, A.shape[0], arrays(A), self._place, band.data, band.lower, cost=row_cost(A))
        self._lu.factor(band)

    def solve(self, b: Vector, x: Vector) -> None:
        split(_scatter, b.size, b, self._place, self._work)
        self._lu.solve(self._work, self._work)
        split(_gather, b.size, self._work, self._place, x)


@kernel
def _widths(lo: int, hi: int, A: Rows, place: Indices) -> tuple[int, int]:
    starts, columns, _ = A
    lower = upper = 0
    for i in range(np.uint64(lo), np.uint64(hi)):
        for k in range(starts[i], starts[i + np.uint64(1)]):
            offset: int = place[columns[k]] - place[i]
            lower, upper = max(lower, -offset), max(upper, offset)
    return lower, upper


@kernel
def _fill(lo: int, hi: int, A: Rows, place: Indices, band: Vector, lower: int) -> None:
    starts, columns, values = A
    for i in range(lo, hi):
        row = place[i]
        for k in range(starts[i], starts[i + 1]):
            band[np.uint64(lower + np.int64(place[columns[k]]) - np.int64(row)), row] = values[k]


@kernel
def _scatter(lo: int, hi: int, v: Vector, place: Indices, out: Vector) -> None:
    for i in range(np.uint64(lo), np.uint64(hi)):
        out[place[i]] = v[i]


@kernel
def _gather(lo: int, hi: int, v: Vector, place: Indices, out: Vector) -> None:
    for i in range(np.uint64(lo), np.uint64(hi)):
        out[i] = v[place[i]]
