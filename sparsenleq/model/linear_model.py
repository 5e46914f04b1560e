"""The linear model F + J d at the current point, and the Newton correction J^-1 F.

The costly parts (differencing, factorising, solving) are cached by point, so a rejected step
repeats none of them, and the stopping rule and the method share one correction.
"""

import math

from sparsenleq.core.vectors import Vector, axpy
from sparsenleq.jacobian.inverse import Inverse
from sparsenleq.jacobian.products import slope
from sparsenleq.jacobian.source import Source
from sparsenleq.linear.matrices import Matrix, Sparse
from sparsenleq.linear.operator import Operator
from sparsenleq.model.iterate import Iterate

_LARGE = 10_000  # unknowns; with fewer, a Jacobian takes little longer than the overhead of a step


class Model:
    """Linearises F on demand.

    Attributes
    ----------
    lag
        A factorisation is kept only while each step multiplies ||F|| by at most this.
    needed
        The factor by which ||F|| has still to fall, so that no inner solve goes further.
    refinements
        How often J has been made more accurate.
    length, misfit
        The maximum norm of the last correction c, and ||F - J c|| / ||F||.
    """

    def __init__(self, point: Iterate) -> None:
        self._point = point
        self.source = Source(point)
        self.inverse = Inverse(point, self.source)
        self.product = self.source.product
        self.symmetric = point.system.options.symmetric
        self.structure: str | None = None
        self._J: Operator | None = None
        self._linearised_at = self._corrected_at = self._mended_at = -1
        self.lag, self.refinements = 1.0, 0

    def reset(self) -> None:
        """Begin a solve. The last one's factorisation is tried before it is replaced."""
        self.source.reset()
        self.inverse.iterations = 0
        self.needed = self._contraction = 0.0
        self._reviewed_norm = self._newton_length = math.inf

    def forget(self) -> None:
        """Keep nothing that was measured at another point."""
        self.source.steps.tuned = None
        self._reviewed_norm = self._newton_length = math.inf
        self._discard()

    def _discard(self) -> None:
        self._J, self._corrected_at = None, -1

    @property
    def stale(self) -> bool:
        """Whether the Jacobian at hand is that of an earlier point."""
        return self._linearised_at != self._point.version and not self.source.is_constant

    @property
    def can_wait(self) -> bool:
        """Whether the first Jacobian is still to come, and costly enough to be put off."""
        point, options = self._point, self._point.system.options
        first = self.structure is None and point.first_version == 1 and point.space.size > _LARGE
        free = options.linear_solver == "auto" and not options.names_preconditioner
        if not (first and free and options.jac is None and options.jvp is None):
            return False
        # Without ftol a Jacobian is needed in the end, so its structure must be found anyway.
        return self.source.colours > 4 if self.source.hinted else options.ftol is not None

    def jacobian(self, *, or_earlier: bool = False) -> Operator:
        """J at the current point."""
        if self._J is None or (self.stale and not (or_earlier and isinstance(self._J, Matrix))):
            self._discard()
            self._J = J = self.source.jacobian(scratch=self._point.work("correction"))
            self._linearised_at, self._shift = self._point.version, math.nan
            self.structure = J.structure if isinstance(J, Matrix) else "matrix-free"
            if self.source.doubts_steps and self._point.step == math.inf and self.review():
                return self.jacobian()
        return self._J

    def solve(self, b: Vector, x: Vector, rtol: float, shift: float = 0.0) -> float:
        """x = (J + shift I)^-1 b, with the Jacobian at hand. Returns the relative residual."""
        J = self.jacobian(or_earlier=True)
        if shift != self._shift:
            self._shift = math.nan
            self.inverse.prepare(J, shift)
            self._shift = shift
        return self.inverse.solve(b, x, rtol)

    def correction(self, rtol: float | None = None, *, fresh: bool = False) -> Vector | None:
        """c = J^-1 F, so that x - c is Newton's next point; None if there is no useful one.

        Unless ``fresh``, J may be that of an earlier point. An iterative solve goes to ``rtol``,
        or by default as far as pays.
        """
        point = self._point
        if fresh or (self._corrected_at != point.version and not self._may_lag()):
            self.jacobian()
        c = point.work("correction")
        if self._corrected_at != point.version or (rtol is not None and self._falls_short(rtol)):
            self._corrected_at, self._rtol = -1, rtol or self._forcing_term()
            self.misfit = self.solve(point.f, c, self._rtol)
            self.length = point.space.max_norm(c) if self.misfit < 1 - 1e-6 else math.inf
            self._corrected_at = point.version
        if self.stale and not self.length < point.step / 2:
            return self.correction(rtol, fresh=True)
        if not self.stale and self.inverse.exact:
            earlier, self._newton_length = self._newton_length, self.length
            if self.length > max(earlier, 1e-6 * point.size) and self.mend():
                return self.correction(rtol)
        return c if 0 < self.length < math.inf else None

    def _falls_short(self, rtol: float) -> bool:
        return self.misfit > rtol and self._rtol > rtol

    def _may_lag(self) -> bool:
        """Whether the old factorisation still pays. Only counts and contractions decide."""
        point, earlier = self._point, self._contraction
        self._contraction = rate = point.contraction
        if self.lag == 0 or point.step <= 1e-6 * point.size:
            return self.lag > 0
        slowest = self.lag if point.space.size > _LARGE else self.lag**2
        if not self.inverse.exact or rate > slowest:
            return False
        gathers_speed = point.version - self._linearised_at < 3 or rate <= 0.7 * earlier
        calls = 0 if self.source.from_user else self.source.colours
        price = 3 + 0.6 * calls + 20 * isinstance(self._J, Sparse)  # of a new one, in steps
        return gathers_speed or not self.needed or rate**price <= self.needed

    def _forcing_term(self) -> float:
        """Choice 2 of Eisenstat and Walker, "Choosing the forcing terms in an inexact Newton
        method" (1996), with their guard against oversolving at the end.
        """
        contraction = self._point.contraction
        eta = 0.9 * min(contraction, 1.0) ** 2 if contraction else 0.01
        return min(max(eta, self.needed / 2, 1e-6), 0.1)

    def mend(self) -> bool:
        """When Newton steps fail or grow: sharpen J if the fault is its own, and not curvature.

        An error of 1e-8 in the entries is fatal on a fine grid, but shows only along a smooth
        direction, which is why the slope of F is measured along the correction itself.
        """
        point, source = self._point, self.source
        if source.from_user or self._mended_at == point.version or self.length == math.inf:
            return False
        self._mended_at = point.version
        size = (point.size or self.length) / self.length
        t = min(max(2.0**-12, source.steps.relative * size), 2.0**-12 * size)
        if slope(point, point.work("correction"), -t, error := point.work("behind")) == math.inf:
            return False
        axpy(-1.0, point.f, error)
        if self.inverse.exact:
            self.solve(error, in_x := point.work("probe"), 0.1)
            wrong = point.space.max_norm(in_x) > self.length / 4
        else:
            wrong = point.space.norm(error) > (self.misfit + 0.25) * point.norm
        return wrong and self.sharpen()

    def sharpen(self) -> bool:
        """Make the next Jacobian more accurate, at more cost. Tells whether that was possible."""
        source = self.source
        if self._J is None or source.steps.rule or source.from_user:
            return False
        if not isinstance(self._J, Matrix) and source.find_some_entries():
            self.inverse.replan()
        elif source.steps.central:
            return self.review()
        else:
            source.steps.central = True
        self.refinements += 1
        self._discard()
        return True

    def review(self) -> bool:
        """Check a difference Jacobian, and mend its structure or its steps if it is wrong."""
        source, norm = self.source, self._point.norm
        if source.steps.rule or source.from_user or not norm < self._reviewed_norm / 4:
            return False
        doubted = source.doubts_steps and self._point.step == math.inf
        self._reviewed_norm, earlier = norm, self._reviewed_norm
        if not source.is_wrong((J := self.jacobian()).apply):
            self._reviewed_norm = norm if self._point.step == math.inf else earlier
            return False
        if self._point.contraction > 0.9:
            source.require_right_hint(J)
        self.refinements += 1
        self._discard()
        if not doubted and isinstance(J, Matrix) and source.widen():
            self.inverse.replan()
            self._reviewed_norm = earlier
        else:
            source.tune(J)
        return True
