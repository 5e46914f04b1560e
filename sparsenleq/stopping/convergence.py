"""The convergence test. It may call F and solve with the J at hand, and changes nothing.

Without ``ftol``, success means that a root exists near x and that each unknown is right on its own
scale. The Newton correction c = J^-1 F estimates the error, and one more call of F shows that J
can be trusted (`existence`). Singular, noisy and kinked roots are left to `rare`.
"""

import numpy as np

from sparsenleq.core.vectors import Vector
from sparsenleq.model.iterate import SHORT_OF, Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.model.refinement import Need, Refinement, is_wrong_along_correction
from sparsenleq.status import Status
from sparsenleq.stopping import existence
from sparsenleq.stopping.existence import LOOSEST
from sparsenleq.stopping.monitor import CONVERGING, Monitor
from sparsenleq.stopping.outcomes import Candidate, Converged, Failed, Inconclusive, Outcome
from sparsenleq.stopping.rare import verdicts as rare
from sparsenleq.stopping.rare.spread import is_last_useful_step
from sparsenleq.stopping.tolerance import SPARE, ErrorTolerance, ResidualTolerance

_MARGIN = 16.0  # on |J| |x|, which may be sampled
_FEW_CANDIDATES, _MOST_CANDIDATES = 4, 12  # without progress: for small unknowns, and in all


class ConvergenceTest:
    def __init__(
        self,
        point: Iterate,
        model: Model,
        refinement: Refinement,
        tolerance: ErrorTolerance | ResidualTolerance,
    ) -> None:
        self._point, self._model, self._tolerance = point, model, tolerance
        self._refinement = refinement

    def is_at_hand(self) -> bool:
        """Whether F alone decides, so that no correction is needed."""
        tolerance = self._tolerance
        return (
            tolerance.is_met() if isinstance(tolerance, ResidualTolerance) else not self._point.norm
        )

    def __call__(self, monitor: Monitor) -> Outcome:
        if isinstance(self._tolerance, ErrorTolerance):
            outcome = self._by_error(self._tolerance, monitor)
        else:
            outcome = Converged(Status.RESIDUAL_TOLERANCE) if self._tolerance.is_met() else None
        if outcome is None and (monitor.is_slow or monitor.is_stuck):
            outcome = self._review(monitor)
        if isinstance(outcome, Candidate) and monitor.idle_candidates >= _MOST_CANDIDATES:
            return Inconclusive(was_costly=True)
        return outcome or Inconclusive()

    def _by_error(self, tolerance: ErrorTolerance, monitor: Monitor) -> Outcome | None:
        point, model = self._point, self._model
        if point.norm == 0:
            return self._at_zero_residual(tolerance, monitor)
        if monitor.has_shrunk and (zero := rare.at_zero(point, None, tolerance)):
            return zero
        if not model.is_corrected:  # a method without corrections waits until its steps are small
            is_due = point.relative_step <= min(tolerance.xtol, monitor.examine_below)
            return self._lacking(Need.CORRECTION) if is_due or monitor.is_stuck else None
        if (c := model.c) is None or model.is_regularised:
            return None
        is_accurate = model.needed >= 1
        is_stagnant = monitor.is_stuck or model.error > CONVERGING * point.relative_step
        if not (is_accurate or (is_stagnant and model.error <= LOOSEST)):
            return None
        if monitor.is_newton and model.error >= monitor.examine_below and not monitor.is_stuck:
            return None
        if model.linear_residual > model.sizing_rtol:
            return self._lacking(Need.CORRECTION)
        return self._confirm(c, is_accurate, tolerance, monitor)

    def _confirm(
        self, c: Vector, is_accurate: bool, tolerance: ErrorTolerance, monitor: Monitor
    ) -> Outcome | None:
        """c is within the tolerance for each field, or has stopped falling."""
        point, model, u = self._point, self._model, None
        if (unresolved := tolerance.unresolved(c)) and not (
            is_accurate and is_last_useful_step(point, model, c, tolerance.xtol)
        ):
            if (
                is_accurate
                and tolerance.xtol / SPARE < unresolved < CONVERGING * monitor.unresolved
            ):
                return Candidate(c, unresolved)  # a step that would be taken after a success too
            u = existence.uncertainty(point, model)
            if unresolved := tolerance.unresolved(c, u):
                if not is_accurate:
                    return None
                if outcome := self._for_small_unknowns(c, unresolved, tolerance, monitor):
                    return outcome
            if not is_accurate and point.scales.max_norm(point.x, u) > LOOSEST:
                return None
        if not model.solver.is_exact and self._neglects_rows(
            max(tolerance.xtol, point.relative(c))
        ):
            return self._lacking(Need.EQUILIBRATION)
        is_plain = not self._refinement.count
        if existence.has_simple_root(point, model, c, None if is_accurate else u, is_plain):
            status = Status.STEP_TOLERANCE if is_accurate else Status.ROUNDING_LEVEL
            return Converged(status, rare.is_isolated(point, model))
        if lack := self._lacking(Need.JACOBIAN):
            return lack
        if is_accurate and (outcome := rare.at_kink(point, model, c, tolerance)):
            return outcome
        return self._review(monitor)

    def _for_small_unknowns(
        self, c: Vector, unresolved: float, tolerance: ErrorTolerance, monitor: Monitor
    ) -> Outcome | None:
        """Unknowns far below their field get further steps, with a better J if these gain nothing.

        None if their corrections have stagnated at the rounding error of the field.
        """
        if unresolved < CONVERGING * monitor.unresolved:
            return Candidate(c, unresolved)
        is_rounding = tolerance.is_rounding(c, unresolved)
        if is_rounding and monitor.idle_candidates:
            return None
        if lack := (not is_rounding and self._lacking(Need.OWN_STEPS)) or self._lacking(
            Need.JACOBIAN
        ):
            return lack
        if monitor.idle_candidates >= _FEW_CANDIDATES:
            return self._review(monitor)
        x = self._point.x  # in a dead core, full steps swing about the root at zero
        return Candidate(np.where((x > 0) & (c > x), (1 - SHORT_OF) * x, c), unresolved)

    def _at_zero_residual(self, tolerance: ErrorTolerance, monitor: Monitor) -> Outcome:
        """F is zero to the last bit, which underflow and cancellation can bring about too."""
        point, model = self._point, self._model
        if not point.space.any(point.x != point.x0):
            return Converged(Status.ROUNDING_LEVEL)
        if model.has_jacobian and existence.has_simple_root(
            point, model, point.f, None, not self._refinement.count
        ):
            return Converged(Status.ROUNDING_LEVEL, rare.is_isolated(point, model))
        return self._lacking(Need.JACOBIAN) or (
            rare.at_rounding_level(point, model, self._refinement, tolerance, monitor) or Failed()
        )

    def _review(self, monitor: Monitor) -> Outcome:
        """Newton's method is not converging: J may be too coarse, or x may be a root after all."""
        point, model, tolerance = self._point, self._model, self._tolerance
        if lack := self._lacking(Need.JACOBIAN) or (
            not model.is_corrected and self._lacking(Need.CORRECTION)
        ):
            return lack
        if isinstance(tolerance, ErrorTolerance) and (
            zero := rare.at_zero(point, model.c, tolerance)
        ):
            return zero
        can_refine, is_stuck = self._refinement.can_meet(Need.ACCURACY), monitor.is_stuck
        if can_refine and is_wrong_along_correction(point, model):
            return Inconclusive(Need.ACCURACY)
        has_poor_solves = model.c is None or model.is_regularised or not model.solver.is_exact
        is_c_right = can_refine and not (has_poor_solves or model.source.is_supplied)
        is_converging = monitor.is_contracting and model.needed < 1 and not is_stuck
        is_near = not is_converging and rare.may_be_root(point, model, is_stuck, is_c_right)
        if can_refine and is_stuck and (is_near or has_poor_solves):
            return Inconclusive(Need.ACCURACY)
        if not is_near:
            return Inconclusive(was_costly=True)
        outcome = rare.at_rounding_level(point, model, self._refinement, tolerance, monitor)
        return outcome or Inconclusive(was_costly=True)

    def _lacking(self, need: Need) -> Inconclusive | None:
        return Inconclusive(need) if self._refinement.can_meet(need) else None

    def _neglects_rows(self, error: float) -> bool:
        """An iterative solve measures its residual by one norm, and can overlook the faint rows."""
        point = self._point
        removable = _MARGIN * error * self._model.terms(point.sizes())
        return point.space.any(np.abs(point.f) > removable)
