"""The linear model F + J d at the current point, and the Newton correction J^-1 F.

The costly parts (differencing, factorising, solving) are cached by point, so a rejected step
repeats none of them, and the stopping rule and the method share one correction.
"""

import math

import numpy as np

from sparsenleq.core.vectors import Vector, axpy
from sparsenleq.jacobian import check
from sparsenleq.jacobian.base import JacobianSource
from sparsenleq.jacobian.influence import influence
from sparsenleq.jacobian.matrix_free import directional_derivative
from sparsenleq.linear.base import LinearSolver
from sparsenleq.linear.operator import Apply, Operator
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linearisation import Linearisation
from sparsenleq.model.reuse import Lag, forcing_term
from sparsenleq.residual.options import Preconditioning

_TRIAL = 0.01  # the relative residual of a solve that shows whether a preconditioner suits J
_USELESS = 1 - 1e-6  # a linear residual from which a solve has achieved nothing
_TEST_STEP = 16.0  # difference steps; J is tested over a distance of its own, but not much longer
_WRONG = 0.25  # the relative error along c from which J, and not curvature, holds the solve back
_ROUGH = 0.1  # the relative residual of a solve whose result is needed only in size
_BETWEEN_CHECKS = 4  # the fall of ||F|| after which J is checked again
_LOWERINGS = 8  # of the floors at one point; `raise_floors` may undo them without end
_FAR = 1.0  # a relative step after which some unknown has a new size
_STUCK = 0.9  # a contraction of ||F|| at which the user's hint is suspected
_CONVERGING = 1e-6  # a correction below this may grow by rounding error alone


class Model:
    """What one method's run sees of the Jacobian.

    ``lag`` is the slowest contraction of ||F|| at which the method wants a factorisation kept.

    Attributes
    ----------
    needed
        The factor by which ||F|| has still to fall, so that no inner solve goes further.
    refinements
        How often J has been made more accurate.
    error, own_error
        The largest entry of the last correction c, relative to its unknown's size and to its value.
    linear_residual
        ||F - J c|| / ||F||.
    """

    def __init__(
        self,
        point: Iterate,
        linearisation: Linearisation,
        lag: float,
        symmetric: bool | None,
        preconditioning: Preconditioning = Preconditioning.AUTOMATIC,
    ) -> None:
        self.preconditioning = preconditioning
        self._point, self._linear, self.symmetric = point, linearisation, symmetric
        self._lag = Lag(point, linearisation, lag)
        self._c: Vector | None = None
        self._corrected_at = self._checked_at = self._grown_at = -1
        self._verified_norm = self._newton_error = math.inf
        self.error = self.own_error = self.linear_residual = math.inf
        self.needed, self.refinements = 0.0, 0
        self._stays_regularised = self._is_suspect = False
        self._expiries, self._is_refined = 0, False
        self._lowered_at: list[int] = []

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
            return self.renew()
        return J

    def renew(self) -> Operator:
        """Form J, whatever is at hand."""
        self._corrected_at = -1
        self._expire_refinements()
        # A difference product takes one step for all unknowns, which the least floor would shorten.
        may_fall = self._linear.J is None or self._linear.J.is_stored or self.source.is_supplied
        self._point.scales.follow(self._point.x, self._point.relative_step, may_fall)
        J = self._linear.renew()
        if self._stays_regularised:
            self._linear.regularise()
        return J

    def _expire_refinements(self) -> None:
        """What J needed at one point says little far from it. Each expiry comes later."""
        is_far = _FAR * 4**self._expiries < self._point.relative_step < math.inf
        if (
            self._is_refined
            and self.is_stale
            and is_far
            and self._checked_at != self._point.version
        ):
            self._expiries, self._is_refined = self._expiries + 1, False
            self.source.reset()

    @property
    def is_regularised(self) -> bool:
        """Whether J is singular, so that solves are with J plus a tiny diagonal."""
        return self._linear.is_regularised

    def regularise(self, lasting: bool = False) -> None:
        """Solve with J plus a tiny diagonal: until J is renewed, or for the rest of this run."""
        self._stays_regularised |= lasting
        self.jacobian()
        self._lower_floors()
        self._linear.regularise()
        self._corrected_at = -1

    def rough_correction(self, rtol: float) -> Vector | None:
        """`correction` without its smoothest part, which is where errors in J tell."""
        self.jacobian()
        c = self._point.space.empty()
        return c if self._linear.solve_roughly(self._point.f, c, rtol) < _USELESS else None

    def raise_floors(self) -> bool:
        """Measure each unknown that has all but vanished by the size that J gives it.

        It may pass for the weakest direction of J only because it is small. Tells whether this is
        a change.
        """
        point, J = self._point, self.jacobian()
        if not J.is_stored:
            return False
        sizes = 1 / influence(point, J.entries(), point.space.empty())
        vanished = np.abs(point.x) < point.scales.floor
        if changes := point.scales.raise_to(np.where(vanished, sizes, 0.0)):
            self.renew()
        return changes

    def terms(self, v: Vector, out: Vector | None = None) -> Vector:
        """|J| |v|, with the Jacobian at hand."""
        self.jacobian(or_earlier=True)
        return self._linear.terms(v, out)

    def row_scales(self) -> Vector:
        """The size of each row, with the Jacobian at hand."""
        self.jacobian(or_earlier=True)
        return self._linear.row_scales()

    def inertia(self, shift: float) -> Vector | float:
        """The diagonal of M in J + shift M; see `model.inertia`."""
        self.jacobian(or_earlier=True)
        return self._linear.inertia(math.copysign(1.0, shift))

    def equilibrate(self) -> bool:
        """Have an iterative solver weigh all rows alike. Tells whether that is a change."""
        if changes := self._linear.equilibrate():
            self._corrected_at = -1
            self.refinements += 1
        return changes

    def solve(
        self, b: Vector, x: Vector, rtol: float, shift: float = 0.0, transpose: bool = False
    ) -> float:
        """x = (J + shift M)^-1 b, with the Jacobian at hand. Returns the relative residual."""
        self.jacobian(or_earlier=True)
        return self._linear.solve(b, x, rtol, shift, transpose)

    @property
    def set_ups(self) -> int:
        """A count that changes whenever `preconditioner` may have been overwritten."""
        return self._linear.set_ups

    @property
    def has_preconditioned(self) -> bool:
        return self._linear.has_preconditioned

    def preconditioner(self, *, renew: bool = False) -> Apply | None:
        """M^-1: the user's preconditioner, or else the factorisation or multigrid of a Jacobian.

        Unless ``renew``, it may be that of an earlier point. None if there is none to be had.
        """
        J = self.jacobian(or_earlier=not renew)
        if renew and not self.preconditioning.is_given:
            if not J.has_entries or J.entries_are_costly:
                return None
            if self.correction(_TRIAL) is None:  # the automatic choice is made by solving
                return None
            if self.refine_if_wrong():
                return self.preconditioner(renew=True)
        return self._linear.approximate_inverse(renew)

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
            if self.linear_residual == math.inf and self.solver.is_exact and not self.is_stale:
                self._linear.regularise()
                self.linear_residual = self.solve(point.f, c, self._rtol)
            self.error = self.own_error = math.inf
            if self.linear_residual < _USELESS:
                self.error, self.own_error = point.scales.max_norms(point.x, c)
            self._corrected_at = point.version
        if self.is_stale and not self.error < point.relative_step / 2:
            return self.correction(rtol, fresh=True)
        if not self.is_stale and self.solver.is_exact and self._grown_at != point.version:
            earlier, self._newton_error = self._newton_error, self.error
            self._grown_at = point.version
            if self.error > max(earlier, _CONVERGING) and self.refine_if_wrong():
                return self.correction(rtol)
        return c if 0 < self.error < math.inf else None

    def _falls_short(self, rtol: float) -> bool:
        return self.linear_residual > rtol and self._rtol > rtol

    def refine_if_wrong(self, thoroughly: bool = True) -> bool:
        """When Newton steps fail or grow: refine J if the fault is its own, and not curvature.

        Unless ``thoroughly``, only by `refine_steps`.
        """
        point = self._point
        if self._checked_at != point.version:
            if self.source.is_supplied or self.is_regularised or not 0 < self.error < math.inf:
                return False
            self._checked_at, self._is_suspect = point.version, self._is_wrong_along_c()
            if self._is_suspect and self._lower_floors():  # which may not be the remedy
                self._replace(self.source)
                self._checked_at = -1
                if self.correction(fresh=True) is not None:
                    self.refine_if_wrong(thoroughly)
                return True
        refines = self._is_suspect and (self.refine() if thoroughly else self.refine_steps())
        self._is_suspect &= not (refines or thoroughly)
        return refines

    def _is_wrong_along_c(self) -> bool:
        """An error of 1e-8 in the entries is fatal on a fine grid, but shows only along a smooth
        direction, which is why F is differentiated along the correction itself.
        """
        point, c = self._point, self._c
        assert c is not None
        t = _TEST_STEP * math.sqrt(point.residual.precision) / self.error
        with point.pool.take(2) as (defect, in_x):
            if directional_derivative(point, c, -t, defect) == math.inf:
                return False
            axpy(-1.0, point.f, defect)
            if not self.solver.is_exact:
                is_large = point.space.norm(defect) > (self.linear_residual + _WRONG) * point.norm
                if not (is_large and self.solver.is_spectrally_equivalent):
                    return is_large
            self.solve(defect, in_x, _ROUGH)
            norms = (point.scales.norm(point.x, v, self.error) for v in (in_x, c))
            return next(norms) > _WRONG * next(norms)

    def refine(self) -> bool:
        """Make the next correction more accurate, at more cost. Tells whether that was possible."""
        return self._linear.J is not None and (
            self.refine_steps() or self.verify() or self.equilibrate()
        )

    def refine_steps(self) -> bool:
        """The cheap part of `refine`: shorter difference steps, and then central ones."""
        if self._lower_floors():
            self._replace(self.source)
        elif (better := self.source.refined()) is not None:
            self._replace(better)
        else:
            return False
        return True

    def _lower_floors(self) -> bool:
        """Measure each unknown by the size that J gives it, where that is much smaller."""
        point, J = self._point, self.jacobian(or_earlier=True)
        self._lowered_at = [at for at in self._lowered_at if at == point.version]
        if len(self._lowered_at) == _LOWERINGS:
            return False
        self._lowered_at.append(point.version)
        if J.is_stored:
            return point.scales.lower_to(1 / influence(point, J.entries(), point.space.empty()))
        return point.scales.lower_to(np.abs(point.x))

    def verify(self) -> bool:
        """Check a difference Jacobian, and repair its steps or its structure if it is wrong.

        ||F|| must fall fourfold between two checks, which bounds their share of the solve.
        """
        point, source = self._point, self.source
        if not source.can_be_repaired or not point.norm < self._verified_norm / _BETWEEN_CHECKS:
            return False
        self._verified_norm, earlier = point.norm, self._verified_norm
        J, references = self.jacobian(), check.references(point)
        if not check.is_wrong(point, J.apply, references, check.TOLERANCE):
            return False
        if point.contraction > _STUCK:
            source.require_right_hint(J)
        version, widen = source.structure_version, check.lacks_entries(point, J, source.apply)
        self._replace(source.repaired(J, references[0].step, widen))
        if self.source.structure_version != version:
            self._verified_norm = earlier
        return True

    def _replace(self, source: JacobianSource) -> None:
        self._linear.replace_source(source)
        self._corrected_at, self._is_refined = -1, True
        self.refinements += 1
