"""Classical algebraic multigrid."""

from sparsenleq.linear.matrices import Matrix
from sparsenleq.linear.operator import Apply
from sparsenleq.linear.preconditioners.base import FromEntries
from sparsenleq.linear.preconditioners.multigrid.cycle import Multigrid


class AlgebraicMultigrid(FromEntries):
    name, cost = "amg", 15.0
    keeps_symmetry = is_spectrally_equivalent = True

    def from_entries(self, A: Matrix) -> Apply:
        cycle = Multigrid(A.tocsr())
        self.keeps_symmetry = cycle.keeps_symmetry
        return cycle.apply
