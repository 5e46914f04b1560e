"""What a Krylov solver asks of a preconditioner, and when it asks for a new one."""

import math

from sparsenleq.core.ranks import jointly
from sparsenleq.core.vectors import Space
from sparsenleq.linear.matrices import Matrix
from sparsenleq.linear.operator import Apply, Operator


class Preconditioner:
    """A recipe for an approximate inverse. This base class is the recipe for none.

    Attributes
    ----------
    cost
        The price of a set-up, in Krylov iterations; infinite if one serves every J.
    keeps_symmetry
        Whether the result is symmetric whenever J is. Otherwise that is tested.
    is_spectrally_equivalent
        Whether it is near enough to J^-1 that a small residual means a small error.
    """

    name: str | None = None
    cost = math.inf
    keeps_symmetry = is_spectrally_equivalent = False

    def build(self, J: Operator, space: Space) -> Apply | None:
        """Raises `LinAlgError`, on all ranks, if J does not suit."""
        return None

    def can_afford(self, J: Operator, space: Space) -> bool:
        return True

    def for_transpose(self) -> "Preconditioner":
        """The recipe to use for J'. What it builds must outlive what this one builds."""
        return self


class FromEntries(Preconditioner):
    """One that is built from the entries of J; across ranks, from each rank's own block."""

    def build(self, J: Operator, space: Space) -> Apply:
        A = J.entries()
        return jointly(space.comm, lambda: self.from_entries(A))

    def from_entries(self, A: Matrix) -> Apply:
        raise NotImplementedError
