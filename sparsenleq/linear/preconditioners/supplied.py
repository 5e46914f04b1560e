"""The user's own preconditioner."""

import math
from collections.abc import Callable

from sparsenleq.core.vectors import Space
from sparsenleq.linear.operator import Apply, Operator
from sparsenleq.linear.preconditioners.base import Preconditioner

_ASSUMED_COST = 10.0  # iterations; about that of a factorisation


class SuppliedPreconditioner(Preconditioner):
    """``make()`` gives it at the current point."""

    name = "user"

    def __init__(
        self, make: Callable[[], Operator], is_constant: bool, transpose: bool = False
    ) -> None:
        self._make, self._transpose = make, transpose
        self.cost = math.inf if is_constant else _ASSUMED_COST

    def build(self, J: Operator, space: Space) -> Apply:
        M = self._make()
        return M.apply_transpose if self._transpose else M.apply

    def for_transpose(self) -> "SuppliedPreconditioner":
        return SuppliedPreconditioner(self._make, self.cost == math.inf, transpose=True)
