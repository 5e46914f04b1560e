"""Gauss-Seidel sweeps that run on several threads and repeat exactly.

The rows are cut into one block a thread. Write A = D (I + L + U + X), where L and U hold the
couplings to earlier and later rows of the same block, and X the rest. A sweep is Gauss-Seidel
within the blocks and Jacobi between them. It never reads what another thread is writing:

    down, from zero:   (I + L) x = b / D,   which leaves the residual  -D (U + X) x;
    up, from x:        (I + U) y = b / D - (L + X) x.

So two sweeps and a residual read the matrix only twice, and for a symmetric A each sweep is the
adjoint of the other.

D is the diagonal of A, enlarged in rows where the sweep would otherwise diverge; the excess goes
to the diagonal of X. That is where much of a row lies outside its block (Baker, Falgout, Kolev
and Yang, 2011), and where convection makes a triangular solve unstable. Only a row's own
field counts for that, since its couplings to the others are in other units. So X must not hold
those, as it would if the fields are stored one after another. Such a sweep goes in stages, a field
at a time. Each stage is cut into blocks, and L and U take the couplings to the other stages too.
Fields that are far apart in some other order take one thread.
"""

from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import DTypeLike
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split, together
from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.csr import Indices, Rows, arrays, row_cost

_APART = 0.04  # of the entries; fewer lie along the cuts through a grid
_MOST_STAGES = 32  # with more changes of field, these are not stored one after another


class GaussSeidel:
    """Sweeps for diag(1 / weights) @ matrix, where the matrix has a positive diagonal."""

    def __init__(
        self, matrix: csr_array, weights: Vector, fields: Indices, precision: DTypeLike
    ) -> None:
        n = matrix.shape[0]
        pivots, counts = np.empty(n), np.zeros((3, n + 1), np.uint32)
        self._stages = _cut([0, n], row_cost(matrix))
        self._run(_measure, arrays(matrix), fields, pivots, counts, in_stages=True)
        if counts[2].sum() > _APART * matrix.nnz and fields.min() != fields.max():
            ends = [0, *(np.flatnonzero(np.diff(fields)) + 1).tolist(), n]
            is_stacked = len(ends) <= _MOST_STAGES
            self._stages = _cut(ends, row_cost(matrix)) if is_stacked else [[(0, n)]]
            self._run(_measure, arrays(matrix), fields, pivots, counts, in_stages=True)
        self._pivots, self._scales = pivots, weights / pivots
        self._store(matrix, counts, precision)

    def _store(self, matrix: csr_array, counts: Indices, precision: DTypeLike) -> None:
        self._lower, self._upper, self._rest = (
            (starts, np.empty(starts[-1], np.uint32), np.empty(starts[-1], precision))
            for starts in np.cumsum(counts, axis=1, dtype=np.uint32)
        )
        parts = self._lower, self._upper, self._rest
        self._run(_divide, arrays(matrix), self._pivots, *parts, in_stages=True)

    def down(self, b: Vector, x: Vector, residual: Vector) -> None:
        """Sweep forward from zero into x. The residual comes multiplied by the weights."""
        self._run(_forward, self._lower, self._scales, b, x)
        self._run(_residual, self._upper, self._rest, self._pivots, x, residual)

    def up(self, b: Vector, x: Vector, y: Vector) -> None:
        """Sweep backward from x into y."""
        parts = self._lower, self._upper, self._rest
        self._run(_backward, *parts, self._scales, b, x, y, order=-1)

    def contraction(self) -> float:
        """The factor by which a fifth pair of sweeps shrinks a random error."""
        space = Space(self._pivots.size)
        error, zero, work = space.random(seed=0), space.zeros(), space.empty()
        sizes = []
        for _ in range(5):
            self.up(zero, error, work)
            self.up(zero, work, error)
            sizes.append(space.norm(error))
        before, after = sizes[-2:]
        return after / before if 0 < before < np.inf else before

    def _run(self, function: Any, *args: Any, order: int = 1, in_stages: bool = False) -> None:
        """``function(lo, hi, *args)`` on each block; ``in_stages``, the stage's ends follow."""
        for blocks in self._stages[::order]:
            ends = (blocks[0][0], blocks[-1][1]) if in_stages else ()
            together([partial(function, lo, hi, *args, *ends) for lo, hi in blocks])


def _cut(ends: list[int], cost: int) -> list[list[tuple[int, int]]]:
    """The blocks of each stage."""
    return [
        split(lambda lo, hi, first: (first + lo, first + hi), last - first, first, cost=cost)
        for first, last in pairwise(ends)
    ]


@kernel
def _measure(
    lo: int,
    hi: int,
    matrix: Rows,
    fields: Indices,
    pivots: Vector,
    counts: Indices,
    first: int,
    last: int,
) -> None:
    """Find D, and the lengths of the rows of L, U and X."""
    starts, columns, values = matrix
    for i in range(lo, hi):
        diagonal = lower = upper = rest = 0.0
        before = after = 0
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            size = abs(values[k]) if fields[j] == fields[i] else 0.0
            if j == i:
                diagonal = values[k]
            elif j < first or lo <= j < i:
                before += 1
                lower += size
            elif j >= last or i < j < hi:
                after += 1
                upper += size
            else:
                rest += size
        pivots[i] = max(diagonal, 0.5 * diagonal + 0.75 * rest, lower, upper)
        others = np.int64(starts[i + 1] - starts[i]) - before - after - (diagonal != 0)
        counts[0, i + 1], counts[1, i + 1] = before, after
        counts[2, i + 1] = others + (pivots[i] != diagonal) * (diagonal != 0)


@kernel
def _divide(
    lo: int,
    hi: int,
    matrix: Rows,
    pivots: Vector,
    lower: Rows,
    upper: Rows,
    rest: Rows,
    first: int,
    last: int,
) -> None:
    """Fill L, U and X."""
    starts, columns, values = matrix
    for i in range(lo, hi):
        l, u, x = np.int64(lower[0][i]), np.int64(upper[0][i]), np.int64(rest[0][i])
        for k in range(starts[i], starts[i + 1]):
            j, value = columns[k], values[k] / pivots[i]
            if j < first or lo <= j < i:
                lower[1][l], lower[2][l] = j, value
                l += 1
            elif j >= last or i < j < hi:
                upper[1][u], upper[2][u] = j, value
                u += 1
            elif j != i or values[k] != pivots[i]:
                rest[1][x], rest[2][x] = j, value - (j == i)
                x += 1


@kernel
def _forward(lo: int, hi: int, lower: Rows, scales: Vector, b: Vector, x: Vector) -> None:
    for i in range(np.uint64(lo), np.uint64(hi)):
        x[i] = _subtract(scales[i] * b[i], lower, i, x)


@kernel
def _residual(
    lo: int, hi: int, upper: Rows, rest: Rows, pivots: Vector, x: Vector, residual: Vector
) -> None:
    for i in range(np.uint64(lo), np.uint64(hi)):
        residual[i] = pivots[i] * _subtract(_subtract(0.0, rest, i, x), upper, i, x)


@kernel
def _backward(
    lo: int,
    hi: int,
    lower: Rows,
    upper: Rows,
    rest: Rows,
    scales: Vector,
    b: Vector,
    x: Vector,
    y: Vector,
) -> None:
    for row in range(hi - 1, lo - 1, -1):
        i = np.uint64(row)
        known = _subtract_back(_subtract_back(scales[i] * b[i], rest, i, x), lower, i, x)
        y[i] = _subtract_back(known, upper, i, y)


@kernel
def _subtract(total: float, matrix: Rows, i: Any, x: Vector) -> float:
    starts, columns, values = matrix
    for k in range(starts[i], starts[i + np.uint64(1)]):
        total -= values[k] * x[columns[k]]
    return total


@kernel
def _subtract_back(total: float, matrix: Rows, i: Any, x: Vector) -> float:
    """A backward sweep reads each row backward too. Memory then streams one way, which the
    processor can foresee, and the entry that the sweep waits for comes last.
    """
    starts, columns, values = matrix
    for q in range(np.int64(starts[i + np.uint64(1)]) - 1, np.int64(starts[i]) - 1, -1):
        total -= values[np.uint64(q)] * x[columns[np.uint64(q)]]
    return total
