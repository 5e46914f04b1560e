"""The factorisation for each way of storing a matrix."""

from sparsenleq.linear.base import Delegating
from sparsenleq.linear.direct.partitioned import DistributedBand
from sparsenleq.linear.direct.solver import (
    BandedSolver,
    DenseSolver,
    Direct,
    PartitionedSolver,
    SparseSolver,
)
from sparsenleq.linear.matrices import Band, Dense, Matrix, Sparse
from sparsenleq.linear.operator import Apply, Operator

_SOLVERS: dict[type[Matrix], type[Direct]] = {
    Dense: DenseSolver,
    Band: BandedSolver,
    DistributedBand: PartitionedSolver,
    Sparse: SparseSolver,
}


class Factoriser(Delegating):
    """Follows the storage, which a user's ``jac`` may change from one call to the next."""

    _active: Direct | None

    def set_up(self, J: Operator) -> None:
        self._solver(J.entries()).set_up(J)

    def can_afford(self, J: Operator) -> bool:
        return self._solver(J.entries()).can_afford(J)

    def factorise(self, A: Matrix) -> Apply:
        return self._solver(A).factorise(A)

    def _solver(self, A: Matrix) -> Direct:
        kind = _SOLVERS[type(A)]
        if self._active is None or type(self._active) is not kind:
            self._active = kind(self.space, self.clock)
        return self._active
