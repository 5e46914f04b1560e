"""Telling a row that has faded to zero from one that is zero beyond an edge.

Both are level on one side of x and rise on the other. At the edge of a region of roots, such as
that of max(x, 0), the row rises as a power of the distance from the edge: each doubling of that
distance multiplies it by the same modest factor. A row that has only faded, as 1 - tanh x does,
climbs out of the rounding error exponentially, so each doubling squares the factor.
"""

import numpy as np

from sparsenleq.core.vectors import EPS, Vector
from sparsenleq.residual.point import Point
from sparsenleq.residual.sampling import Rows, residual_at
from sparsenleq.stopping.rare.noise import Level

_BEYOND = 2.0**-4  # of the way: where F is sampled on the other side
_LEVEL = 2.0**-10  # of the rise; the way is refined with a J that may be poor, and is no better
_HIDDEN = 2.0**-18  # of its height at the start: the rounding of a row whose terms have saturated
_CLEAR = 8.0  # the margin by which a height stands clear of rounding, and of the way's error
_ALIKE = 4.0  # the ratio of a row's heights on the two sides of a multiple root
_STRIDE, _STRIDES = 16.0, 6  # out to a million sizes, where the way's own error makes F rise
_RISEN = 2.0**-6  # of the rise: far above what that error adds on a short way
_FAR_NOISE = 2.0**-42  # of the rise, for each size of the way: the rounding error out there
_FINEST = 2.0**-40  # of the way: how closely an edge is placed
_CLIMB = 2.0**15  # the growth that is watched; even tanh then exceeds _STEEPEST in some doubling
_STEEPEST = 2.0**4.5  # the growth in one doubling at an edge, up to the fourth power
_PAST = 2.0  # times max(|x|, |x0|): a longer displacement counts as far
_MOST_EDGES = 4  # that are examined; further rows are taken to be of the same kinds


def has_faded(point: Point, level: Level, w: Vector) -> bool:
    """Whether some row is zero only by rounding or underflow, on its way out along -w.

    That way need not have been straight, so the row may rise only further off than w reaches.
    """
    rows, bound = _one_sided(point, level, w)
    if not point.space.any(rows) and (way := _way_to_a_rise(point, level, w)) is not None:
        rows, bound = _one_sided(point, level, w := way)
    inside = 0.0
    for _ in range(_MOST_EDGES):  # each round takes the rows that rise first
        if not point.space.any(rows):
            break
        inside, outside = _first_rise(point, w, rows, bound, inside)
        if _is_far_out(point, inside * w):
            height = _height(point, outside * w)
            if not point.space.any((height > bound)[rows]):
                rows &= height <= bound  # the others only overflow, as exp(u) exp(-u) does
                continue
        is_edge, height = _climb(point, w, rows, bound, inside, outside)
        if not is_edge:
            return True
        rows &= height <= bound
    return False


def _height(point: Point, d: Vector) -> Vector:
    return np.abs(residual_at(point, point.x + d))


def _one_sided(point: Point, level: Level, w: Vector) -> tuple[Rows, Vector]:
    """The rows that are level against w and have risen at x + w, and the most that is level."""
    beyond = np.maximum(*(_height(point, -part * _BEYOND * w) for part in (1, 0.5)))
    back = _height(point, w)  # among thousands of rows, a single sample is zero in some by chance
    rounding = level.noise + (EPS + _FAR_NOISE * point.relative(w)) * level.rise
    bound = np.maximum(rounding, _CLEAR * beyond / _BEYOND)
    near = _height(point, -_HIDDEN * w)  # rounding errors are as large here, or zero
    hidden = _HIDDEN * np.nan_to_num(back) * ((near == 0) | (_CLEAR * near > beyond))
    rows = (beyond <= level.noise + _LEVEL * level.rise + hidden) & ~(back <= _CLEAR**2 * bound)
    if point.space.any(rows):
        rows &= ~(np.abs(np.log(_height(point, -w) / back)) <= np.log(_ALIKE))
    return rows, bound


def _way_to_a_rise(point: Point, level: Level, w: Vector) -> Vector | None:
    """A multiple of w at which F has risen; None if F is level all the way."""
    if not (length := point.relative(w)) > 0:
        return None
    for stride in range(_STRIDES):
        for sign in (1, -1):
            way = sign * _STRIDE**stride / length * w
            is_level = _height(point, way) <= level.noise + _RISEN * level.rise
            if not point.space.all(is_level):
                return way
    return None


def _first_rise(
    point: Point, w: Vector, rows: Rows, bound: Vector, inside: float
) -> tuple[float, float]:
    """The parts of w just before and just after one of the rows passes its bound, by bisection."""
    outside = 1.0
    while outside - inside > _FINEST:
        middle = (inside + outside) / 2
        if not point.space.all((_height(point, middle * w) <= bound)[rows]):
            outside = middle
        else:
            inside = middle
    return inside, outside


def _is_far_out(point: Point, way: Vector) -> bool:
    """Whether each unknown that this way moves goes well past both its start and zero."""
    is_moved = np.abs(way) / point.sizes() > point.relative(way) / _STRIDE ** (_STRIDES - 1)
    is_near = np.abs(way) < _PAST * np.maximum(np.abs(point.x), np.abs(point.x0))
    return point.space.any(is_moved) and not point.space.any(is_moved & is_near)


def _climb(
    point: Point, w: Vector, rows: Rows, bound: Vector, inside: float, outside: float
) -> tuple[bool, Vector]:
    """Whether the rows that have just risen go on as powers do, and the last heights seen.

    They must do so for the whole climb. A row that fades could pass a shorter one by saturating.
    """
    watched = rows & ~(_height(point, outside * w) <= bound)
    distance = _CLEAR**2 * (outside - inside)  # so that the edge's exact place does not matter
    first = height = _height(point, (inside + distance) * w)
    while distance < _STRIDE and point.space.any(watched):
        distance *= 2
        if distance / 2 < 1 - inside < distance:  # a law that saturates rises only near the start
            distance = 1 - inside
        last, height = height, _height(point, (inside + distance) * w)
        if point.space.any((height > _STEEPEST * last)[watched]):
            return False, height
        watched &= ~((height >= _CLIMB * first) & (first > 0))
    return not point.space.any(watched), height
