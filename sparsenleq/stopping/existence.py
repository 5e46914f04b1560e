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

import numpy as np

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector, axpy, combine, scale
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.model.reuse import FEW_UNKNOWNS
from sparsenleq.stopping.accuracy import uncertainty
from sparsenleq.stopping.rows import all_cross

_GAIN_ERROR = 0.5  # with gains within this of 1, and v >= 4 c, each G_j changes sign
_LINEAR = 2.0**-10  # gains this near to 1, in many unknowns, leave no room for a flat direction
_SMALL = _GAIN_ERROR / 2  # an error that has settled below this is that of an old J
_MOST_PROBES = 20  # errors of _GAIN_ERROR leave no room after so many
_SETTLED = 4.0  # an error that grows by more from one probe to the next is still finding its way
_POWER_STEPS = 4  # that turn a probe towards the direction in which J is worst
_BEYOND = 4.0  # the least width of the box, in corrections
_USUAL = 8.0  # its usual width, in difference steps
_WIDE = 2.0**-12  # of the sizes; noise of single precision does not show at this width
_NARROWEST = 64.0  # units in the last place
_ROUGH, _TIGHT = 0.1, 1e-3  # relative residuals, with a good preconditioner and without
_MEAN_GAIN = 4.0  # the factor by which a kink may change the mean gain
_SEED = 86  # any that other samples do not use
_SAMPLES = 16  # random lines; a row that reads k unknowns crosses on one in three


def has_simple_root(point: Iterate, model: Model, c: Vector, u: Vector | None, tries: int) -> bool:
    """Whether one of the first ``tries`` boxes passes. ``u`` is the uncertainty in x, if known."""
    if model.is_regularised:
        return False
    with point.pool.take(2) as (v, defect):
        for k, _ in zip(range(tries), _boxes(point, model, c, u, v), strict=False):
            is_usual = k == 0 and not model.refinements
            if _has_no_flat_direction(point, model, v, defect, is_usual) and (
                is_usual
                or _gain_error(point, model, np.negative(v, out=v), v, defect) <= _GAIN_ERROR
            ):
                return True
    return False


def _has_no_flat_direction(
    point: Iterate, model: Model, v: Vector, defect: Vector, is_usual: bool
) -> bool:
    """The power method from v. In a large system it is cut short if J gives no cause for doubt.

    A flat direction keeps its length in each defect, so its part in v is at most the product of
    the errors.
    """
    d, room, last = v, 1.0, 0.0
    may_cut_short = is_usual and point.space.size > FEW_UNKNOWNS
    for _ in range(_MOST_PROBES):
        if (error := _gain_error(point, model, d, v, defect)) > _GAIN_ERROR:
            return False
        room, has_settled = room * error, error <= _SETTLED * last
        if room == 0 or (has_settled and room <= _LINEAR**2):
            break
        if may_cut_short and (room <= _LINEAR or (has_settled and error <= max(last, _SMALL))):
            break
        d, last = scale(defect, 1 / error, defect), error
    return True


def has_nonsmooth_root(point: Iterate, model: Model, c: Vector, xtol: float) -> bool:
    """At a kink or an infinite slope no J is right in each unknown. Then each row must pass
    through zero within the tolerance, without a jump, and J must be right on average, even where
    it is worst.
    """
    sizes = point.sizes()
    with point.pool.take(2) as (v, defect):
        next(_boxes(point, model, c, None, v))
        d = v.copy()
        for _ in range(_POWER_STEPS):
            if (error := _gain_error(point, model, d, v, defect)) == math.inf:
                return False
            mean = (
                1 + point.space.dot(defect / sizes, d / sizes) / point.scales.norm(point.x, d) ** 2
            )
            if not 1 / _MEAN_GAIN < mean < _MEAN_GAIN:
                return False
            if error > 0:
                scale(d, 1 / error, defect)
    return all_cross(point, _BEYOND * xtol * np.abs(point.x), _BEYOND, _SAMPLES)


def _boxes(point: Iterate, model: Model, c: Vector, u: Vector | None, v: Vector) -> Iterator[None]:
    """Put in v, in turn: the usual box, one on each unknown's own scale, the narrowest that
    rounding allows, for a steep F, and a wide one, for a noisy F.

    None of the later ones is narrower than the uncertainty in x. Within that, F changes by a few
    units in its last place, and can follow any J by chance. Their sides are stretched at random,
    since c and u themselves lie along the weakest direction of J, and would test no other.
    """
    x, eps = point.x, point.residual.precision
    width = max(_USUAL * math.sqrt(eps) * point.scales.reach, _BEYOND * point.relative(c))
    if u is not None:
        width = max(width, _BEYOND * point.relative(u))
    split(_corner, v.size, v, x, point.scales.floor, c, width)
    yield
    least = _BEYOND * np.maximum(np.abs(c), uncertainty(point, model, v) if u is None else u)
    least *= 2 * np.abs(point.space.random(_SEED, v))
    own = np.where(x == 0, point.sizes(), np.abs(x))
    for widths in (width * own, _NARROWEST * eps * own, _WIDE * point.sizes()):
        np.copysign(np.maximum(widths, least), c, out=v)
        yield


def _gain_error(point: Iterate, model: Model, d: Vector, box: Vector, defect: Vector) -> float:
    """defect = G(x) - G(x - d) - d, which may overwrite d. Returns its largest part of the box."""
    with point.pool.take(2) as (change, response):
        _change(point, d, response, change)
        if model.solver.is_exact:
            residual, ideal = model.solve(change, response, _ROUGH), 1.0
        else:  # solve for the defect alone, which needs little relative accuracy
            model.jacobian(or_earlier=True).apply(d, response)
            rtol = _ROUGH if model.solver.is_spectrally_equivalent else _TIGHT
            residual, ideal = model.solve(axpy(-1.0, response, change), response, rtol), 0.0
        if not residual <= _ROUGH:
            return math.inf
        combine(defect, 1.0, response, -ideal, d)
    return point.space.max_ratio(defect, box)


def _change(point: Iterate, v: Vector, corner: Vector, out: Vector) -> None:
    """out = F(x) - F(x - v). The entries of v that would leave the bounds are turned round."""
    if point.box is not None:
        np.negative(v, out=v, where=point.box.outside(point.x - v))
    point.residual.evaluate(combine(corner, 1.0, point.x, -1.0, v), out)
    combine(out, -1.0, out, 1.0, point.f)


@kernel
def _corner(lo: int, hi: int, v: Vector, x: Vector, floor: Vector, c: Vector, width: float) -> None:
    v, x, floor, c = v[lo:hi], x[lo:hi], floor[lo:hi], c[lo:hi]
    for j in range(v.size):
        v[j] = math.copysign(width * max(abs(x[j]), floor[j]), c[j])
