"""What it means that F is at its rounding level where J is singular.

The part w of x0 - x that lies in the null space of J tells. If F rises along w on both sides, x is
a multiple root. If it stays level on both, x is one of a family of roots. If it is level only away
from x0, then x lies beyond an edge. There it may be a root, or F may only have faded (`fading`).
"""

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.vectors import Vector
from sparsenleq.jacobian.matrix_free import central_derivative
from sparsenleq.linear.operator import Apply
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.model.reuse import FEW_UNKNOWNS
from sparsenleq.residual.sampling import residual_at
from sparsenleq.stopping.rare.noise import Level, rise

RTOL = 1e-4  # of an iterative solve in the refinement of w
_SHORT = 2.0**-20  # of the sizes: the step of a central difference along w
_SHORT_ON_A_GRID = 2.0**-13  # longer, since a solve there magnifies its noise
_ITERATIONS = 4  # each cuts the other directions in w at least 100 times
_NULL = 2.0**-10  # a part of w, or of x, below this is left over from other directions
_NEEDLESS = 2.0**-4  # of x: a return to this size takes a digit off the noise
_BEYOND = 2.0**-4  # of w: as far as the rise of F was measured
_LEVEL = 2.0**-16  # of that rise; w comes from differences, and is no more accurate
_FAR = 2.0**16  # first sizes; the default tolerance is then a thousandth of one
_SAME = 16.0  # the ratio up to which two residuals at the rounding level are alike
_ZERO_SUM = 2.0**-16  # of a row's terms; differences leave less than this in a sum that is zero


def null_parts(point: Iterate, model: Model, d: Vector) -> list[Vector]:
    """The part of d along the weakest direction of J, and along that in which J is most wrong.

    Iterative refinement of J w = 0 with the regularised J is a power method for the first. With
    J w from F itself it finds the second, which matters if J is a secant across a flat region.
    """
    short = _SHORT if point.space.size <= FEW_UNKNOWNS else _SHORT_ON_A_GRID
    products = model.jacobian().apply, lambda w, out: central_derivative(point, w, short, out)
    sizes = np.minimum(point.sizes(), point.first_sizes())  # what has run off then counts most
    return [projected(point, d, _refined(point, model, product, d), sizes) for product in products]


def projected(point: Iterate, d: Vector, w: Vector, sizes: Vector | None = None) -> Vector:
    """The multiple of w that is nearest to d, with each unknown measured by its size."""
    sizes = point.sizes() if sizes is None else sizes
    dw, ww = point.space.dots((d / sizes, w / sizes), (w / sizes, w / sizes))
    return dw / ww * w if ww else w


def _refined(point: Iterate, model: Model, product: Apply, d: Vector) -> Vector:
    w, change, step = d.copy(), point.space.empty(), point.space.empty()
    for _ in range(_ITERATIONS):
        if not 0 < (length := point.relative(w)) < np.inf:
            break
        w /= length
        product(w, change)
        if not model.solve(change, step, RTOL) < 1:
            break
        w -= step
    return w / length if 0 < (length := point.relative(w)) < np.inf else point.space.zeros()


def has_drifted(point: Iterate, model: Model, level: Level, w: Vector) -> bool:
    """Whether x lies so far out along w that its size, and so the noise in F, is needless.

    Very far out, w is too rough for F to be level along it, and `is_unforced` tells instead.
    """
    space, own = point.space, np.abs(point.x)
    carried = (np.abs(w) > own / 2) & (own > 0)
    if not space.any(carried):
        return False
    first = point.first_sizes()
    if space.max_ratio((point.x + w) * carried, first) > _NEEDLESS * space.max_ratio(
        own * carried, first
    ):
        return False
    if is_unforced(point, model, w):
        return True
    is_level = is_level_along(point, level, w, _NULL)
    return is_level and space.all(_flat(point, w, level.noise + level.rise))


def is_unforced(point: Iterate, model: Model, way: Vector) -> bool:
    """Whether x has come this way although F at x0 was tiny for the terms that it would change."""
    return point.space.all(first_residual(point) < _NULL * model.terms(way))


def has_run_off(point: Iterate, model: Model) -> bool:
    """Whether x has grown unforced, or so much that F does all its rising in the last digits."""
    is_far = point.space.any(np.abs(point.x) > _FAR * point.first_sizes())
    if not is_far:
        return False
    own = np.abs(point.x)
    near, far = (
        np.max([rise(point, part * own, line) for line in range(_ITERATIONS)], axis=0)
        for part in (1 / _FAR, 1.0)
    )
    return point.space.any(near > _BEYOND * far) or is_unforced(point, model, point.x - point.x0)


def first_residual(point: Iterate) -> Vector:
    """|F(x0)|."""
    return np.abs(residual_at(point, point.x0.copy()))


def is_level_along(point: Iterate, level: Level, w: Vector, slack: float = _LEVEL) -> bool:
    """Whether F stays at its rounding level, or this part of its rise, a way off along w."""
    if not (length := point.relative(w)) > _NULL:
        return False
    bound = level.noise + slack * level.rise
    sides = (_flat(point, sign * _BEYOND / length * w, bound) for sign in (1, -1))
    return any(point.space.all(flat) for flat in sides)


def is_level_both_ways(point: Iterate, level: Level, w: Vector) -> bool:
    """Whether F is nearly level along w, on both sides and for as far as x has come."""
    if not (length := point.relative(w)) > _NULL:
        return False
    reach = max(point.relative(point.x - point.x0), _BEYOND) / length
    bound = level.noise + _NULL * level.rise
    return not any(not point.space.all(_flat(point, s * reach * w, bound)) for s in (1, -1))


def has_family(point: Iterate, model: Model, level: Level, w: Vector) -> bool:
    """Whether F is level along w, or along a curve that sets off that way."""
    if point.space.any(level.rise == 0) or is_level_along(point, level, w):
        return True
    if not (length := point.relative(w)) > _NULL:
        return False
    d, c = _BEYOND / length * w, point.space.empty()
    for _ in range(_ITERATIONS):
        if not model.solve(residual_at(point, point.x + d), c, RTOL) < 1:
            return False
        d -= c - projected(point, c, w)
    return point.space.all(_flat(point, d, level.noise + _LEVEL * level.rise))


def has_free_constant(point: Iterate, model: Model) -> bool:
    """Whether adding a constant to x leaves F alone: the commonest family of roots.

    An iterative solver finds one of them without noticing that J is singular.
    """
    shift = np.full(point.space.n, _BEYOND * point.max_x)
    with point.pool.take(1) as (change,):
        model.jacobian(or_earlier=True).apply(shift, change)
        terms = model.terms(shift)
        if point.space.any(np.abs(change) > _ZERO_SUM * terms):
            return False
    bound = np.abs(point.f) + point.residual.precision / _BEYOND**2 * terms
    return point.space.all(_flat(point, shift, bound))


def can_shift(point: Iterate, model: Model) -> bool:
    """Whether x is still a root when it is moved on by a cell, as a wave on a periodic domain is.

    A direct solver shows that by itself, so only a matrix-free J is examined.
    """
    if point.space.comm is not None or model.jacobian(or_earlier=True).is_stored:
        return False
    shift = np.roll(point.x, 2) - point.x  # by two entries, which a complex unknown has
    if not point.relative(shift) > _NULL:
        return False
    return point.space.norm(residual_at(point, point.x + shift)) <= _SAME * point.norm


def _flat(point: Iterate, d: Vector, bound: Vector) -> NDArray[np.bool_]:
    return np.abs(residual_at(point, point.x + d)) <= bound
