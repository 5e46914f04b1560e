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
    rows: Indices  # the place of each equation
    columns: Indices  # and of each unknown
    lower: int
    upper: int


def find_band(A: csr_array) -> Renumbering | None:
    """A numbering in which A is narrow, if there is one.

    A guess from the way that people store things costs less than a search of the graph, and its
    band is up to half as wide.
    """
    limit, found = most_diagonals(A), []
    for columns in _guesses(A, limit):
        if (band := _with_rows(A, columns)).lower + band.upper < limit:
            found.append(band)
            if band.lower + band.upper < 2 * A.nnz / A.shape[0]:  # no other guess gains much
                break
    if found:
        return min(found, key=lambda band: band.lower + band.upper)
    order, width = breadth_first(adjacency(A))
    places = inverse(order)
    return Renumbering(places, places, width, width) if 2 * width < limit else None


def _with_rows(A: csr_array, columns: Indices) -> Renumbering:
    """The rows follow their unknowns. If that is far wider than any row, as when the boundary
    conditions stand last, they are sorted by the middle of what they read.
    """
    first, last = np.empty((2, A.shape[0]), np.int32)
    split(_spans, A.shape[0], arrays(A), columns, first, last, cost=row_cost(A))
    rows, longest = columns, int((last - first).max())
    if (rows - first).max() + (last - rows).max() > 2 * longest:
        rows = inverse(np.argsort(first + last, kind="stable").astype(np.int32))
    lower, upper = max(int((rows - first).max()), 0), max(int((last - rows).max()), 0)
    return Renumbering(rows, columns, lower, upper)


def _guesses(A: csr_array, limit: float) -> Iterator[Indices]:
    """Fields one after another on a line, or on a ring, which is folded flat."""
    n = A.shape[0]
    sample = A[np.r_[0, n - 1, np.random.default_rng(0).integers(n, size=_SAMPLE)]]
    starts = np.unique(sample.indptr)[:-1]
    for fields in range(1, min(_MOST_FIELDS, n, int(limit)) + 1) if starts.size else ():
        for is_ring in (False, True) if n % fields == 0 else ():
            layout = fields, n // fields, is_ring
            places = _places(sample.indices, *layout)
            spans = np.maximum.reduceat(places, starts) - np.minimum.reduceat(places, starts)
            if spans.max() < limit:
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
        rows, columns, lower, upper = renumbering
        self._rows, self._columns, self._work = unsigned(rows), unsigned(columns), np.empty(n)
        self._band = Band(Band.storage(n, lower, upper), lower, upper)
        self._band.data.fill(0.0)
        self._lu = BandedLU(self._band)

    def factor(self, A: csr_array, scales: Vector | None) -> None:
        """A has the same pattern each time. Raises `LinAlgError` if it is singular."""
        band = self._band
        band.scales, places = scales, (self._rows, self._columns)
        if scales is not None and scales.size > 1:
            split(_scatter, scales.size, scales, self._columns, self._work)
            band.scales = self._work
        split(_fill, A.shape[0], arrays(A), *places, band.data, band.lower, cost=row_cost(A))
        self._lu.factor(band)

    def solve(self, b: Vector, x: Vector) -> None:
        split(_scatter, b.size, b, self._rows, self._work)
        self._lu.solve(self._work, self._work)
        split(_gather, b.size, self._work, self._columns, x)


@kernel
def _spans(lo: int, hi: int, A: Rows, place: Indices, first: Indices, last: Indices) -> None:
    """The first and the last place that each row reads; for an empty row, that of its unknown."""
    starts, columns, _ = A
    for i in range(np.uint64(lo), np.uint64(hi)):
        end = starts[i + np.uint64(1)]
        least = most = place[columns[starts[i]]] if starts[i] < end else place[i]
        for k in range(starts[i], end):
            least, most = min(least, place[columns[k]]), max(most, place[columns[k]])
        first[i], last[i] = least, most


@kernel
def _fill(
    lo: int, hi: int, A: Rows, rows: Indices, place: Indices, band: Vector, lower: int
) -> None:
    starts, columns, values = A
    for i in range(lo, hi):
        row = rows[i]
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
