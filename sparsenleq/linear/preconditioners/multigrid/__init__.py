"""Classical algebraic multigrid."""

from sparsenleq.core.vectors import Space
from sparsenleq.linear.matrices import Matrix
from sparsenleq.linear.operator import Apply, Operator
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

    def build(self, J: Operator, space: Space) -> Apply:
        apply = super().build(J, space)
        self.keeps_symmetry = not space.any(not self.keeps_symmetry)
        return apply

    def from_entries(self, A: Matrix) -> Apply:
        cycle = Multigrid(A.tocsr(), self._fields)
        self.keeps_symmetry = cycle.keeps_symmetry
        return cycle.apply
