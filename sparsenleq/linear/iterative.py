"""What the iterative solvers share: an ageing preconditioner, and a twin for the transpose."""

import math
from collections.abc import Callable

from sparsenleq.core.vectors import Vector, scale
from sparsenleq.linear.base import LinearSolver
from sparsenleq.linear.operator import Operator
from sparsenleq.linear.preconditioners.lagged import Lagged

_UNDERFLOW = 1e-300  # a right-hand side this small cannot be scaled to unit length


class Iterative(LinearSolver):
    _J: Operator
    _M: Lagged
    _transposed: LinearSolver | None = None

    def solve(self, b: Vector, x: Vector, rtol: float) -> float:
        M = self._M
        if not M.due and not M.fresh:
            if (residual := self._solve_with_old(b, x, rtol, M.patience(rtol))) <= rtol:
                return residual
            M.fail()
        if not M.fresh:
            self._rebuild()
        return self._solve_with_new(b, x, rtol)

    def solve_transpose(self, b: Vector, x: Vector, rtol: float) -> float:
        if (twin := self._transposed) is None:
            (twin := self._twin()).set_up(self._J.transposed())
            self._transposed = twin
        before, residual = twin.iterations, twin.solve(b, x, rtol)
        self.iterations += twin.iterations - before
        return residual

    def close(self) -> None:
        self._drop_twin()

    def _solve_with_old(self, b: Vector, x: Vector, rtol: float, patience: float) -> float:
        """With the preconditioner of an earlier J, for at most ``patience`` iterations."""
        raise NotImplementedError

    def _solve_with_new(self, b: Vector, x: Vector, rtol: float) -> float:
        """With that of this J."""
        return self._solve_with_old(b, x, rtol, math.inf)

    def _rebuild(self) -> None:
        self._M.rebuild(self._J, self.space)

    def _twin(self) -> LinearSolver:
        raise NotImplementedError

    def _drop_twin(self) -> None:
        if self._transposed is not None:
            self._transposed.close()
        self._transposed = None

    def _on_unit(self, b: Vector, x: Vector, rtol: float, run: Callable[[Vector], float]) -> float:
        """``run(unit)`` solves into x for a copy of b with length 1, and returns the residual."""
        if not _UNDERFLOW < (norm := self.space.norm(b)) < math.inf:
            x.fill(0.0)
            return 0.0 if norm == 0 else math.inf
        before = self.iterations
        with self.space.pool.take(1) as (unit,):
            residual = run(scale(unit, 1 / norm, b))
        scale(x, norm, x)
        if residual <= rtol:
            self._M.observe(residual, self.iterations - before)
        return residual
