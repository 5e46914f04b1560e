"""What a Jacobian says about the sizes of the unknowns, and about the steps that formed it.

The terms of row i add up to t_i = (|J| |x| + |F|)_i. The influence of x_j is max_i |J_ij| / t_i.
Its inverse is the change in x_j that weighs, in some row, as much as all that row's terms: a size
for x_j that depends on no unit, and that is at least |x_j|.
"""

from typing import Any

import numpy as np

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector, axpy, combine
from sparsenleq.jacobian.steps import LOST
from sparsenleq.linear.magnitudes import column_maxima, row_sums
from sparsenleq.linear.matrices import Band, Matrix
from sparsenleq.linear.stencil import Stencil
from sparsenleq.residual.point import Point

_BLOCK = 512  # columns, whose rows stay in the cache
_NO_TERMS = 1e-290  # stands for t_i = 0, so that its inverse is finite
_LARGE_STEP = 2.0**-10  # of the size that J suggests; such a step may have met curvature
_SHORTER = 2.0**-6  # the steps that test for curvature, over those that formed J
_CURVED = 2.0**-7  # the relative error in a row from which steps are too long
_LEAST_SIZE = 2.0**-13  # of the step; an exponential that curves on a finer scale overflows
_ROUNDING = 2.0**-48  # of a row's terms


def influence(point: Point, J: Matrix, out: Vector) -> Vector:
    if isinstance(J, Band):
        split(_on_a_band, out.size, J.data, J.lower, point.x, point.f, out, cost=len(J.data))
        return out
    with point.pool.take(1) as (weights,):
        split(_invert_terms, out.size, row_sums(J, point.x, weights), point.f)
        return column_maxima(J, weights, out)


def review_steps(point: Point, J: Matrix, h: Vector, influences: Vector) -> tuple[bool, bool]:
    """Whether any step was lost, and whether any was large while the sizes are only guessed.

    If so, the influences are filled in. On a grid they take two passes, but mostly the diagonal and
    the row sums show that none was.
    """
    large = _LARGE_STEP if point.scales.are_guessed else np.inf
    if isinstance(J, Stencil):
        with point.pool.take(1) as (terms,):
            effects = row_sums(J, h, influences) if point.scales.are_guessed else h
            arrays = row_sums(J, point.x, terms), point.f, J.data[J.main], h, effects
            if not point.space.any(any(split(_doubts, h.size, *arrays, large))):
                return False, False
    parts = split(_review, h.size, influence(point, J, influences), h, large)
    is_lost, is_large = point.space.maxima(parts)
    return bool(is_lost), bool(is_large)


def sizes_where_curved(point: Point, J: Matrix, influences: Vector, h: Vector) -> Vector | None:
    """Better sizes for the unknowns whose large steps h met curvature, if any; zero for the others.

    One residual call tests J on much shorter steps.
    """
    space = point.space
    with point.pool.take(3) as (d, f, bound):
        split(_shorten, h.size, space.random(26, d), bound, point.x, h)
        point.residual.evaluate(moved := bound, f)
        J.apply(combine(d, 1.0, moved, -1.0, point.x), bound)
        error = axpy(-1.0, bound, axpy(-1.0, point.f, f))
        split(_allowance, h.size, d, point.x)
        wrong = np.empty(h.size, np.bool_)
        split(_exceeds, h.size, wrong, error, row_sums(J, d, bound), point.f)
        if not space.any(wrong):
            return None
        curved = column_maxima(J, wrong.astype(np.float64), bound) > 0
        has_no_terms = (row_sums(J, point.x, bound) == 0) & (point.f == 0)
        blank = column_maxima(J, has_no_terms.astype(np.float64), bound) > 0
    curved &= influences * np.abs(h) > _LARGE_STEP
    sizes = np.where(curved, 1 / influences, 0.0)
    blank &= curved  # a row without terms suggests no size, so such an unknown is like the others
    sizes[blank] = 0.0
    sizes[blank] = space.max(float(sizes.max()))
    return np.maximum(sizes, _LEAST_SIZE * np.abs(h), out=sizes, where=sizes > 0)


@kernel
def _on_a_band(
    lo: int, hi: int, data: Vector, lower: int, x: Vector, f: Vector, out: Vector
) -> None:
    """The influences of these columns, from one pass over the band."""
    width, n = data.shape
    weights = np.empty(_BLOCK + width)
    for start in range(lo, hi, _BLOCK):
        stop = min(start + _BLOCK, hi)
        top, bottom = max(start + lower + 1 - width, 0), min(stop + lower, n)  # the rows they enter
        rows = f[top:bottom]
        for i in range(rows.size):
            weights[i] = abs(rows[i]) + _NO_TERMS
        for k in range(width):
            first = max(top, lower - k)
            a, v = data[k, first : min(bottom, n + lower - k)], x[first + k - lower :]
            terms = weights[first - top :]
            for i in range(a.size):
                terms[i] += abs(a[i] * v[i])
        for i in range(rows.size):
            weights[i] = 1.0 / weights[i]
        out[start:stop] = 0.0
        for k in range(width):
            first = max(start + lower - k, 0)
            a = data[k, first : max(min(stop + lower - k, n), 0)]
            w, largest = weights[first - top :], out[first + k - lower :]
            for i in range(a.size):
                value = abs(a[i]) * w[i]
                largest[i] = value if value > largest[i] else largest[i]


@kernel
def _invert_terms(lo: int, hi: int, terms: Vector, f: Vector) -> None:
    terms, f = terms[lo:hi], f[lo:hi]
    for i in range(terms.size):
        terms[i] = 1.0 / (terms[i] + abs(f[i]) + _NO_TERMS)


@kernel
def _review(lo: int, hi: int, influences: Vector, h: Vector, most: float) -> tuple[int, int]:
    influences, h = influences[lo:hi], h[lo:hi]
    lost = large = 0
    for j in range(h.size):
        effect = influences[j] * abs(h[j])
        lost += effect < LOST
        large += effect > most
    return lost, large


@kernel
def _doubts(
    lo: int,
    hi: int,
    terms: Vector,
    f: Vector,
    diagonal: Vector,
    h: Vector,
    effects: Vector,
    most: float,
) -> int:
    doubts = 0
    for i in range(np.uint64(lo), np.uint64(hi)):
        size = terms[i] + abs(f[i]) + _NO_TERMS
        doubts += (abs(diagonal[i] * h[i]) < LOST * size) | (effects[i] > most * size)
    return doubts


@kernel
def _shorten(lo: int, hi: int, random: Vector, moved: Vector, x: Vector, h: Vector) -> None:
    for j in range(np.uint64(lo), np.uint64(hi)):
        moved[j] = x[j] + _SHORTER * h[j] * abs(random[j])


@kernel
def _allowance(lo: int, hi: int, d: Vector, x: Vector) -> None:
    for j in range(np.uint64(lo), np.uint64(hi)):
        d[j] = _CURVED * abs(d[j]) + _ROUNDING * abs(x[j])


@kernel
def _exceeds(lo: int, hi: int, out: Any, error: Vector, bound: Vector, f: Vector) -> None:
    for i in range(np.uint64(lo), np.uint64(hi)):
        out[i] = abs(error[i]) > bound[i] + _ROUNDING * abs(f[i])
