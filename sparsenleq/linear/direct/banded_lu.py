"""LU factorisation of a band with partial pivoting, from both ends at once.

Eliminating column k touches rows k to k + lower only. So one thread can work down from the first
column while another works up from the last, on the mirror image of the matrix. They leave a dense
block of order lower + upper in the middle. This is Gaussian elimination with the columns in
another order, and it is just as stable.

Rows are exchanged only when the pivot is small within its own row, and then for the row whose
candidate is largest within its row. The factors therefore do not depend on how the equations are
scaled, and a dominant band needs no exchange: its fill-in is then neither stored nor read. If
some pivot is in doubt, `Units` takes out the scaling of the unknowns too.

Exchanges can turn the elimination of a boundary value problem into shooting, with exponential
growth: Wright, "A collection of problems for which Gaussian elimination with partial pivoting is
unstable" (1993). So factors with exchanges are tested by a solve. If they fail, rows are exchanged
only at need, and if that fails too, the sparse LU takes over.

The kernels take each width as the length of a sequence. A tuple's length is known when the kernel
is compiled, which unrolls the loops for a large narrow band; an array's is not, which lets one
compiled kernel serve all the others.
"""

from collections.abc import Callable, Sized
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import lapack

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import GRAIN, split, together
from sparsenleq.core.vectors import Space, Vector, axpy
from sparsenleq.linear.direct.dense_lu import DenseLU
from sparsenleq.linear.direct.sparse_lu import Analysis, SparseLU
from sparsenleq.linear.direct.streamed import MOST_DIAGONALS, NEGLIGIBLE, STRETCH, StreamedLU
from sparsenleq.linear.direct.units import WEAK, Units, refined, row_weight
from sparsenleq.linear.magnitudes import row_sums
from sparsenleq.linear.matrices import Band

_NARROW = 24  # with more diagonals beside the main one, LAPACK's layout is faster
_LARGE = 20_000  # unknowns from which unrolled kernels and two ends pay
_THRESHOLD, _AT_NEED = 0.25, 2.0**-26  # of its row's largest entry: the least pivot that is kept
_BACKWARD_ERROR = 2.0**-26  # factors that lose more than half the digits have grown
_PERIOD = 10_007  # of the random solution that tests them: a prime, so no grid shares it
_DECAYED = 1e-150  # of the diagonal: fill-in is cut off here, since it is multiplied by its like


class BandedLU:
    """Room for the factors of bands like A. Once one has needed pivoting, so will the next."""

    def __init__(self, A: Band) -> None:
        is_large_and_narrow = A.shape[0] >= _LARGE and A.lower + A.upper < MOST_DIAGONALS
        self._lu: StreamedLU | PivotingLU = StreamedLU(A) if is_large_and_narrow else PivotingLU(A)

    def factor(self, A: Band) -> None:
        """Raises `LinAlgError` if A is singular."""
        if isinstance(self._lu, StreamedLU):
            if self._lu.factor(A):
                return
            self._lu = PivotingLU(A)
        self._lu.factor(A)

    def solve(self, b: Vector, x: Vector) -> None:
        self._lu.solve(b, x)


class PivotingLU:
    """Factorises a band in units that suit it. A dominant one is not even examined."""

    def __init__(self, A: Band) -> None:
        kind = NarrowLU if A.lower + A.upper <= _NARROW else WideLU
        self._lu: NarrowLU | WideLU = kind(A.shape[0], A.lower, A.upper)
        self._units, self._analysis = Units(), Analysis()
        self._sparse: SparseLU | None = None
        self._trial: Vector | None = None

    def factor(self, A: Band) -> None:
        lu, self._scales = (
            self._lu,
            None if A.scales is None else np.ldexp(0.5, np.frexp(A.scales)[1]),
        )
        A = Band(A.data, A.lower, A.upper)  # across ranks, the local block
        A = A if self._scales is None else A.scaled(np.ones(A.shape[0]), self._scales)
        self._sparse = None
        self._factor(A)
        if not lu.has_exchanged or self._is_stable(A):
            return
        if isinstance(lu, NarrowLU) and lu.threshold > _AT_NEED:
            lu.threshold = _AT_NEED
            if lu.factor(A, self._units.columns) and self._is_stable(A):
                return
            lu.threshold = _THRESHOLD
        self._sparse = SparseLU(A.tocsr(), self._analysis)

    def _factor(self, A: Band) -> None:
        lu = self._lu
        if not lu.is_in_doubt and self._units.columns is None:
            is_regular = lu.factor(A, None)
            if lu.is_in_doubt and self._units.fit(A):
                is_regular = lu.factor(A, self._units.columns)
        else:
            self._units.fit(A)
            is_regular = lu.factor(A, self._units.columns)
        if not is_regular:
            raise LinAlgError("the band is singular")

    def _is_stable(self, A: Band) -> bool:
        n, columns = A.shape[0], self._units.columns
        if self._trial is None:
            self._trial = np.empty((3, n))
            self._trial[0] = np.resize(np.random.default_rng(0).uniform(1, 2, _PERIOD), n)
        x, b, y = self._trial
        x = x if columns is None else x * columns
        A.apply(x, b)
        self._solve(b, y)
        A.apply(axpy(-1.0, x, y), b)
        return Space(n).max_ratio(b, row_sums(A, x, y)) <= _BACKWARD_ERROR

    def solve(self, b: Vector, x: Vector) -> None:
        self._solve(b, x)
        if self._scales is not None:
            x *= self._scales

    def _solve(self, b: Vector, x: Vector) -> None:
        if self._sparse is not None:
            return self._sparse.solve(b, x)
        self._lu.solve(b, x)
        if self._units.columns is not None:
            x *= self._units.columns


class NarrowLU:
    def __init__(self, n: int, lower: int, upper: int) -> None:
        self._n, self.threshold = n, _THRESHOLD
        if n < _LARGE:
            self._ends = [_End(n, n, lower, upper, 1, np.empty)]
        else:
            top = (n - lower - upper) // 2
            self._middle = slice(top, top + lower + upper)
            self._ends = [
                _End(top, top + lower, lower, upper, 1, _unrolled),
                _End(n - self._middle.stop, n - top - lower, upper, lower, -1, _unrolled),
            ]
        self._block: DenseLU | None = None

    @property
    def is_in_doubt(self) -> bool:
        """Whether the last band had a weak pivot."""
        return any(end.swapped for end in self._ends)

    @property
    def has_exchanged(self) -> bool:
        return self.threshold == _AT_NEED or any(e.swapped and e.swaps.any() for e in self._ends)

    def factor(self, A: Band, columns: Vector | None = None) -> bool:
        """Factorise A with its columns scaled. Tells whether it is regular."""
        A = A if columns is None else A.scaled(np.ones(self._n), columns)
        if not all(self._each(_End.eliminate, A.data, self.threshold)):
            return False
        if len(self._ends) == 2 and A.lower + A.upper:
            try:
                self._block = DenseLU(np.vstack([end.remainder() for end in self._ends]))
            except LinAlgError:
                return False
        return True

    def solve(self, b: Vector, x: Vector) -> None:
        self._each(_End.forward, b, x)
        if self._block is not None:
            self._block.solve(x[self._middle], x[self._middle])
        self._each(_End.backward, x)

    def _each(self, action: Callable[..., Any], *args: Any) -> list[Any]:
        jobs = [partial(action, end, *args) for end in self._ends]
        return together(jobs) if self._n >= GRAIN // 3 else [job() for job in jobs]


def _unrolled(width: int) -> Sized:
    return (0,) * width


class _End:
    """The elimination of ``columns`` columns from one end, which involves ``rows`` rows.

    ``lu[lower + q, i]`` is the entry in row i and column i + q, counted from that end.
    """

    def __init__(
        self,
        columns: int,
        rows: int,
        lower: int,
        upper: int,
        direction: int,
        sized: Callable[[int], Sized],
    ) -> None:
        self.columns, self.rows = columns, rows
        self.order = slice(None, None, direction)
        self.lower, self.upper, self.filled = sized(lower), sized(upper), sized(lower + upper)
        self.lu = np.zeros((2 * lower + upper + 1, columns + lower + 72))  # 72 staggers the rows
        self.swaps = np.zeros(columns, np.uint8)
        self.swapped = False

    def eliminate(self, data: Vector, threshold: float) -> bool:
        if self.swapped:
            self.lu[len(data) :] = self.swaps[:] = 0
        self.swapped = True  # until known otherwise, in case of an interruption
        view = data[self.order, self.order][:, : self.rows]
        regular, self.swapped = _eliminate(
            view, self.lu, self.swaps, self.lower, self.upper, threshold
        )
        return regular

    def remainder(self) -> Vector:
        """This end's rows of the block in the middle."""
        lower, order = len(self.lower), len(self.filled)
        rows = [self.lu[lower - i : lower - i + order, self.columns + i] for i in range(lower)]
        return np.reshape(rows, (lower, order))[self.order, self.order]

    def forward(self, b: Vector, x: Vector) -> None:
        b, x = b[self.order][: self.rows], x[self.order][: self.rows]
        _forward(self.lu, self.swaps, self.swapped, self.lower, b, x)

    def backward(self, x: Vector) -> None:
        upper = self.filled if self.swapped else self.upper
        _backward(self.lu[len(self.lower) :], self.columns, upper, x[self.order])


@kernel
def _eliminate(
    A: Vector, lu: Vector, swaps: Any, lower: Sized, upper: Sized, threshold: float
) -> tuple[bool, bool]:
    """Leave the multipliers, the inverse pivots and U in lu. Returns (regular, swapped).

    A weak entry on the diagonal of A counts as an exchange.
    """
    l, u = len(lower), len(upper)
    rows = A.shape[1]
    for i in range(min(l, rows)):
        for q in range(l + u + 1):
            lu[q, i] = A[q, i]
    reach = -1  # the last column into which an exchange has put fill-in
    weak = False
    for k in range(swaps.size):
        largest = 0.0
        for q in range(l + u + 1):
            lu[q, k + l] = entry = A[q, k + l] if k + l < rows else 0.0
            largest = max(largest, abs(entry))
        weak |= abs(lu[l, k + l]) < WEAK * largest
        pivot, largest = lu[l, k], 0.0
        for q in range(1, u + 1):
            largest = max(largest, abs(lu[l + q, k]))
        if reach > k + u or not abs(pivot) > threshold * largest:
            best, strongest = 0, 0.0
            for i in range(l + 1):
                size = 0.0
                for q in range(l + u + 1):
                    size = max(size, abs(lu[l - i + q, k + i]))
                strength = abs(lu[l - i, k + i]) / size
                if strength > strongest:
                    best, strongest = i, strength
            if best:
                swaps[k], reach = best, max(reach, k + best + u)
                for q in range(l + u + 1):
                    here, there = lu[l + q, k], lu[l - best + q, k + best]
                    lu[l + q, k], lu[l - best + q, k + best] = there, here
                pivot = lu[l, k]
        inverse = 1.0 / pivot
        if not 0 < abs(inverse) < np.inf:
            return False, True
        lu[l, k] = inverse
        for i in range(1, l + 1):
            multiplier = lu[l - i, k + i] * inverse
            lu[l - i, k + i] = multiplier
            for q in range(1, u + 1):
                lu[l - i + q, k + i] -= multiplier * lu[l + q, k]
            if reach > k + u:
                for q in range(u + 1, l + u + 1):
                    lu[l - i + q, k + i] -= multiplier * lu[l + q, k]
        if l > 1 and k % STRETCH == STRETCH - 1:  # fill-in decays too, as across a folded ring
            for i in range(1, l + 1):
                for q in range(l + u + 1):
                    if abs(lu[q, k + i]) < _DECAYED * abs(lu[l, k + i]):
                        lu[q, k + i] = 0.0
    return True, weak or reach >= 0


@kernel
def _forward(lu: Vector, swaps: Any, swapped: bool, lower: Sized, b: Vector, x: Vector) -> None:
    """x = L^-1 P b. The entry that the next row waits for stays in a register."""
    l, rows = len(lower), x.size
    for i in range(min(l + 1, rows)):
        x[i] = b[i]
    y = x[0]
    for k in range(swaps.size):
        if swapped and swaps[k]:
            y, x[k + swaps[k]] = x[k + swaps[k]], y
        x[k] = y
        if k + l + 1 < rows:
            x[k + l + 1] = b[k + l + 1]
        for i in range(2, l + 1):
            if k + i < rows:
                x[k + i] -= lu[l - i, k + i] * y
        if k + 1 < rows:
            y = x[k + 1] - lu[l - 1, k + 1] * y if l else x[k + 1]
        if k % STRETCH == STRETCH - 1:
            y = y if abs(y) > NEGLIGIBLE or y != y else 0.0
            _flush(x, k + 2, min(k + l + 1, rows))
    if swaps.size < rows:
        x[swaps.size] = y


@kernel
def _backward(U: Vector, columns: int, upper: Sized, x: Vector) -> None:
    """x = U^-1 x on the first ``columns`` entries; those after them are already solved."""
    u, n = len(upper), x.size
    y = x[columns] if columns < n else 0.0
    for k in range(columns - 1, -1, -1):
        total = x[k]
        for q in range(u, 1, -1):
            if k + q < n:
                total -= U[q, k] * x[k + q]
        y = total * U[0, k] - (U[1, k] * U[0, k]) * y if u else total * U[0, k]
        x[k] = y
        if k % STRETCH == STRETCH - 1:
            _flush(x, k, min(k + u, columns))
            y = x[k]


@kernel
def _flush(x: Vector, first: int, last: int) -> None:
    for i in range(first, last):
        if abs(x[i]) < NEGLIGIBLE:
            x[i] = 0.0


class WideLU:
    """The same for a wide band, by LAPACK, with the rows scaled first."""

    is_in_doubt = True  # LAPACK does not tell

    @property
    def has_exchanged(self) -> bool:
        return bool((self._swaps != np.arange(self._swaps.size)).any())

    def __init__(self, n: int, lower: int, upper: int) -> None:
        self._widths, self._weights = (lower, upper), np.empty(n)
        self._lu = np.zeros((2 * lower + upper + 1, n), order="F")

    def factor(self, A: Band, columns: Vector | None = None) -> bool:
        n = A.shape[0]
        scales = np.ones(n) if columns is None else columns
        split(_lay_out, n, A.data, A.lower, scales, self._weights, self._lu.T, cost=len(A.data))
        self._copy = None if columns is None else A.scaled(np.ones(n), columns)
        self._lu, self._swaps, info = lapack.dgbtrf(self._lu, *self._widths, overwrite_ab=True)
        return not info

    def solve(self, b: Vector, x: Vector) -> None:
        x[:] = self._inverse(b) if self._copy is None else refined(self._copy, self._inverse, b)

    def _inverse(self, b: Vector) -> Vector:
        return lapack.dgbtrs(self._lu, *self._widths, self._weights * b, self._swaps)[0]


@kernel
def _lay_out(
    lo: int, hi: int, A: Vector, lower: int, scales: Vector, weights: Vector, columns: Vector
) -> None:
    """Scale these rows, and store them by column as LAPACK wants them."""
    width, n = A.shape
    for i in range(lo, hi):
        first, last, largest = max(i - lower, 0), min(i - lower + width, n), 0.0
        for j in range(first, last):
            largest = max(largest, abs(A[j - i + lower, i]) * scales[j])
        weights[i] = weight = row_weight(largest)
        for j in range(first, last):
            columns[j, width - 1 + i - j] = A[j - i + lower, i] * scales[j] * weight
