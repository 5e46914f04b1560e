"""The LU of a large narrow band that needs no exchanges. The band need never be stored.

Each block of rows is written into the array of the factors, and is turned into factors there while
it is still in the cache. The form is Crout's, row by row: the rows before it turn row i into

    x_i + sum_q U_iq x_(i+q) = y_i,    where    y_i = b_i / p_i - sum_j L_ij y_(i-j).

One thread works down from the first row, and another up from the last, on the mirror image. The
rows that meet in the middle form a small dense system. No rows are exchanged: if some |U_iq| is
large, the band goes to the pivoting solver.

A kernel takes each width as the length of a tuple, which unrolls its loops and keeps in registers
all that the next row waits for.
"""

from collections.abc import Callable, Sized
from functools import cached_property, partial
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.linalg import LinAlgError

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split, together
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.direct.dense_lu import DenseLU
from sparsenleq.linear.matrices import Band
from sparsenleq.linear.operator import Operator

Fill = Callable[[int, int, Vector, int], object]
"""``fill(lo, hi, out, origin)`` puts the rows lo to hi of a band in ``out[:, lo - origin:]``."""

MOST_DIAGONALS = 13
"""With more, a row no longer fits in the registers."""

_BLOCK = 48_000  # entries, which fit in a core's own cache
_LARGEST = 4.0  # of |U_iq|; the pivoting solver, too, exchanges no rows below this
NEGLIGIBLE = 1e-290  # a decaying solution is cut off here: subnormal arithmetic is slow
STRETCH = 256  # rows between two such cuts; a test in each row would triple what it waits for


class StreamedBand(Band):
    """A band whose rows ``fill`` computes, on any thread. Reading ``data`` stores it."""

    def __init__(self, n: int, lower: int, upper: int, fill: Fill) -> None:
        Operator.__init__(self, n)
        self.lower, self.upper, self.fill = lower, upper, fill
        self.offsets, self.structure = np.arange(-lower, upper + 1), f"banded ({lower}, {upper})"

    @cached_property
    def data(self) -> Vector:  # type: ignore[override]
        data = Band.storage(self.shape[0], self.lower, self.upper)
        split(self.fill, self.shape[0], data, 0, cost=len(data))
        return data


class StreamedLU:
    """Room for the factors of bands like A, which must be much longer than wide."""

    def __init__(self, A: Band) -> None:
        n, self.widths = A.shape[0], (A.lower, A.upper)
        self._lu, self._half, self._reach = Band.storage(n, *self.widths), n // 2, max(self.widths)
        self._middle = slice(self._half - self._reach, self._half + self._reach)
        lower, upper = (0,) * A.lower, (0,) * A.upper
        self._ends = [(1, self._half, lower, upper), (-1, n - self._half, upper, lower)]

    def factor(self, A: Band) -> bool:
        """Tells whether every pivot was large enough."""
        if not all(together([partial(self._eliminate, A, *end) for end in self._ends])):
            return False
        try:
            self._junction = DenseLU(self._meeting_rows()) if self._reach else None
        except LinAlgError:
            return False
        return True

    def solve(self, b: Vector, x: Vector) -> None:
        together([partial(_forward, self._lu, b, x, *end) for end in self._ends])
        if self._junction is not None:
            self._junction.solve(x[self._middle], x[self._middle])
        together([partial(_backward, self._lu, self._reach, x, *end) for end in self._ends])

    def _eliminate(self, A: Band, way: int, rows: int, lower: Sized, upper: Sized) -> bool:
        width, n = self._lu.shape
        for start in range(0, rows, _BLOCK // width):
            stop = min(start + _BLOCK // width, rows)
            lo, hi = (start, stop) if way > 0 else (n - stop, n - start)
            if isinstance(A, StreamedBand):
                A.fill(lo, hi, self._lu, 0)
            else:
                self._lu[:, lo:hi] = A.data[:, lo:hi]
                self._clear_corners(lo, hi)
            if not _crout(self._lu, start, stop, way, lower, upper):
                return False
        return True

    def _clear_corners(self, lo: int, hi: int) -> None:
        """A stored band may hold anything where a diagonal has left the matrix."""
        n, lower = self._lu.shape[1], self.widths[0]
        for k, diagonal in enumerate(self._lu if lo == 0 or hi == n else ()):
            diagonal[lo : max(lower - k, 0)] = diagonal[n + lower - k : hi] = 0.0

    def _meeting_rows(self) -> Vector:
        (lower, upper), reach = self.widths, self._reach
        block, rows = np.eye(2 * reach), self._lu[:, self._middle].T
        for i in range(reach):
            block[i, i + 1 : i + 1 + upper] = rows[i, lower + 1 :]
            block[reach + i, reach + i - lower : reach + i] = rows[reach + i, :lower]
        return block


@intrinsic
def _registers(typing: Any) -> Any:
    """Floats on the stack. Once every index is a constant, the compiler keeps them in registers."""

    def code(context: Any, builder: Any, *_: Any) -> Any:
        kind = context.get_value_type(types.float64)
        return cgutils.alloca_once(builder, kind, size=MOST_DIAGONALS**2)

    return types.CPointer(types.float64)(), code


@kernel
def _crout(lu: Vector, start: int, stop: int, way: int, lower: Sized, upper: Sized) -> bool:
    """Turn these rows, counted from one end, into L, 1 / p and U. Tells whether that is stable."""
    l, u, lu = len(lower), len(upper), lu[::way, ::way]
    a, U = _registers(), _registers()  # this row, and U of the l rows before it
    for j in range(l):
        for q in range(u):
            U[j * u + q] = lu[l + 1 + q, start - l + j] if start else 0.0
    stable = True
    for i in range(np.uintp(start), np.uintp(stop)):
        for k in range(l + u + 1):
            a[k] = lu[k, i]
        for j in range(l):
            for q in range(u):
                a[j + 1 + q] -= a[j] * U[j * u + q]
                U[j * u + q] = U[(j + 1) * u + q] if j + 1 < l else 0.0
        for q in range(u):
            lu[l + 1 + q, i] = U[max(l - 1, 0) * u + q] = ratio = a[l + 1 + q] / a[l]
            stable &= abs(ratio) < _LARGEST
        lu[l, i] = inverse = 1.0 / a[l]
        stable &= abs(inverse) < np.inf
        for j in range(l):
            lu[j, i] = a[j] * inverse
    return stable


@kernel
def _forward(
    lu: Vector, b: Vector, x: Vector, way: int, rows: int, lower: Sized, upper: Sized
) -> None:
    """Put y in x."""
    l, lu, b, x = len(lower), lu[::way, ::way], b[::way], x[::way]
    y = _registers()  # of the l rows before
    for j in range(l):
        y[j] = 0.0
    for start in range(0, rows, STRETCH):
        for i in range(np.uintp(start), np.uintp(min(start + STRETCH, rows))):
            total = lu[l, i] * b[i]
            for j in range(l):
                total -= lu[j, i] * y[j]
                y[j] = y[j + 1] if j + 1 < l else total
            x[i] = total
        for j in range(l):
            y[j] = 0.0 if abs(y[j]) < NEGLIGIBLE else y[j]


@kernel
def _backward(
    lu: Vector, solved: int, x: Vector, way: int, rows: int, lower: Sized, upper: Sized
) -> None:
    """Turn y into x, from the ``solved`` rows nearest the middle outward."""
    l, u, lu, x = len(lower), len(upper), lu[::way, ::way], x[::way]
    ahead = _registers()  # x of the u rows after, the furthest first
    for q in range(u):
        ahead[q] = x[rows - solved + u - 1 - q]
    for stop in range(rows - solved, 0, -STRETCH):
        for k in range(min(STRETCH, stop)):
            i = np.uintp(stop - 1 - k)
            total = x[i]
            for q in range(u):
                total -= lu[l + u - q, i] * ahead[q]
                ahead[q] = ahead[q + 1] if q + 1 < u else total
            x[i] = total
        for q in range(u):
            ahead[q] = 0.0 if abs(ahead[q]) < NEGLIGIBLE else ahead[q]
