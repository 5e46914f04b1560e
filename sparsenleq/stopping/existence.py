"""Evidence that a root exists near x, where the Newton correction c = J^-1 F is small.

A wrong J, a pole, a jump or a minimum gives a small c too. So look at G(y) = J^-1 F(y) in a box
around x that is much wider than c. If each G_j has opposite signs on the two faces across x_j, the
box holds a root (Miranda's theorem). One corner is sampled, x - v, on the side that c points to.
There the gain (G(x) - G(x - v))_j / v_j must be near 1 in each unknown, as the linear model says.
A difference that straddles a jump can imitate that, but only over its own length and on one side.
So the box is much wider than the difference steps, or else the opposite corner is sampled too.
One corner may also miss a direction in which F is flat, or J is wrong. What the gains lack of 1
then lies along that direction, as in the power method, so that is probed next.
"""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import EPS, Vector, axpy, combine, scale
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.model.reuse import FEW_UNKNOWNS, SIZE_RTOL
from sparsenleq.residual.scales import entry

LOOSEST = 1e-3
"""The largest relative error in x that rounding may excuse."""

BEYOND = 4.0
"""The least width of the box, in corrections."""

USUAL = 8.0
"""Its usual width, in difference steps."""

WIDE = 2.0**-12
"""A width, relative to the scales, at which noise of single precision does not show."""

GAIN_ERROR = 0.5
"""With gains within this of 1, and v >= 4 c, each G_j changes sign."""

PROVEN = 2.0**-7
"""A fall of the correction, or an error in the gain, that is too small for chance."""

_LINEAR = 2.0**-12  # gains this near to 1 leave no room for a flat direction
_ROUTINE = 32  # moves of x; after more, further probes add little to the cost, and may be needed
_MOST_PROBES = 20  # the product of so many errors below GAIN_ERROR rules out a flat direction
_NARROWEST = 64.0  # units in the last place
_TIGHT = 1e-3  # the relative residual of an iterative solve without a good preconditioner
_DIFFERENCES = 2.0**-18  # of a difference product: its own error, which no solve should magnify
_SAMPLE_MARGIN = 8.0  # one random sample of an error is seldom smaller than another by more
_NOISE_SEED, _BOX_SEED = 84, 86  # any that other samples do not use


def uncertainty(point: Iterate, model: Model) -> Vector:
    """A bound, from one sample, on what rounding in F leaves uncertain in each unknown.

    Rounding changes each row by about eps (|J| |x|)_i, with a random sign, so one solve with such a
    right-hand side samples its effect. That covers zeros, changes of sign and fine grids.
    """
    u = point.space.random(_NOISE_SEED)
    with point.pool.take(1) as (noise,):
        model.terms(point.x, noise)
        noise *= scale(u, _SAMPLE_MARGIN * point.residual.precision, u)
        if not model.solve(noise, u, SIZE_RTOL) < 1:
            u.fill(0.0)
    return np.abs(u, out=u)


def has_simple_root(
    point: Iterate, model: Model, c: Vector, u: Vector | None, has_plain_steps: bool
) -> bool:
    """Whether some box passes. ``u`` is the uncertainty in x, if that exceeds the tolerance.

    An earlier point's J gets only the usual box, since a new J is the likelier remedy.
    """
    if model.is_regularised:
        return False
    with point.pool.take(2) as (v, defect):
        for k, box in enumerate(boxes(point, model, c, u, v)):
            if _has_no_flat_direction(point, model, v, box, defect) and (
                (k == 0 and has_plain_steps)
                or gain_error(point, model, np.negative(v, out=v), box, defect) <= GAIN_ERROR
            ):
                return True
            if model.is_stale:
                break
    return False


def _has_no_flat_direction(
    point: Iterate, model: Model, v: Vector, box: Vector, defect: Vector
) -> bool:
    """The power method from v. A flat direction keeps its length in each defect, so its part in v
    is at most the product of the errors.

    One probe is enough if its error is no more than the iteration leads one to expect.
    """
    is_routine = point.version - point.first_version <= _ROUTINE
    d, room, enough = v, 1.0, _expected_error(model.errors) if is_routine else 0.0
    if not point.scales.fields.exist:  # among few unknowns, one probe may well miss a direction
        enough = min(enough, PROVEN)
    for _ in range(_MOST_PROBES):
        if (error := gain_error(point, model, d, box, defect)) > GAIN_ERROR:
            return False
        if (room := room * error) <= enough:
            break
        d = scale(defect, 1 / error, defect)
        enough = _LINEAR if is_routine or point.space.size > FEW_UNKNOWNS else _LINEAR**2
    return True


def _expected_error(errors: list[float]) -> float:
    """Corrections that have contracted by many digits under one J show its error by their rate."""
    if len(errors) < 2 or not errors[-1] < PROVEN * errors[0] < math.inf:
        return _LINEAR
    rate = max(after / before for before, after in pairwise(errors) if before)
    return max(_SAMPLE_MARGIN * rate, _LINEAR)


def boxes(point: Iterate, model: Model, c: Vector, u: Vector | None, v: Vector) -> Iterator[Vector]:
    """Put in v a corner of each box in turn: the usual one, the narrowest that rounding allows,
    for a steep F, and a wide one, for a noisy F. Yields the sides.

    None of the later ones is narrower than the uncertainty in x. Within that, F changes by a few
    units in its last place, and can follow any J by chance. Their sides are stretched at random,
    since c and u themselves lie along the weakest direction of J, and would test no other.
    """
    x, eps, scales = point.x, point.residual.precision, point.scales
    width = max(USUAL * math.sqrt(eps) * scales.reach, BEYOND * point.relative(c))
    if u is not None:
        width = max(width, BEYOND * point.relative(u))
    split(_corner, v.size, v, x, scales.typical, c, width)
    yield v
    least = BEYOND * np.maximum(np.abs(c), uncertainty(point, model) if u is None else u)
    least *= 2 * np.abs(point.space.random(_BOX_SEED, v))
    own = np.where(x == 0, point.sizes(), np.abs(x))
    for widths in (_NARROWEST * eps * own, WIDE * point.sizes()):
        np.copysign(np.maximum(widths, least), c, out=v)
        yield np.maximum(np.abs(v), _NARROWEST * EPS * scales.fields.exist * scales.field)


def gain_error(point: Iterate, model: Model, d: Vector, box: Vector, defect: Vector) -> float:
    """defect = G(x) - G(x - d) - d, which may overwrite d. Returns its largest part of the box."""
    with point.pool.take(1 + (defect is d)) as (change, *spare):
        response = spare[0] if spare else defect
        _change(point, d, response, change)
        if model.solver.is_exact:
            residual, ideal = model.solve(change, response, SIZE_RTOL), 1.0
        else:  # solve for the defect alone, which needs little relative accuracy
            (J := model.jacobian(or_earlier=True)).apply(d, response)
            whole, part = map(point.space.norm, (response, axpy(-1.0, response, change)))
            if part < _DIFFERENCES * whole and not (J.is_stored or model.source.is_supplied):
                defect.fill(0.0)
                return 0.0
            rtol = SIZE_RTOL if model.solver.is_spectrally_equivalent else _TIGHT
            residual, ideal = model.solve(change, response, rtol), 0.0
        if not residual <= SIZE_RTOL:
            return math.inf
        combine(defect, 1.0, response, -ideal, d)
    return point.space.max_ratio(defect, box)


def _change(point: Iterate, v: Vector, corner: Vector, out: Vector) -> None:
    """out = F(x) - F(x - v). Entries of v that would leave the bounds are turned round, and if F
    is undefined, so are those that would pass zero.
    """
    if point.box is not None:
        np.negative(v, out=v, where=point.box.outside(point.x - v))
    if point.evaluate(combine(corner, 1.0, point.x, -1.0, v), out) == math.inf:
        np.negative(v, out=v, where=(corner < 0) != (point.x < 0))
        point.residual.evaluate(combine(corner, 1.0, point.x, -1.0, v), out)
    combine(out, -1.0, out, 1.0, point.f)


@kernel
def _corner(
    lo: int, hi: int, v: Vector, x: Vector, typical: Vector, c: Vector, width: float
) -> None:
    for j in range(np.uint64(lo), np.uint64(hi)):
        v[j] = math.copysign(width * max(abs(x[j]), entry(typical, j)), c[j])
