"""The user's own linear solver: a function of J that returns its inverse."""

import math
from collections.abc import Callable
from typing import Any

from numpy.linalg import LinAlgError
from scipy.sparse import issparse

from sparsenleq.core.clock import Clock
from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.base import LinearSolver
from sparsenleq.linear.operator import Apply, Operator


class SuppliedSolver(LinearSolver):
    name = "user"
    is_exact = is_spectrally_equivalent = True

    def __init__(self, space: Space, clock: Clock, invert: Callable[[Any], Apply]) -> None:
        super().__init__(space, clock)
        self._invert = invert

    def set_up(self, J: Operator) -> None:
        self._J = J
        self._inverses: dict[bool, Apply] = {}

    def solve(self, b: Vector, x: Vector, rtol: float) -> float:
        return self._solve(b, x, transpose=False)

    def solve_transpose(self, b: Vector, x: Vector, rtol: float) -> float:
        return self._solve(b, x, transpose=True)

    def _solve(self, b: Vector, x: Vector, transpose: bool) -> float:
        try:
            if transpose not in self._inverses:
                J = self._J.transposed() if transpose else self._J
                self._inverses[transpose] = self._invert(
                    A.copy() if issparse(A := J.native()) else A
                )
            self._inverses[transpose](b, x)
        except LinAlgError:
            return math.inf
        return 0.0
