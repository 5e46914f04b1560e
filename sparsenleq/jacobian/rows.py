"""The exact Jacobian of a residual that is given by rows, in the storage that its reads suggest.

If every read lies in a narrow band, each diagonal is one direction of the forward mode. Otherwise
each row's gradient comes from the reverse mode, and the pattern is all that has ever been read.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sparsenleq.core import memory
from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import EPS, Vector, scale
from sparsenleq.jacobian.base import JacobianSource
from sparsenleq.jacobian.row_sample import RowSample
from sparsenleq.linear.direct.streamed import MOST_DIAGONALS, StreamedBand
from sparsenleq.linear.matrices import Band, Dense, Matrix, Sparse, bandwidth, is_narrow
from sparsenleq.residual.point import Point
from sparsenleq.residual.rows import Bound, RowResidual
from sparsenleq.status import Status, Stop

_STREAMED = 20_000  # unknowns from which a band is eliminated as it is computed
_BYTES = 64  # for each entry, while a pattern is being built


class TracedRows(JacobianSource):
    def __init__(self, point: Point, residual: RowResidual) -> None:
        super().__init__(point)
        self._residual, self._options = residual, residual.options
        self._x: Vector | None = None  # where the last band was taken
        self._pattern = sparse.csr_array((point.space.n,) * 2)
        self._J: Any = None
        self._version = -1
        self._verified: Bound | None = None  # each solve binds the row anew

    @property
    def calls(self) -> int:
        """No call is made, but each diagonal and its elimination cost about as much as one."""
        return min(sum(self._residual.widths) + 1, MOST_DIAGONALS)

    def linearise(self) -> Matrix:
        point = self.point
        if not self._is_narrow():
            return self._current()
        self._x = scale(point.pool.acquire() if self._x is None else self._x, 1.0, point.x)
        return self._band(self._x)

    def apply(self, v: Vector, out: Vector) -> None:
        self._current().apply(v, out)

    def _current(self) -> Matrix:
        """J at the point, formed once, and in memory that no other J shares."""
        if self._version != self.point.version:
            self._J = self._band(self.point.x) if self._is_narrow() else self._general()
            self._version = self.point.version
        return self._J

    def _is_narrow(self) -> bool:
        widths, given = self._residual.widths, self._options.bandwidth
        if given is not None and (widths[0] > given[0] or widths[1] > given[1]):
            raise Stop(Status.WRONG_STRUCTURE, self._read_outside(*given))
        return sum(widths) < MOST_DIAGONALS

    def _read_outside(self, lower: int, upper: int) -> str:
        rows, x, f = self._residual.rows, self.point.x, self.point.space.empty()
        lo, hi = 0, x.size

        def strays(lo: int, hi: int) -> bool:
            below, above = rows.values(lo, hi, x, f)
            return below > lower or above > upper

        if not strays(lo, hi):
            return f"The rows need bandwidth={self._residual.widths}."
        while hi - lo > 1:
            middle = (lo + hi) // 2
            lo, hi = (lo, middle) if strays(lo, middle) else (middle, hi)
        below, above = rows.values(lo, hi, x, f)
        column = lo - below if below > lower else lo + above
        return f"Row {lo} reads unknown {column}, outside bandwidth={lower, upper}."

    def _band(self, x: Vector) -> Band:
        residual, widths = self._residual, self._residual.widths
        residual.count_jacobian()
        with residual.clock.charging("jacobian"):
            residual.rows.band(0, 0, x, widths, np.empty((1, 0)), 0)  # compiles on this thread
            self._verify(x, widths)
            J = StreamedBand(x.size, *widths, partial(self._fill, residual.rows, x, widths))
            return J if x.size >= _STREAMED else Band(J.data, *widths)

    def _verify(self, x: Vector, widths: tuple[int, int] | None) -> None:
        if self._verified is not self._residual.rows:
            RowSample(self._residual, widths).require_agreement(x)
            self._verified = self._residual.rows

    def _fill(
        self, rows: Bound, x: Vector, widths: Any, lo: int, hi: int, out: Vector, origin: int
    ) -> None:
        if rows.band(lo, hi, x, widths, out, origin):
            return
        entries, others = out[:, lo - origin : hi - origin], np.empty((len(out), hi - lo))
        for moved in self._nearby(x, entries):
            rows.band(lo, hi, moved, widths, others, lo)
            np.copyto(entries, others, where=~np.isfinite(entries))

    def _general(self) -> Matrix:
        residual, x = self._residual, self.point.x
        residual.count_jacobian()
        with residual.clock.charging("jacobian"):
            self._verify(x, None)
            data, is_complete = self._entries(x)
            if not is_complete:
                self._extend_pattern(x)
                data, _ = self._entries(x)
            for moved in self._nearby(x, data):
                np.copyto(data, self._entries(moved)[0], where=~np.isfinite(data))
            A = sparse.csr_array((data, self._pattern.indices, self._pattern.indptr), (x.size,) * 2)
            widths = bandwidth(A)
            if self._options.wants_band or (is_narrow(A, *widths) and sum(widths) < x.size):
                return Band.of(A, *widths)
            return Dense(A.toarray()) if A.nnz > x.size**2 / 4 else Sparse(A)

    def _entries(self, x: Vector) -> tuple[Vector, bool]:
        """J on the pattern, and whether that holds all of it."""
        pattern, rows = self._pattern, self._residual.rows
        data = np.zeros(pattern.nnz)
        if not pattern.nnz:
            return data, False

        def add(lo: int, hi: int) -> bool:
            stored = data, pattern.indices, pattern.indptr
            blocks = rows.gradient_blocks(lo, hi, x)
            return all([_add(block, first, stored) for first, block in blocks])  # noqa: C419

        return data, all(split(add, x.size, cost=4 * pattern.nnz // x.size + 1))

    def _extend_pattern(self, x: Vector) -> None:
        blocks, count = [], 0
        for _, (data, indices, indptr) in self._residual.rows.gradient_blocks(0, x.size, x):
            shape = indptr.size - 1, x.size
            blocks.append(sparse.csr_array((np.ones(data.size, bool), indices, indptr), shape))
            blocks[-1].sum_duplicates()
            count += blocks[-1].nnz
            advice = 'Pass derivatives="differences", which then needs no matrix.'
            memory.require(_BYTES * count, "The Jacobian of these rows", advice)
        pattern = sparse.csr_array(sparse.vstack(blocks, "csr") + self._pattern.astype(bool))
        pattern.sort_indices()
        index = np.int32 if pattern.nnz < 2**31 else np.int64
        pattern.indices, pattern.indptr = (
            pattern.indices.astype(index),
            pattern.indptr.astype(index),
        )
        self._pattern = pattern

    def _nearby(self, x: Vector, entries: Vector) -> Iterator[Vector]:
        """Points a difference step from x, for as long as some of the entries are not finite.

        Where a slope is infinite, as that of sqrt at 0 is, the slope there is near a secant's.
        """
        step = None
        for sign in (1.0, -1.0):
            if np.isfinite(entries).all():
                return
            if step is None:
                sizes = np.where(x == 0, self.point.max_x or 1.0, np.abs(x))
                step = EPS**0.5 * sizes * (1 + np.abs(self.point.space.random(90)))
            moved = x + sign * step
            if self.point.box is not None:
                self.point.box.project(moved)
            yield moved
        if not np.isfinite(entries).all():
            raise Stop(Status.DOMAIN_ERROR)


@kernel
def _add(block: Any, first: int, matrix: Any) -> bool:
    """Add a block of gradients to a CSR matrix. Tells whether each entry found its place."""
    (values, columns, starts), (data, indices, indptr) = block, matrix
    found = True
    for i in range(starts.size - 1):
        end = indptr[first + i + 1]
        for p in range(starts[i], starts[i + 1]):
            place, beyond = np.intp(indptr[first + i]), np.intp(end)
            while place < beyond:
                middle = (place + beyond) >> 1
                place, beyond = (
                    (middle + 1, beyond) if indices[middle] < columns[p] else (place, middle)
                )
            if place < end and indices[place] == columns[p]:
                data[place] += values[p]
            else:
                found = False
    return found
