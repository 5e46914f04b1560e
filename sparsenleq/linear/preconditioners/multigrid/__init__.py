"""Classical algebraic multigrid."""

from sparsenleq.linear.matrices import Matrix
from sparsenleq.linear.operator import Apply
from sparsenleq.linear.preconditioners.base import FromEntries
from sparsenleq.linear.preconditioners.multigrid.cycle import Multigrid
from sparsenleq.linear.preconditioners.multigrid.fields import Fields


class AlgebraicMultigrid(FromEntries):
    name, cost = "amg", 15.0
    keeps_symmetry = is_spectrally_equivalent = True

    def __init__(self) -> None:
        self._fields = Fields()

    def for_transpose(self) -> "AlgebraicMultigrid":
        return AlgebraicMultigrid()

    def from_entries(self, A: Matrix) -> Apply:
        cycle = Multigrid(A.tocsr(), self._fields)
        self.keeps_symmetry = cycle.keeps_symmetry
        return cycle.apply
