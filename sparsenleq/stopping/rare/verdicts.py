"""The verdicts for roots at which the Newton correction proves nothing.

*At a kink* no J is right in each unknown, so each row must pass through zero within the tolerance.

*At the rounding level* each row must be within its own noise (`noise`), and that noise must pin x
down, or leave it free along a family of roots (`singular`). A row that has only faded to zero is no
root (`fading`).
"""

import math

import numpy as np

from sparsenleq.core.vectors import EPS, Vector, scale
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.model.refinement import Need, Refinement, is_wrong_along_correction
from sparsenleq.residual.sampling import Rows, all_cross, residual_at
from sparsenleq.status import Status
from sparsenleq.stopping import existence
from sparsenleq.stopping.existence import BEYOND, LOOSEST
from sparsenleq.stopping.monitor import Monitor
from sparsenleq.stopping.outcomes import Candidate, Converged, Failed, Inconclusive, Outcome
from sparsenleq.stopping.rare import singular
from sparsenleq.stopping.rare.fading import has_faded
from sparsenleq.stopping.rare.noise import Level, is_coarse, rise, rounding_level
from sparsenleq.stopping.rare.zero import is_past_edge, step_to_zero
from sparsenleq.stopping.tolerance import ErrorTolerance, ResidualTolerance

_ONLY_NOISE = "There F is only rounding error."

_NEAR = 2.0**-7  # a relative correction that noise in F can account for
_GATHERED = 2.0**8  # rounding units of |J| |x|: the sum of the errors in 65,000 rows
_DOUBLE = 2.0**-36  # of a row's rise; noise below this is that of double precision
_STANDS_OUT = 16.0  # times the noise: a first residual that the solve has really removed
_REMOVED = 0.1  # the part of c that a Newton step leaves, if c is no noise
_POWER_STEPS = 4  # that turn a probe towards the direction in which J is worst
_LEAST_GAIN, _MOST_GAIN = 0.25, 2.0**8  # the slope of F beyond a kink, over that in J
_LINES = 16  # random ones; a row that reads k unknowns crosses on one in three


def may_be_root(point: Iterate, model: Model, is_stuck: bool, is_c_right: bool) -> bool:
    """Whether c is small or, as along a null space, F is. While the stage can go on, both must
    be far smaller, since to measure the noise takes dozens of calls.
    """
    error = min(model.error, point.relative_step if model.is_regularised else math.inf)
    if error <= (_NEAR if is_stuck else _NEAR**2):
        return True
    return (is_stuck or not is_c_right) and _is_rounding(point, model, is_stuck)


def _is_rounding(point: Iterate, model: Model, is_stuck: bool) -> bool:
    units = point.residual.precision * (_GATHERED**2 if is_stuck else _GATHERED)
    bound = min(units, _NEAR**2) * model.terms(point.sizes())
    return not point.space.any(np.abs(point.f) > bound)


def is_isolated(point: Iterate, model: Model) -> bool:
    """At a confirmed root. An iterative solver does not notice that J is singular, even on an
    earlier factorisation.
    """
    if model.solver.is_exact and not model.owner.inner_iterations:
        return True
    has_empty_row = point.space.any(model.terms(point.sizes()) == 0)
    return not (
        has_empty_row
        or singular.has_free_constant(point, model)
        or singular.can_shift(point, model)
    )


def at_zero(point: Iterate, c: Vector | None, tolerance: ErrorTolerance) -> Candidate | None:
    step = step_to_zero(point, c, tolerance.xtol)
    return None if step is None else Candidate(step)


def at_kink(point: Iterate, model: Model, c: Vector, tolerance: ErrorTolerance) -> Outcome | None:
    """For a c that is within the tolerance."""
    widths = tolerance.xtol * np.abs(point.x) + (0.0 if tolerance.atol is None else tolerance.atol)
    rows = ~_negligible_rows(point, model, tolerance.negligible * point.scales.fields.exist)
    has_closed_in = point.relative_step <= LOOSEST or point.scales.fields.exist
    narrow = math.sqrt(point.residual.precision) / BEYOND  # where hidden rounding shows no slope
    if (
        has_closed_in
        and all(_has_slope_everywhere(point, model, c, w) for w in (narrow, existence.WIDE))
        and all_cross(point, rows, BEYOND**2 * widths, BEYOND, _LINES)
    ):
        is_root = not singular.has_run_off(point, model)
        return Converged(Status.STEP_TOLERANCE, True) if is_root else None
    past = model.needed * c
    return Candidate(past) if is_past_edge(point, past) else None


def _negligible_rows(point: Iterate, model: Model, negligible: float) -> Rows:
    """Those that a negligible change in x would remove."""
    change = point.scales.in_full(BEYOND**2 * negligible * point.scales.field)
    return np.abs(point.f) <= model.terms(change)


def _has_slope_everywhere(point: Iterate, model: Model, c: Vector, part: float) -> bool:
    """Whether F responds to this part of x roughly as J promises, even where J is worst.

    This is measured by fields, since a kink upstream disturbs a tail by far more than its size.
    """
    x, scales = point.x, point.scales
    box = part * point.sizes()
    d, width = np.copysign(box, c), scales.max_norm(x, box)
    with point.pool.take(1) as (defect,):
        for _ in range(_POWER_STEPS):
            if existence.gain_error(point, model, d, box, defect) == math.inf:
                return False
            if not _LEAST_GAIN < scales.norm(x, d + defect) / scales.norm(x, d) < _MOST_GAIN:
                return False
            if (error := scales.max_norm(x, defect)) > 0:
                scale(d, width / error, defect)
    return True


def at_rounding_level(
    point: Iterate,
    model: Model,
    refinement: Refinement,
    tolerance: ErrorTolerance | ResidualTolerance,
    monitor: Monitor,
) -> Outcome | None:
    """None if some row is above that level."""
    negligible = tolerance.negligible if isinstance(tolerance, ErrorTolerance) else 0.0
    exempt = _negligible_rows(point, model, negligible)
    if (level := rounding_level(point, exempt) if point.norm else _level_of_zero(point)) is None:
        # The LU of a singular J gathers the rounding errors of all rows in a few.
        may_spread = refinement.can_meet(Need.REGULARISATION) and not model.is_regularised
        is_due = may_spread and _is_rounding(point, model, True)
        if is_due and (monitor.is_stuck or is_wrong_along_correction(point, model)):
            return Inconclusive(Need.REGULARISATION)
        return None
    if isinstance(tolerance, ResidualTolerance):
        return Failed(Status.FTOL_TOO_SMALL)
    c = model.c
    is_small = model.error <= LOOSEST / _REMOVED
    if c is not None and is_small and existence.has_simple_root(point, model, c, None, False):
        return _where_regular(point, model, c)
    for need in (Need.ACCURACY, Need.REGULARISATION)[point.norm == 0 :]:
        if refinement.can_meet(need) and not (need is Need.ACCURACY and model.is_regularised):
            return Inconclusive(need)
    return _where_singular(point, model, level, tolerance.xtol, monitor)


def _level_of_zero(point: Iterate) -> Level:
    own = np.where(point.x == 0, point.sizes(), np.abs(point.x))
    rises = np.maximum(*(rise(point, own, line) for line in range(2)))
    return Level(EPS * rises, rises)


def _where_regular(point: Iterate, model: Model, c: Vector) -> Outcome:
    if model.needed < 1 and _is_removed(point, model, c):
        return Candidate(c)
    if model.error > LOOSEST:
        return Failed(Status.ILL_CONDITIONED, f"The relative error in x may be {model.error:.0e}.")
    return Converged(Status.ROUNDING_LEVEL, is_isolated(point, model))


def _is_removed(point: Iterate, model: Model, c: Vector) -> bool:
    """Whether the Newton step would remove c, which is then no noise."""
    with point.pool.take(1) as (simplified,):
        is_solved = model.solve(residual_at(point, point.x - c), simplified, singular.RTOL) < 1
        return is_solved and point.scales.max_norm(point.x, simplified) <= _REMOVED * model.error


def _where_singular(
    point: Iterate, model: Model, level: Level, xtol: float, monitor: Monitor
) -> Outcome:
    is_noisy = point.space.any(level.noise > _DOUBLE * level.rise)
    has_few_digits = is_coarse(point, level)
    level = level.within(model.terms(point.sizes()))
    ways = singular.null_parts(point, model, point.x0 - point.x)
    if any(has_faded(point, level, w) for w in (*ways, point.x0 - point.x)):
        return Failed(Status.DIVERGED, "F has faded to zero without a root.")
    for w in ways:  # far out along a null space, noise may hide anything; one return is allowed
        is_far = is_noisy and point.space.max_ratio(w, point.first_sizes()) > 1
        if is_far or singular.has_drifted(point, model, level, w):
            return (
                Failed(Status.DIVERGED, _ONLY_NOISE) if monitor.idle_candidates else Candidate(-w)
            )
    w = singular.null_parts(point, model, point.sizes())[0]
    is_free = singular.is_level_along(point, level, w)
    if point.norm and model.solve(point.f, c := point.space.empty(), singular.RTOL) < 1:
        c -= is_free * singular.projected(point, c, w)
        if point.relative(c) > max(xtol, _DOUBLE) and _is_removed(point, model, c):
            return Candidate(c)
        if is_noisy and (error := point.scales.max_norm(point.x, c)) > LOOSEST:
            return Failed(Status.ILL_CONDITIONED, f"The relative error in x may be {error:.0e}.")
    if has_few_digits and not singular.is_level_both_ways(point, level, w):
        return Failed(Status.ILL_CONDITIONED, "The Jacobian is singular there.")
    if not is_free and singular.has_run_off(point, model):
        return Failed(Status.DIVERGED, _ONLY_NOISE)
    way = point.x - point.x0
    has_moved = point.relative(way - is_free * singular.projected(point, way, w)) > LOOSEST
    needs_a_fall = is_noisy or has_moved or level.is_remote  # or x0 may be the root
    if needs_a_fall and not point.space.any(
        singular.first_residual(point) > _STANDS_OUT * level.noise
    ):
        return Failed(Status.ILL_CONDITIONED, "F was at that level from the start.")
    return Converged(Status.ROUNDING_LEVEL, not singular.has_family(point, model, level, w))
