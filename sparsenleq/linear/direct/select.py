"""The factorisation for each way of storing a matrix."""

from sparsenleq.core.clock import Clock
from sparsenleq.core.vectors import Space
from sparsenleq.linear.bordered import Bordered, Splitter
from sparsenleq.linear.direct.bordered_lu import BorderedLU
from sparsenleq.linear.direct.partitioned import DistributedBand
from sparsenleq.linear.direct.solver import (
    BandedSolver,
    DenseSolver,
    Direct,
    PartitionedSolver,
    SparseSolver,
)
from sparsenleq.linear.direct.streamed import StreamedBand
from sparsenleq.linear.matrices import Band, Dense, Matrix, Sparse
from sparsenleq.linear.operator import Apply, Operator

_SOLVERS: dict[type[Matrix], type[Direct]] = {
    Dense: DenseSolver,
    Band: BandedSolver,
    StreamedBand: BandedSolver,
    DistributedBand: PartitionedSolver,
    Sparse: SparseSolver,
}


class Factoriser(Direct):
    """Sets a border aside, and follows the storage, which a user's ``jac`` may change."""

    def __init__(self, space: Space, clock: Clock) -> None:
        super().__init__(space, clock)
        self._splitter, self._cores = Splitter(space), _Cores(space, clock)

    def can_afford(self, J: Operator) -> bool:
        core = self._splitter.core(J.entries())
        return self._cores.solver(core).can_afford(core)

    def has_few_entries(self, A: Matrix, most: float) -> bool:
        core = self._splitter.core(A)
        return self._cores.solver(core).has_few_entries(core, most)

    def factorise(self, A: Matrix) -> Apply:
        A, restore = self._splitter.split(A)
        solver = self._cores.solver(A.core if isinstance(A, Bordered) else A)
        self.name = solver.name
        if isinstance(A, Bordered):
            inverse = restore(BorderedLU(A, self._cores.factorise).solve)
        else:
            inverse = solver.factorise(A)
        self.cost = solver.cost
        return inverse


class _Cores:
    """Keeps the solver for a matrix without a border, while the storage stays the same."""

    def __init__(self, space: Space, clock: Clock) -> None:
        self._space, self._clock = space, clock
        self._active: Direct | None = None

    def factorise(self, A: Matrix) -> Apply:
        return self.solver(A).factorise(A)

    def solver(self, A: Matrix) -> Direct:
        kind = _SOLVERS.get(type(A), SparseSolver)
        if self._active is None or type(self._active) is not kind:
            self._active = kind(self._space, self._clock)
        return self._active
