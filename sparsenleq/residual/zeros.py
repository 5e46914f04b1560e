"""Entries of x that stand for zero, as those of a cosine at its nodes do.

A gap in magnitude parts them from the other entries, so they pass for a field with a tiny scale.
The entries of a stored J expose that. Where there are none, two calls of F do.
"""

import numpy as np

from sparsenleq.core.vectors import EPS, Vector
from sparsenleq.residual.point import Point
from sparsenleq.residual.sampling import residual_at

LAST_BITS = 4 * EPS
"""A relative change in x that makes F round differently, and does little else."""

_STEP = 2.0**-26  # of a field's scale: the usual difference step
_TINY = 2.0**-20  # of the largest entry; the step of a larger field stands out from its rounding
_STANDS_OUT = 16.0  # times one sample of a row's rounding error
_MOST_GROWTH = 2.0**40  # of a scale, so that a true field would still keep four digits
_SEED = 88  # any that other samples do not use


def rounding_error(point: Point) -> Vector:
    """One sample of the rounding error in each row of F."""
    x = point.x
    return np.abs(residual_at(point, x + LAST_BITS * point.space.random(_SEED) * x) - point.f)


def merge_rounded_zeros(point: Point) -> None:
    """Give tiny fields the next larger scale, if most of their rows do not notice their step."""
    space, scales = point.space, point.scales
    is_tiny = scales.field < _TINY * point.max_x
    if not (scales.fields.exist and (count := space.sum(float(is_tiny.sum())))):
        return
    step = is_tiny * _STEP * scales.field * space.random(_SEED + 1)
    change = np.abs(residual_at(point, point.x + step) - point.f)
    notices = change > _STANDS_OUT * rounding_error(point)
    if 2 * space.sum(float((is_tiny & notices).sum())) < count:
        larger = -space.max(-float(scales.field.min(where=~is_tiny, initial=np.inf)))
        scales.widen(np.where(is_tiny, np.minimum(larger, _MOST_GROWTH * scales.field), 0.0))
