"""The LU factorisation that suits a matrix's storage, as a linear solver."""

import math
from contextlib import suppress
from typing import Any

from numpy.linalg import LinAlgError
from scipy.sparse import csr_array

from sparsenleq.core import memory
from sparsenleq.core.clock import Clock
from sparsenleq.core.ranks import jointly
from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.base import LinearSolver
from sparsenleq.linear.direct.banded_lu import BandedLU
from sparsenleq.linear.direct.dense_lu import DenseLU
from sparsenleq.linear.direct.hidden_band import RenumberedLU, find_band
from sparsenleq.linear.direct.ordering import MuchFillError
from sparsenleq.linear.direct.partitioned import DistributedBand, PartitionedLU
from sparsenleq.linear.direct.sparse_lu import BYTES_PER_ENTRY, Analysis, SparseLU
from sparsenleq.linear.direct.units import Units
from sparsenleq.linear.graph import Pattern
from sparsenleq.linear.matrices import Band, Matrix
from sparsenleq.linear.operator import Apply, Operator

MOST_ENTRIES = 4e8  # of sparse factors; more take longer than a poor iterative solve


class Direct(LinearSolver):
    """Factorises the entries of J. What depends on their structure alone is kept.

    Attributes
    ----------
    cost
        The price of the last factorisation, in solves with it.
    """

    name = "direct"
    is_exact = is_spectrally_equivalent = True
    cost = 3.0
    _inverse: Apply | None
    _inverse_transpose: Apply | None

    def factorise(self, A: Any) -> Apply:
        """The inverse of A, valid until the next call. Raises `LinAlgError` if A is singular."""
        raise NotImplementedError

    def has_few_entries(self, A: Matrix, most: float) -> bool:
        """Whether the factors of A are banded or dense, or have no more entries than this."""
        return True

    def set_up(self, J: Operator) -> None:
        self._A = J.entries()
        self._inverse = self._inverse_transpose = None  # their memory is free for the new ones
        self._inverse = _unless_singular(self, self._A)

    def solve(self, b: Vector, x: Vector, rtol: float) -> float:
        return _apply(self._inverse, b, x)

    def solve_transpose(self, b: Vector, x: Vector, rtol: float) -> float:
        if self._inverse_transpose is None:
            twin = type(self)(self.space, self.clock)
            self._inverse_transpose = _unless_singular(twin, self._A.transposed())
        return _apply(self._inverse_transpose, b, x)


class DenseSolver(Direct):
    def __init__(self, space: Space, clock: Clock) -> None:
        super().__init__(space, clock)
        self._units = Units()

    def factorise(self, A: Matrix) -> Apply:
        return DenseLU(A.native(), self._units).solve


class BandedSolver(Direct):
    name = "banded"
    _widths: tuple[int, int] | None = None

    def factorise(self, A: Band) -> Apply:
        if self._widths != (A.lower, A.upper):
            self._lu, self._widths = self._room(A), (A.lower, A.upper)
        self._lu.factor(A)
        return self._lu.solve

    def _room(self, A: Any) -> Any:
        return BandedLU(A)


class PartitionedSolver(BandedSolver):
    def _room(self, A: DistributedBand) -> PartitionedLU:
        return PartitionedLU(A)


class SparseSolver(Direct):
    """A banded LU if the matrix is a band in another numbering, and otherwise SuperLU."""

    def __init__(self, space: Space, clock: Clock) -> None:
        super().__init__(space, clock)
        self._analysis = Analysis()
        self._pattern: Pattern | None = None

    def can_afford(self, J: Operator) -> bool:
        A, entries = J.entries().tocsr(), 0.0
        with suppress(LinAlgError):  # a singular matrix costs nothing
            entries = 0.0 if self._band(A) else self._analysis.fit(A).entries
        fits = entries <= MOST_ENTRIES and memory.fits(BYTES_PER_ENTRY * entries)
        return not self.space.any(not fits)

    def has_few_entries(self, A: Matrix, most: float) -> bool:
        try:
            with suppress(LinAlgError):
                if not self._band(S := A.tocsr()):
                    self._analysis.fit(S, most)
        except MuchFillError:
            return False
        return True

    def factorise(self, A: Matrix) -> Apply:
        return jointly(self.space.comm, lambda: self._factorise(A.tocsr(), A.scales))

    def _factorise(self, A: csr_array, scales: Vector | None) -> Apply:
        if band := self._band(A):
            self.cost = Direct.cost
            band.factor(A, scales)
            return band.solve
        lu = SparseLU(A, self._analysis)
        self.cost = lu.cost
        return lu.solve

    def _band(self, A: csr_array) -> RenumberedLU | None:
        if self._pattern is None or not self._pattern.is_that_of(A):
            renumbering = find_band(A)
            self._renumbered = RenumberedLU(A.shape[0], renumbering) if renumbering else None
            self._pattern = Pattern(A)
        return self._renumbered


def _unless_singular(solver: Direct, A: Matrix) -> Apply | None:
    try:
        return solver.factorise(A)
    except LinAlgError:
        return None


def _apply(inverse: Apply | None, b: Vector, x: Vector) -> float:
    if inverse is None:
        return math.inf
    try:
        inverse(b, x)
    except LinAlgError:  # found by the check of the solution
        return math.inf
    return 0.0
