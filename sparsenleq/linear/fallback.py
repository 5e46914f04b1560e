"""Linear solvers in turn: when one does badly, the next takes over."""

from collections.abc import Sequence
from typing import NamedTuple

from sparsenleq.core.vectors import Vector
from sparsenleq.linear.base import Delegating, LinearSolver
from sparsenleq.linear.operator import Operator


class Candidate(NamedTuple):
    solver: LinearSolver
    is_final: bool  # whether nothing after it would do better; it is only for lack of memory


class Fallback(Delegating):
    """The first of the candidates that has not failed, and that fits in memory."""

    def __init__(self, candidates: Sequence[Candidate]) -> None:
        first = candidates[0].solver
        super().__init__(first.space, first.clock)
        self._candidates = list(candidates)

    def set_up(self, J: Operator) -> None:
        self._J, self._active = J, self._candidates[0].solver
        self._active.set_up(J)

    def _delegate(self, b: Vector, x: Vector, rtol: float, transpose: bool) -> float:
        while True:
            residual = super()._delegate(b, x, rtol, transpose)
            if residual <= rtol or self._candidates[0].is_final:
                return residual
            del self._candidates[0]
            while not self._candidates[0].solver.can_afford(self._J):
                del self._candidates[0]
            self.set_up(self._J)
