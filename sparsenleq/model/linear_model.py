"""The linear model F + J d at the current point, and the Newton correction J^-1 F.

The costly parts (differencing, factorising, solving) are cached by point, so a rejected step
repeats none of them, and the stopping rule and the method share one correction.
"""

import math

from sparsenleq.core.vectors import Vector, axpy
from sparsenleq.jacobian import check
from sparsenleq.jacobian.base import JacobianSource
from sparsenleq.jacobian.matrix_free import directional_derivative
from sparsenleq.linear.base import LinearSolver
from sparsenleq.linear.operator import Operator
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linearisation import Linearisation
from sparsenleq.model.reuse import Lag, forcing_term


class Model:
    """What one method's run sees of the Jacobian.

    ``lag`` is the slowest contraction of ||F|| at which the method wants a factorisation kept.

    Attributes
    ----------
    needed
        The factor by which ||F|| has still to fall, so that no inner solve goes further.
    refinements
        How often J has been made more accurate.
    length, linear_residual
        The maximum norm of the last correction c, and ||F - J c|| / ||F||.
    """

    def __init__(
        self, point: Iterate, linearisation: Linearisation, lag: float, symmetric: bool | None
    ) -> None:
        self._point, self._linear, self.symmetric = point, linearisation, symmetric
        self._lag = Lag(point, linearisation, lag)
        self._c: Vector | None = None
        self._corrected_at = self._checked_at = -1
        self._verified_norm = self._newton_length = math.inf
        self.needed, self.refinements = 0.0, 0

    def close(self) -> None:
        if self._c is not None:
            self._point.pool.release(self._c)
        self._c, self._corrected_at = None, -1

    def aim_at(self, reduction: float) -> None:
        self.needed = reduction

    @property
    def source(self) -> JacobianSource:
        return self._linear.source

    @property
    def solver(self) -> LinearSolver:
        return self._linear.solver

    @property
    def has_linearised(self) -> bool:
        return self._linear.structure is not None

    @property
    def is_stale(self) -> bool:
        """Whether the Jacobian at hand is that of an earlier point."""
        return self._linear.age > 0

    def product(self, v: Vector, out: Vector) -> None:
        """out = J v at the current point, without looking for structure."""
        self.source.apply(v, out)

    def jacobian(self, *, or_earlier: bool = False) -> Operator:
        """J at the current point."""
        J = self._linear.J
        if J is None or (self.is_stale and not (or_earlier and J.is_stored)):
            self._corrected_at = -1
            J = self._linear.renew()
            if self._doubts_first_steps() and self.verify():
                return self.jacobian()
        return J

    def _doubts_first_steps(self) -> bool:
        return self.source.doubts_steps and self._point.max_step == math.inf

    def solve(
        self, b: Vector, x: Vector, rtol: float, shift: float = 0.0, transpose: bool = False
    ) -> float:
        """x = (J + shift I)^-1 b, with the Jacobian at hand. Returns the relative residual."""
        self.jacobian(or_earlier=True)
        return self._linear.solve(b, x, rtol, shift, transpose)

    def correction(self, rtol: float | None = None, *, fresh: bool = False) -> Vector | None:
        """c = J^-1 F, so that x - c is Newton's next point; None if there is no useful one.

        Unless ``fresh``, J may be that of an earlier point. An iterative solve goes to ``rtol``,
        or by default as far as pays.
        """
        point = self._point
        if fresh or (self._corrected_at != point.version and not self._lag.pays(self.needed)):
            self.jacobian()
        c = self._c = point.pool.acquire() if self._c is None else self._c
        if self._corrected_at != point.version or (rtol is not None and self._falls_short(rtol)):
            self._corrected_at = -1
            self._rtol = rtol or forcing_term(point.contraction, self.needed)
            self.linear_residual = self.solve(point.f, c, self._rtol)
            self.length = point.space.max_norm(c) if self.linear_residual < 1 - 1e-6 else math.inf
            self._corrected_at = point.version
        if self.is_stale and not self.length < point.max_step / 2:
            return self.correction(rtol, fresh=True)
        if not self.is_stale and self.solver.is_exact:
            earlier, self._newton_length = self._newton_length, self.length
            if self.length > max(earlier, 1e-6 * point.max_x) and self.refine_if_wrong():
                return self.correction(rtol)
        return c if 0 < self.length < math.inf else None

    def _falls_short(self, rtol: float) -> bool:
        return self.linear_residual > rtol and self._rtol > rtol

    def refine_if_wrong(self) -> bool:
        """When Newton steps fail or grow: refine J if the fault is its own, and not curvature.

        An error of 1e-8 in the entries is fatal on a fine grid, but shows only along a smooth
        direction, which is why F is differentiated along the correction itself.
        """
        point, c = self._point, self._c
        if self.source.is_supplied or self._checked_at == point.version or self.length == math.inf:
            return False
        assert c is not None
        self._checked_at = point.version
        size = (point.max_x or self.length) / self.length
        t = min(max(2.0**-12, point.residual.precision**0.5 * size), 2.0**-12 * size)
        with point.pool.take(2) as (error, in_x):
            if directional_derivative(point, c, -t, error) == math.inf:
                return False
            axpy(-1.0, point.f, error)
            if self.solver.is_exact:
                self.solve(error, in_x, 0.1)
                wrong = point.space.max_norm(in_x) > self.length / 4
            else:
                wrong = point.space.norm(error) > (self.linear_residual + 0.25) * point.norm
        return wrong and self.refine()

    def refine(self) -> bool:
        """Make the next Jacobian more accurate, at more cost. Tells whether that was possible."""
        if self._linear.J is None:
            return False
        if (better := self.source.refined()) is None:
            return self.verify()
        self._replace(better)
        return True

    def verify(self) -> bool:
        """Check a difference Jacobian, and repair its structure or its steps if it is wrong."""
        point, source = self._point, self.source
        if not source.can_be_repaired or not point.norm < self._verified_norm / 4:
            return False
        doubted = self._doubts_first_steps()
        self._verified_norm, earlier = point.norm, self._verified_norm
        J, references = self.jacobian(), check.references(point)
        if not check.is_wrong(point, J.apply, references, check.TOLERANCE):
            self._verified_norm = point.norm if point.max_step == math.inf else earlier
            return False
        if point.contraction > 0.9:
            source.require_right_hint(J)
        version = source.structure_version
        self._replace(source.repaired(J, references[0].step, widen=not doubted))
        if self.source.structure_version != version:
            self._verified_norm = earlier
        return True

    def _replace(self, source: JacobianSource) -> None:
        self._linear.replace_source(source)
        self._corrected_at = -1
        self.refinements += 1
