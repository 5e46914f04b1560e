"""The sweeps of `smoother` for a matrix that lies on a few diagonals.

They read no indices. The entry that the next row waits for, at distance 1, stays in a register.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from sparsenleq.core.jit import MOST_UNROLLED, kernel, unrolled
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.csr import Indices, Rows, arrays
from sparsenleq.linear.matrices import multiply_diagonals
from sparsenleq.linear.preconditioners.multigrid.smoother import GaussSeidel
from sparsenleq.linear.stencil import offsets_of

_BLOCK = 1024  # rows, which stay in the fastest cache
_LARGE = 20_000  # rows from which the gain repays the search for diagonals


def smoother_for(
    A: csr_array, weights: Vector, fields: Indices, precision: DTypeLike
) -> GaussSeidel:
    if A.shape[0] > _LARGE and (offsets := offsets_of(A, MOST_UNROLLED)) is not None:
        return StencilGaussSeidel(A, weights, fields, precision, offsets)
    return GaussSeidel(A, weights, fields, precision)


class StencilGaussSeidel(GaussSeidel):
    def __init__(
        self, A: csr_array, weights: Vector, fields: Indices, precision: DTypeLike, offsets: Indices
    ) -> None:
        self._offsets = offsets = np.union1d(offsets, [-1, 1])
        n = A.shape[0]
        self._sides = unrolled(offsets[offsets < 0], n), unrolled(offsets[offsets >= 0], n)
        super().__init__(A, weights, fields, precision)

    def _store(self, matrix: csr_array, counts: Indices, precision: DTypeLike) -> None:
        """Keep L + U + X by diagonals."""
        data = np.empty((self._offsets.size, matrix.shape[0]), precision)
        self._run(_divide, arrays(matrix), self._pivots, self._offsets, data)
        self._stencil = data, *self._sides

    def down(self, b: Vector, x: Vector, residual: Vector) -> None:
        self._run(_forward, *self._stencil, self._scales, b, x, in_stages=True)
        self._run(_residual, *self._stencil, self._pivots, x, residual, in_stages=True)

    def up(self, b: Vector, x: Vector, y: Vector) -> None:
        self._run(_backward, *self._stencil, self._scales, b, x, y, order=-1, in_stages=True)


@kernel
def _divide(lo: int, hi: int, A: Rows, pivots: Vector, offsets: Indices, data: Any) -> None:
    starts, columns, values = A
    for i in range(lo, hi):
        p, end = np.uint64(starts[i]), np.uint64(starts[i + 1])
        for k in range(offsets.size):
            value = 0.0
            if p < end and np.int64(columns[p]) == i + offsets[k]:
                value = values[p] / pivots[i] - (offsets[k] == 0)
                p += np.uint64(1)
            data[k, np.uint64(i)] = value


@kernel
def _forward(
    lo: int,
    hi: int,
    data: Any,
    lower: Any,
    upper: Any,
    scales: Vector,
    b: Vector,
    x: Vector,
    first: int,
    last: int,
) -> None:
    main, near = len(lower), x[lo - 1] if 0 < lo == first else 0.0
    for row in range(lo, hi):
        i = np.uint64(row)
        total = scales[i] * b[i]
        for k in range(main - 1):
            j = row + lower[k]
            if j >= lo or 0 <= j < first:
                total -= data[k, i] * x[np.uint64(j)]
        x[i] = near = total - data[main - 1, i] * near


@kernel
def _residual(
    lo: int,
    hi: int,
    data: Any,
    lower: Any,
    upper: Any,
    pivots: Vector,
    x: Vector,
    out: Vector,
    first: int,
    last: int,
) -> None:
    main = len(lower)
    for start in range(lo, hi, _BLOCK):
        stop = min(start + _BLOCK, hi)
        multiply_diagonals(start, stop, data[main:], upper, x, out, False)
        for i in range(np.uint64(start), np.uint64(stop)):
            out[i] *= -pivots[i]
    for k in range(main):  # the couplings to the stage's blocks before this one
        for row in range(max(lo, first - lower[k]), min(hi, lo - lower[k])):
            out[row] -= pivots[row] * data[k, row] * x[row + lower[k]]


@kernel
def _backward(
    lo: int,
    hi: int,
    data: Any,
    lower: Any,
    upper: Any,
    scales: Vector,
    b: Vector,
    x: Vector,
    y: Vector,
    first: int,
    last: int,
) -> None:
    main, near = len(lower), x[hi] if hi < last else y[hi] if hi < x.size else 0.0
    for row in range(hi - 1, lo - 1, -1):
        i = np.uint64(row)
        total = scales[i] * b[i] - data[main, i] * x[i]
        for k in range(main):
            if row + lower[k] >= 0:
                total -= data[k, i] * x[np.uint64(row + lower[k])]
        for k in range(2, len(upper)):
            j = row + upper[k]
            if j < hi or last <= j < x.size:
                total -= data[main + k, i] * y[np.uint64(j)]
            elif j < last:
                total -= data[main + k, i] * x[np.uint64(j)]
        y[i] = near = total - data[main + 1, i] * near
