"""The LU factorisation that suits a matrix's storage, as a linear solver."""

import math
from typing import Any

from numpy.linalg import LinAlgError

from sparsenleq.core import memory
from sparsenleq.core.clock import Clock
from sparsenleq.core.ranks import jointly
from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.base import LinearSolver
from sparsenleq.linear.direct.banded_lu import banded_lu
from sparsenleq.linear.direct.dense_lu import DenseLU
from sparsenleq.linear.direct.partitioned import DistributedBand, PartitionedLU
from sparsenleq.linear.direct.sparse_lu import Fill, SparseLU
from sparsenleq.linear.matrices import Band, Matrix
from sparsenleq.linear.operator import Apply, Operator

_MOST_ENTRIES = 4e8  # of sparse factors; more take longer than a poor iterative solve


class Direct(LinearSolver):
    """Factorises the entries of J. What depends on their structure alone is kept."""

    name = "direct"
    is_exact = is_spectrally_equivalent = True
    _inverse: Apply | None
    _inverse_transpose: Apply | None

    def factorise(self, A: Any) -> Apply:
        """The inverse of A, valid until the next call. Raises `LinAlgError` if A is singular."""
        raise NotImplementedError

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
    def factorise(self, A: Matrix) -> Apply:
        return DenseLU(A.native()).solve


class BandedSolver(Direct):
    name = "banded"
    _widths: tuple[int, int] | None = None

    def factorise(self, A: Band) -> Apply:
        if self._widths != (A.lower, A.upper):
            self._lu, self._widths = self._room(A), (A.lower, A.upper)
        self._lu.factor(A)
        return self._lu.solve

    def _room(self, A: Any) -> Any:
        return banded_lu(A)


class PartitionedSolver(BandedSolver):
    def _room(self, A: DistributedBand) -> PartitionedLU:
        return PartitionedLU(A)


class SparseSolver(Direct):
    def __init__(self, space: Space, clock: Clock) -> None:
        super().__init__(space, clock)
        self._fill: Fill | None = None

    def fill(self, A: Matrix) -> Fill:
        if self._fill is None or self._fill.nnz != A.tocsr().nnz:
            self._fill = Fill(A.tocsr())
        return self._fill

    def can_afford(self, J: Operator) -> bool:
        fill = self.fill(J.entries())
        return not self.space.any(fill.entries > _MOST_ENTRIES or not memory.fits(fill.bytes))

    def factorise(self, A: Matrix) -> Apply:
        return jointly(self.space.comm, lambda: SparseLU(A.tocsr(), self.fill(A)).solve)


def _unless_singular(solver: Direct, A: Matrix) -> Apply | None:
    try:
        return solver.factorise(A)
    except LinAlgError:
        return None


def _apply(inverse: Apply | None, b: Vector, x: Vector) -> float:
    if inverse is None:
        return math.inf
    inverse(b, x)
    return 0.0
