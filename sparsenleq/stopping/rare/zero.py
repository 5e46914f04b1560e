"""Roots that Newton's method approaches for ever: at zero, where an unknown never gains a right
digit, and at the edge of a region where a row is zero, which no step crosses.
"""

from typing import Any

import numpy as np

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.residual.point import Point
from sparsenleq.residual.sampling import residual_at, sampled_terms

VANISHED = 2.0**-10
"""The part of its first scale below which an unknown is tried at zero."""

_STILL_FALLING = 2.0**-6  # c / x, which is 1 / m at a zero of multiplicity m
_LINES = 4  # samples of the rows' terms
_MARGIN = 16.0  # on those samples
_NEARLY = 2.0**-30  # of x: the near side of zero


def step_to_zero(point: Point, c: Vector | None, xtol: float) -> Vector | None:
    """The vanishing unknowns of x, if each row is small for the terms that it has left once they
    are set to zero. That point is a better iterate, which has still to be judged.
    """
    space, vanishing = point.space, np.empty(point.space.n, np.bool_)
    arrays = vanishing, point.x, point.scales.at_start(point.x0), point.x if c is None else c
    count, unsettled = space.maxima(split(_mark_vanishing, space.n, *arrays, VANISHED))
    if not count or (unsettled and c is not None):
        return None
    x, f = np.where(vanishing, 0.0, point.x), space.empty()
    if not point.evaluate(x, f) <= 2 * point.norm:
        return None
    if space.any(f):
        terms = sampled_terms(point, x, f, _LINES) if space.any(x) else 0.0
        if space.any(np.abs(f) > _MARGIN * xtol * terms):
            return None
    # If F changes sign on the way, the iteration was heading for a tiny root and not for zero.
    beside = residual_at(point, np.where(vanishing, _NEARLY * point.x, point.x)) - f
    turned = (f == 0) & (np.sign(beside) * np.sign(point.f) < 0)
    kept = (f == 0) & (np.sign(beside) * np.sign(point.f) > 0)
    return None if space.any(turned) and not space.any(kept) else point.x - x


def is_past_edge(point: Point, c: Vector) -> bool:
    """Whether some row has vanished at x - c, and stays zero beyond."""
    f = residual_at(point, x := point.x - c)
    vanished = (f == 0) & (point.f != 0)
    if not point.space.any(vanished) or point.space.any(np.isnan(f)):
        return False
    return point.space.any((residual_at(point, x - c) == 0)[vanished])


@kernel
def _mark_vanishing(
    lo: int, hi: int, out: Any, x: Vector, first: Vector, c: Vector, part: float
) -> tuple[int, int]:
    """Returns how many unknowns are vanishing, and how many others are still moving as fast."""
    count = unsettled = 0
    for j in range(np.uint64(lo), np.uint64(hi)):
        own = abs(x[j])
        is_small, is_moving = own <= part * first[j], abs(c[j]) >= _STILL_FALLING * own
        out[j] = is_so = is_small & is_moving & (own > 0)
        count, unsettled = count + is_so, unsettled + (is_moving & (own > part * first[j]))
    return count, unsettled
