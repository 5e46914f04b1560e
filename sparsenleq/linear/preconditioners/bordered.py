"""A preconditioner for the core of a bordered matrix, extended to the whole."""

from sparsenleq.core.vectors import Space
from sparsenleq.linear.bordered import BlockElimination, Bordered, Splitter
from sparsenleq.linear.operator import Apply, Operator
from sparsenleq.linear.preconditioners.base import Preconditioner


class AroundBorder(Preconditioner):
    """The Krylov method runs on all of J, so no solve with the core alone needs to converge.

    That core may be singular. Without a border, this is the given preconditioner itself.
    """

    def __init__(self, inner: Preconditioner, space: Space) -> None:
        self._inner, self._space, self._splitter = inner, space, Splitter(space)
        self.name, self.cost = inner.name, inner.cost
        self.is_spectrally_equivalent = inner.is_spectrally_equivalent

    def build(self, J: Operator, space: Space) -> Apply | None:
        A, restore = self._splitter.split(J.entries())
        inverse = self._inner.build(A.core if isinstance(A, Bordered) else A, space)
        self.name, self.cost = self._inner.name, self._inner.cost
        self.keeps_symmetry = self._inner.keeps_symmetry
        if inverse is not None and isinstance(A, Bordered):
            return restore(BlockElimination(inverse, A.B, A.C, A.D).solve)
        return inverse

    def can_afford(self, J: Operator, space: Space) -> bool:
        return self._inner.can_afford(J, space)

    def for_transpose(self) -> "AroundBorder":
        return AroundBorder(self._inner.for_transpose(), self._space)
