"""Complete and incomplete factorisations of the entries of J."""

from sparsenleq.core import memory
from sparsenleq.core.clock import Clock
from sparsenleq.core.vectors import Space
from sparsenleq.linear.direct.select import Factoriser
from sparsenleq.linear.direct.sparse_lu import IncompleteLU
from sparsenleq.linear.matrices import Matrix
from sparsenleq.linear.operator import Apply, Operator, or_nan
from sparsenleq.linear.preconditioners.base import FromEntries, Preconditioner

_ILU_BYTES_PER_ENTRY = 300.0  # of J: tenfold fill, and SuperLU's room to grow it


class Complete(Preconditioner):
    name, cost, is_spectrally_equivalent = "lu", 10.0, True

    def __init__(self, space: Space, clock: Clock) -> None:
        self._direct = Factoriser(space, clock)

    def build(self, J: Operator, space: Space) -> Apply:
        inverse = self._direct.factorise(J.entries())
        self.cost = space.max(max(Complete.cost, self._direct.cost))
        return inverse if space.comm is None else or_nan(inverse)

    def can_afford(self, J: Operator, space: Space) -> bool:
        return self._direct.can_afford(J)

    def for_transpose(self) -> "Complete":
        return Complete(self._direct.space, self._direct.clock)


class Incomplete(FromEntries):
    name, cost = "ilu", 30.0

    def from_entries(self, A: Matrix) -> Apply:
        return IncompleteLU(A.tocsr()).solve

    def can_afford(self, J: Operator, space: Space) -> bool:
        return not space.any(not memory.fits(_ILU_BYTES_PER_ENTRY * J.entries().tocsr().nnz))
