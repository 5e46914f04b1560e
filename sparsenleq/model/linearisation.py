"""The Jacobian at hand and its linear solver, which outlive a step, a stage and a solve."""

import math
from collections.abc import Callable

from sparsenleq.core.vectors import Vector
from sparsenleq.jacobian.base import JacobianSource
from sparsenleq.linear.base import LinearSolver
from sparsenleq.linear.operator import Operator


class Linearisation:
    """Forms J and sets the solver up for it, each only when asked and at most once for a point.

    Attributes
    ----------
    J
        The Jacobian at hand, if any.
    structure
        For `Result`: how the last one was stored.
    """

    def __init__(self, source: JacobianSource, make_solver: Callable[[], LinearSolver]) -> None:
        self.source, self._point = source, source.point
        self.solver, self._make_solver = make_solver(), make_solver
        self.J: Operator | None = None
        self.structure: str | None = None
        self._version, self._structure_version = -1, source.structure_version
        self._earlier_iterations = 0

    def reset(self) -> None:
        """Begin a solve. The last one's factorisation is tried before it is replaced."""
        self.source.reset()
        self._earlier_iterations = -self.solver.iterations

    def forget(self) -> None:
        """Keep nothing that was measured at another point."""
        self.source.reset(keep_accuracy=True)
        self.J = None

    @property
    def inner_iterations(self) -> int:
        return self._earlier_iterations + self.solver.iterations

    @property
    def age(self) -> int:
        """The moves of the point since J was formed."""
        return 0 if self.source.is_constant else self._point.version - self._version

    def renew(self) -> Operator:
        self.J = None
        self.J = J = self.source.linearise()
        self._version, self._shift, self.structure = self._point.version, math.nan, J.structure
        return J

    def replace_source(self, source: JacobianSource) -> None:
        """Go on with a better source, and if its structure is new, with a new solver."""
        self.source, self.J = source, None
        if source.structure_version != self._structure_version:
            self._structure_version = source.structure_version
            self._earlier_iterations += self.solver.iterations
            self.solver = self._make_solver()

    def solve(
        self, b: Vector, x: Vector, rtol: float, shift: float = 0.0, transpose: bool = False
    ) -> float:
        """x = (J + shift I)^-1 b for the J at hand. Returns the relative linear residual."""
        assert self.J is not None
        with self._point.residual.clock.charging("linear solver"):
            if shift != self._shift:
                self._shift = math.nan  # until the set-up is through: it may be interrupted
                self.solver.set_up(self.J.shifted(shift) if shift else self.J)
                self._shift = shift
            return (self.solver.solve_transpose if transpose else self.solver.solve)(b, x, rtol)
