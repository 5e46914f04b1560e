"""When a preconditioner is built again."""

import math

from sparsenleq.core.vectors import Space
from sparsenleq.linear.operator import Apply, Operator
from sparsenleq.linear.preconditioners.base import Preconditioner


class Lagged:
    """A preconditioner, kept until the iterations lost to its age would have paid for a new one.

    One that fails on the very next matrix shows that the matrices are changing fast. Then none is
    kept for a while, and for twice as long after each such failure.
    """

    def __init__(self, recipe: Preconditioner) -> None:
        self._recipe, self._cost = recipe, recipe.cost
        self.apply: Apply | None = None
        self.due, self.fresh = True, False
        self._pause, self._next_pause = 0, 1  # in matrices

    def rebuild(self, J: Operator, space: Space) -> None:
        self.due, self.apply = True, None  # the old one's memory is free for the new one
        self.apply = self._recipe.build(J, space)
        self.due, self.fresh, self._cost = False, True, self._recipe.cost
        self._per_digit, self._lost, self._age = math.inf, 0.0, 0

    def age(self) -> None:
        """The matrix has changed."""
        if not self.due and self._cost < math.inf:
            self.fresh, self.due = False, self._lost >= self._cost or self._pause > 0
            self._pause, self._age = max(self._pause - 1, 0), self._age + 1
            if self._age > 1:
                self._next_pause = 1

    def fail(self) -> None:
        """A solve with the old one has not converged."""
        if self._age == 1:
            self._pause, self._next_pause = self._next_pause, 2 * self._next_pause

    def patience(self, rtol: float) -> float:
        """The iterations after which a solve had better start again with a new one."""
        return math.inf if self.fresh else 10 + self._cost - 2 * self._per_digit * math.log10(rtol)

    def observe(self, residual: float, iterations: int) -> None:
        digits = -math.log10(min(max(residual, 1e-16), 0.9))
        if self._per_digit == math.inf:
            self._per_digit = iterations / digits
        self._lost += max(0.0, iterations - 1 - self._per_digit * digits)
