"""The linear model F + J d at the current point, and the Newton correction J^-1 F.

The costly parts (differencing, factorising, solving) are cached by point, so a rejected step
repeats none of them, and the convergence test and the method share one correction.
"""

import math

from sparsenleq.core.vectors import EPS, Vector
from sparsenleq.jacobian.base import JacobianSource
from sparsenleq.linear.base import LinearSolver
from sparsenleq.linear.operator import Apply, Operator
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.jacobian import Jacobian
from sparsenleq.model.reuse import SIZE_RTOL, forcing_term, is_worth_keeping
from sparsenleq.residual.options import Preconditioning

_TRIAL = 0.01  # the relative residual of a solve that shows whether a preconditioner suits J
_USELESS = 1 - 1e-6  # a linear residual from which a solve has achieved nothing
_OF_NOISE = 1 / 16  # of the rounding error in F; less than this lies along any one direction
_TIGHTEST = 1e-8  # of a solve; difference products are no more accurate


class Goal:
    """What the solve is to reach; by default, nothing in particular."""

    is_on_residual = False

    def needed(self, c: Vector | None, error: float) -> float:
        """The factor that is left to gain, from the relative error and its correction, if any."""
        return 0.0


class Model:
    """What one stage sees of the Jacobian.

    ``lag`` is the slowest contraction at which the method wants a factorisation kept.

    Attributes
    ----------
    owner
        The Jacobian and its solver.
    error
        The largest entry of the last correction c, measured by the scale of its field.
    linear_residual
        ||F - J c|| / ||F||.
    noise
        The norm of the rounding error in F, once the loop has measured it.
    """

    def __init__(
        self,
        point: Iterate,
        jacobian: Jacobian,
        lag: float,
        symmetric: bool | None,
        preconditioning: Preconditioning = Preconditioning.AUTOMATIC,
        goal: Goal | None = None,
    ) -> None:
        self.preconditioning, self.symmetric = preconditioning, symmetric
        self._point, self.owner, self._lag, self.goal = point, jacobian, lag, goal or Goal()
        self._c: Vector | None = None
        self._corrected_at, self._stays_regularised = -1, False
        self.error = self.linear_residual = self._rtol = math.inf
        self.noise = 0.0
        self._errors: dict[int, float] = {}  # at each point, under the present J

    def close(self) -> None:
        if self._c is not None:
            self._point.pool.release(self._c)
        self._c, self._corrected_at = None, -1

    @property
    def source(self) -> JacobianSource:
        return self.owner.source

    @property
    def solver(self) -> LinearSolver:
        return self.owner.solver

    @property
    def has_linearised(self) -> bool:
        return self.owner.structure is not None

    @property
    def has_jacobian(self) -> bool:
        """Whether `solve` needs no new one. An operator's products hold only at its own point."""
        J = self.owner.J
        return J is not None and (J.is_stored or not self.is_stale)

    @property
    def is_stale(self) -> bool:
        """Whether the Jacobian at hand is that of an earlier point."""
        return self.owner.age > 0

    def product(self, v: Vector, out: Vector) -> None:
        """out = J v at the current point, without looking for structure."""
        self.source.apply(v, out)

    def jacobian(self, *, or_earlier: bool = False) -> Operator:
        """J at the current point."""
        J = self.owner.J
        if J is None or (self.is_stale and not (or_earlier and J.is_stored)):
            return self.renew()
        return J

    def renew(self) -> Operator:
        """Form J, whatever is at hand."""
        self._corrected_at, self._errors = -1, {}
        self._point.scales.follow(self._point.x)
        J = self.owner.renew()
        if self._stays_regularised:
            self.owner.regularise()
        return J

    @property
    def is_regularised(self) -> bool:
        """Whether J is singular, so that solves are with J plus a tiny diagonal."""
        return self.owner.is_regularised

    def regularise(self, lasting: bool = False) -> None:
        """Solve with J plus a tiny diagonal: until J is renewed, or for the rest of this stage."""
        self._stays_regularised |= lasting
        self.jacobian()
        self.owner.regularise()
        self._corrected_at = -1

    def terms(self, v: Vector, out: Vector | None = None) -> Vector:
        """|J| |v|, with the Jacobian at hand."""
        self.jacobian(or_earlier=True)
        return self.owner.terms(v, out)

    def row_scales(self) -> Vector:
        """The size of each row, with the Jacobian at hand."""
        self.jacobian(or_earlier=True)
        return self.owner.row_scales()

    def mass(self, shift: float) -> Vector | float:
        """The diagonal of M in J + shift M; see `model.mass`."""
        self.jacobian(or_earlier=True)
        return self.owner.mass(math.copysign(1.0, shift))

    def solve(
        self, b: Vector, x: Vector, rtol: float, shift: float = 0.0, transpose: bool = False
    ) -> float:
        """x = (J + shift M)^-1 b, with the Jacobian at hand. Returns the relative residual."""
        self.jacobian(or_earlier=True)
        return self.owner.solve(b, x, rtol, shift, transpose)

    @property
    def set_ups(self) -> int:
        """A count that changes whenever `preconditioner` may have been overwritten."""
        return self.owner.set_ups

    @property
    def has_preconditioned(self) -> bool:
        return self.owner.has_preconditioned

    def preconditioner(self, *, renew: bool = False) -> Apply | None:
        """M^-1: the user's preconditioner, or else the factorisation or multigrid of a Jacobian.

        Unless ``renew``, it may be that of an earlier point. None if there is none to be had.
        """
        J = self.jacobian(or_earlier=not renew)
        if renew and not self.preconditioning.is_given:
            if not J.has_entries or (J.entries_are_costly and not self.source.is_supplied):
                return None
            if self.correction(_TRIAL) is None:  # the automatic choice is made by solving
                return None
        return self.owner.approximate_inverse(renew)

    @property
    def is_corrected(self) -> bool:
        """Whether the correction at this point has been sought."""
        return self._corrected_at == self._point.version

    @property
    def c(self) -> Vector | None:
        """The correction at this point, if it has been found. Reading it computes nothing."""
        return self._c if self.is_corrected and 0 < self.error < math.inf else None

    @property
    def errors(self) -> list[float]:
        """The sizes of the corrections that the present J has given, in order."""
        return list(self._errors.values())

    @property
    def needed(self) -> float:
        """The factor by which the error has still to fall; zero if that is not known."""
        if self.c is not None:
            return self.goal.needed(self.c, self.error)
        guess = self._point.relative_step * self._point.contraction
        return self.goal.needed(None, guess if guess > 0 else math.inf)

    @property
    def sizing_rtol(self) -> float:
        """The linear residual at which c gives the size of the error in x.

        Without multigrid, a loose solve misses the smooth part of c. So it goes on to the rounding
        level, but no further: if J is singular, that would blow noise up along its null space.
        """
        if self.solver.is_spectrally_equivalent or not self.error:
            return SIZE_RTOL
        noise = self.noise / self._point.norm if self.noise else 0.0
        return min(max(EPS / self.error, _OF_NOISE * noise, _TIGHTEST), SIZE_RTOL)

    def correction(self, rtol: float | None = None, *, fresh: bool = False) -> Vector | None:
        """c = J^-1 F, so that x - c is Newton's next point; None if there is no useful one.

        Unless ``fresh``, J is that of an earlier point for as long as that pays. An iterative
        solve goes to ``rtol``, or by default as far as pays.
        """
        is_cheap = self.is_corrected or (self._lag and self.solver.is_exact)
        if fresh or not (is_cheap or self.needed >= 1):
            self.jacobian()
        if not self.is_corrected or (rtol and min(self.linear_residual, self._rtol) > rtol):
            self._correct(rtol or forcing_term(self._point.contraction, self.needed))
        if self.is_stale and not is_worth_keeping(
            self._point, self.owner, self._lag, self.error, self.needed
        ):
            return self.correction(rtol, fresh=True)
        return self.c

    def adopt(self, c: Vector, error: float | None) -> None:
        """Take over this vector of the pool: the exact correction here, with the J at hand."""
        point = self._point
        self.close()
        self._c, self._corrected_at, self.linear_residual = c, point.version, 0.0
        self.error = self._errors[point.version] = error or point.scales.max_norm(point.x, c)

    def _correct(self, rtol: float) -> None:
        point = self._point
        c = self._c = point.pool.acquire() if self._c is None else self._c
        self._corrected_at, self._rtol = -1, rtol
        self.linear_residual = self.solve(point.f, c, rtol)
        if self.linear_residual == math.inf and self.solver.is_exact and not self.is_stale:
            self.owner.regularise()
            self.linear_residual = self.solve(point.f, c, rtol)
        self.error = math.inf
        if self.linear_residual < _USELESS:
            point.scales.complete(point.x, c)
            self.error = point.scales.max_norm(point.x, c)
        self._corrected_at, self._errors[point.version] = point.version, self.error
