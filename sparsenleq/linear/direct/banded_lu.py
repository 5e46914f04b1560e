"""The choice of LU factorisation for a band.

A large narrow band that needs no pivoting goes to `streamed`, others to `window`, and very wide
ones to LAPACK. Pivoting can turn the elimination of a boundary value problem into shooting, with
exponential growth: Wright, "A collection of problems for which Gaussian elimination with partial
pivoting is unstable" (1993). So factors that have grown are tested by a solve, and if they fail,
the sparse LU takes over.
"""

from functools import partial

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import lapack

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Space, Vector, axpy
from sparsenleq.linear.direct.sparse_lu import Analysis, SparseLU
from sparsenleq.linear.direct.streamed import MOST_DIAGONALS, StreamedLU
from sparsenleq.linear.direct.units import Units, refined, row_weight
from sparsenleq.linear.direct.window import WindowLU
from sparsenleq.linear.magnitudes import row_sums
from sparsenleq.linear.matrices import Band
from sparsenleq.linear.operator import applied

_WIDE = 128  # diagonals beside the main one; with more, LAPACK's blocks are faster
_LARGE = 20_000  # unknowns from which a kernel for one bandwidth repays its compilation
_GROWTH = 2.0**13  # of the pivots, up to which the factors keep twelve digits
_BACKWARD_ERROR = 2.0**-26  # factors that lose more than half the digits have grown
_PERIOD = 10_007  # of the random solution that tests them: a prime, so no grid shares it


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
    """If the band does not tell the scales of its unknowns, `Units` finds some."""

    def __init__(self, A: Band) -> None:
        kind = WindowLU if A.lower + A.upper <= _WIDE else WideLU
        self._lu: WindowLU | WideLU = kind(A.shape[0], A.lower, A.upper)
        self._units, self._analysis = Units(), Analysis()
        self._sparse: SparseLU | None = None
        self._copy: Band | None = None  # for refinement, if the scales come from a matching

    def factor(self, A: Band) -> None:
        scales, A = A.scales, Band(A.data, A.lower, A.upper)  # across ranks, the local block
        self._sparse = self._copy = None
        if scales is None:
            self._units.fit(A)
            if (scales := self._units.columns) is not None:
                self._copy = Band(A.data.copy(), A.lower, A.upper)
        elif scales.size < A.shape[0]:
            scales = None
        if not self._lu.factor(A, scales):
            raise LinAlgError("the band is singular")
        if self._lu.growth > _GROWTH and not self._is_stable(A, scales):
            self._sparse = SparseLU(A.tocsr(), self._analysis)

    def _is_stable(self, A: Band, scales: Vector | None) -> bool:
        n = A.shape[0]
        x = np.resize(np.random.default_rng(0).uniform(1, 2, min(n, _PERIOD)), n)
        x, b, y = x if scales is None else x * scales, np.empty(n), np.empty(n)
        A.apply(x, b)
        self.solve(b, y)
        A.apply(axpy(-1.0, x, y), b)
        return Space(n).max_ratio(b, row_sums(A, x, y)) <= _BACKWARD_ERROR

    def solve(self, b: Vector, x: Vector) -> None:
        if self._sparse is not None:
            self._sparse.solve(b, x)
        elif self._copy is None:
            self._lu.solve(b, x)
        else:
            x[:] = refined(self._copy, partial(applied, self._lu.solve), b)


class WideLU:
    """LAPACK's factors of a band whose rows and columns are scaled first."""

    def __init__(self, n: int, lower: int, upper: int) -> None:
        self._widths, self._weights = (lower, upper), np.empty(n)
        self._lu = np.zeros((2 * lower + upper + 1, n), order="F")

    def factor(self, A: Band, columns: Vector | None = None) -> bool:
        n = A.shape[0]
        self._scales = scales = np.ones(n) if columns is None else columns.copy()
        split(_lay_out, n, A.data, A.lower, scales, self._weights, self._lu.T, cost=len(A.data))
        self._lu, self._swaps, info = lapack.dgbtrf(self._lu, *self._widths, overwrite_ab=True)
        self.growth = float(np.abs(self._lu[A.lower + A.upper]).max())
        return not info

    def solve(self, b: Vector, x: Vector) -> None:
        y = lapack.dgbtrs(self._lu, *self._widths, self._weights * b, self._swaps)[0]
        np.multiply(self._scales, y, out=x)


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
