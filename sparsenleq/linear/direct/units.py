"""Scales for the unknowns, so that the choice of pivots does not depend on their units.

Every LU here weighs a candidate pivot against the largest entry of its row. That removes the units
of the equations, but lets an unknown in large units outweigh the rest of each row that it enters.
A diagonal that is not weak in any row shows that no unknown does. Otherwise `matching` finds the
entries that ought to be pivots, and scales that make them look so. Both serve the matrices that
follow, for as long as those entries stay strong.
"""

from collections.abc import Callable

import numpy as np

from sparsenleq.core.jit import from_magnitude, kernel, magnitude
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.csr import Indices, Rows, arrays, row_cost
from sparsenleq.linear.direct.matching import match
from sparsenleq.linear.magnitudes import column_maxima, row_sums
from sparsenleq.linear.matrices import Band, Dense, Matrix

WEAK = 2.0**-13  # of the row's largest entry; a pivot misjudged by less costs at most four digits
_COUNTS = 2.0**-6  # of a row's sum; entries in like units are seldom further apart
_WIDEST = 900  # bits between the scales; more is exponential growth along a chain, not units
_REFINEMENTS = 2  # the drift has been seen to cost twelve digits, but not more


class Units:
    """The units of one matrix after another.

    Attributes
    ----------
    columns
        Powers of two by which to multiply the columns, or None if there is no need.
    pivots
        The column of each row's pivot, or None for the diagonal.
    """

    def __init__(self) -> None:
        self.columns: Vector | None = None
        self.pivots: Indices | None = None
        self._is_scalable = True

    def fit(self, A: Matrix) -> bool:
        """Tells whether they had to change. Raises `LinAlgError` if A is structurally singular."""
        if isinstance(A, Band) and self.columns is None and not _has_weak_column(A):
            return False
        if not self._is_scalable or not _has_weak_pivot(A, self.columns, self.pivots):
            return False
        pivots, exponents = match(A.tocsr())
        least, most = exponents.min(), exponents.max()
        self._is_scalable = most - least <= _WIDEST
        self.columns = np.ldexp(1.0, exponents - (least + most) // 2) if self._is_scalable else None
        self.pivots = pivots if _has_weak_pivot(A, self.columns, None) else None
        return True


def refined(A: Matrix, inverse: Callable[[Vector], Vector], b: Vector) -> Vector:
    """A^-1 b from the factors of a rescaled A.

    The scales are right only between neighbours, and an LU that takes the largest entry of a
    column, and not the matched one, can follow their drift. Refinement undoes that: Skeel,
    "Iterative refinement implies numerical stability for Gaussian elimination" (1980).
    """
    x = inverse(b)
    with np.errstate(invalid="ignore", over="ignore"):
        for _ in range(_REFINEMENTS):
            x += inverse(b - A @ x)
    return x


@kernel
def row_weight(largest: float) -> float:
    """The power of two that brings a row's largest entry to between 1 and 2."""
    return from_magnitude(max(2046 - (magnitude(largest) >> 52), 1) << 52)


def _has_weak_column(A: Band) -> bool:
    """If each unknown counts in some row, a weak diagonal is for exchanges to mend, not scales."""
    weights, work = np.ones(A.shape[0]), np.empty(A.shape[0])
    with np.errstate(divide="ignore", invalid="ignore"):
        np.reciprocal(row_sums(A, weights, work), out=weights)
        return not column_maxima(A, weights, work).min() > _COUNTS


def _has_weak_pivot(A: Matrix, columns: Vector | None, pivots: Indices | None) -> bool:
    n = A.shape[0]
    given = (
        np.empty(0) if columns is None else columns,
        np.empty(0, int) if pivots is None else pivots,
    )
    if isinstance(A, Band):
        return any(split(_weak_in_table, n, A.data, 1, A.lower, *given, cost=len(A.data)))
    if isinstance(A, Dense):
        return any(split(_weak_in_table, n, np.ascontiguousarray(A.array).T, 0, 0, *given, cost=n))
    return any(split(_weak_in_rows, n, arrays(A.tocsr()), *given, cost=row_cost(A.tocsr())))


@kernel
def _weak_in_rows(lo: int, hi: int, A: Rows, scales: Vector, pivots: Indices) -> bool:
    starts, columns, values = A
    for i in range(lo, hi):
        pivot = largest = 0.0
        for k in range(starts[i], starts[i + 1]):
            j = np.int64(columns[k])
            size = abs(values[k]) * (scales[j] if scales.size else 1.0)
            largest = max(largest, size)
            pivot = size if j == (pivots[i] if pivots.size else i) else pivot
        if not pivot > WEAK * largest:
            return True
    return False


@kernel
def _weak_in_table(
    lo: int, hi: int, table: Vector, slope: int, lower: int, scales: Vector, pivots: Indices
) -> bool:
    """``table[k, i]`` lies in row i and column k + slope i - lower.

    These LUs exchange rows freely, so a zero pivot matters only beside entries of unlike sizes.
    """
    width, n = table.shape
    for i in range(lo, hi):
        first = slope * i - lower
        pivot, largest, smallest = 0.0, 0.0, np.inf
        for j in range(max(first, 0), min(first + width, n)):
            size = abs(table[j - first, i]) * (scales[j] if scales.size else 1.0)
            largest, smallest = max(largest, size), min(smallest, size or np.inf)
            pivot = size if j == (pivots[i] if pivots.size else i) else pivot
        if (pivot or smallest) < WEAK * largest:
            return True
    return False
