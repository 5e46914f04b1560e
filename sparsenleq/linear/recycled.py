"""An old factorisation as the preconditioner of GMRES, while that costs less than a new one.

With M the matrix that was factorised, GMRES runs on M^-1 J x = M^-1 b. Its residual is then nearly
the error in x, whatever the units of the equations, so the result can stand in for an exact solve.
All prices are counted in solves with the factors.
"""

import math
from contextlib import suppress

from numpy.linalg import LinAlgError

from sparsenleq.core.clock import Clock
from sparsenleq.core.vectors import Space, Vector, axpy, scale
from sparsenleq.linear.base import LinearSolver
from sparsenleq.linear.direct.select import Factoriser
from sparsenleq.linear.krylov import gmres
from sparsenleq.linear.krylov.task import Task
from sparsenleq.linear.operator import Operator

_WORTH_KEEPING = 15.0  # the least price of a factorisation at which a few iterations cost less
_ERROR = 1e-3  # relative; Newton's method converges no faster with less
_SOLVES = 2  # for each Jacobian: the correction, and the simplified one that judges the step
_FIRST_VERDICT = 2  # iterations; they show whether J is still near M


class Recycled(LinearSolver):
    """A direct solver that factorises only when it must."""

    is_exact = is_spectrally_equivalent = True

    def __init__(self, space: Space, clock: Clock, lu: Factoriser | None = None) -> None:
        super().__init__(space, clock)
        self._lu = lu or Factoriser(space, clock)
        self._is_fresh = self._has_factors = False
        self._failures = self._pause = self._spent = self._served = 0
        self._total = 0.0

    def can_afford(self, J: Operator) -> bool:
        return self._lu.can_afford(J)

    def set_up(self, J: Operator) -> None:
        self._J, self._is_fresh = J, False
        if not self._pays():
            self._factorise()
        self._spent = 0

    def _pays(self) -> bool:
        """Keep the factors until one Jacobian costs more than the mean since they were made."""
        if not self._has_factors or self._lu.cost < _WORTH_KEEPING:
            return False
        self._total, self._served = self._total + self._spent, self._served + 1
        self._pause -= 1
        return self._pause < 0 and self._spent <= self._total / self._served

    def _factorise(self) -> None:
        self._has_factors = False  # until it is through: it may be interrupted
        self._lu.set_up(self._J)
        self.name, self._is_fresh, self._has_factors = self._lu.name, True, True
        self._total, self._served, self._spent = self._lu.cost, 0, 0

    def solve(self, b: Vector, x: Vector, rtol: float) -> float:
        if not self._is_fresh:
            if self._spent < self._lu.cost:
                with suppress(LinAlgError):
                    if (residual := self._iterate(b, x, rtol)) <= rtol:
                        self._failures = 0
                        return residual
                self._pause, self._failures = self._failures, self._failures + 1
            self._factorise()
        return self._lu.solve(b, x, rtol)

    def solve_transpose(self, b: Vector, x: Vector, rtol: float) -> float:
        if not self._is_fresh:
            self._factorise()
        return self._lu.solve_transpose(b, x, rtol)

    def _iterate(self, b: Vector, x: Vector, rtol: float) -> float:
        space, J = self.space, self._J

        def precondition(v: Vector, out: Vector) -> None:
            self.clock.check()
            if self._lu.solve(v, out, 0.0):
                raise LinAlgError("the old matrix is singular")

        with space.pool.take(2) as (c, product):

            def preconditioned(v: Vector, out: Vector) -> None:
                J.apply(v, product)
                precondition(product, out)

            precondition(b, c)
            if not 1e-300 < (length := space.norm(c)) < math.inf:
                return math.inf
            error, limit = min(rtol, _ERROR), int(self._lu.cost / _SOLVES)
            task = Task(space, preconditioned, None, error, limit, _FIRST_VERDICT)
            outcome = gmres(task, scale(c, 1 / length, c), x)
            self.iterations += outcome.iterations
            self._spent += outcome.iterations
            if not outcome.residual <= error:
                return math.inf
            J.apply(scale(x, length, x), product)
            return space.norm(axpy(-1.0, b, product)) / space.norm(b)
