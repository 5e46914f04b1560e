"""What a Jacobian says about the sizes of the unknowns, and about the steps that formed it.

The terms of row i add up to t_i = (|J| |x| + |F|)_i. The influence of x_j is max_i |J_ij| / t_i.
Its inverse is the change in x_j that weighs, in some row, as much as all that row's terms: a size
for x_j that depends on no unit, and that is at least |x_j|.
"""

from typing import Any

import numpy as np

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.jacobian.steps import LOST
from sparsenleq.linear.magnitudes import column_maxima, row_sums
from sparsenleq.linear.matrices import Diagonals, Matrix
from sparsenleq.residual.point import Point

_BLOCK = 1024  # rows, whose sums stay in the fastest cache
_NO_TERMS = 1e-290  # stands for t_i = 0, so that its inverse is finite
_LARGE_STEP = 2.0**-10  # of the size that J suggests; such a step may have met curvature
_SHORTER = 2.0**-6  # the steps that test for curvature, over those that formed J
_CURVED = 2.0**-7  # the relative error in a row from which steps are too long
_ROUNDING = 2.0**-48  # of a row's terms


def influence(point: Point, J: Matrix, out: Vector) -> Vector:
    with point.pool.take(1) as (weights,):
        split(_invert_terms, out.size, row_sums(J, point.x, weights), point.f)
        return column_maxima(J, weights, out)


def steps_plainly_suit(point: Point, J: Matrix, h: Vector) -> bool:
    """A short cut through `review_steps` for a band or a stencil: whether no step is lost, by the
    diagonal alone, and none is large while the sizes are only guessed.
    """
    if not isinstance(J, Diagonals):
        return False
    large = _LARGE_STEP if point.scales.are_guessed else np.inf
    arrays = J.data, J.offsets, point.x, point.f, h
    return not point.space.any(any(split(_doubts, h.size, *arrays, large, cost=len(J.data))))


def review_steps(point: Point, influences: Vector, h: Vector) -> tuple[bool, bool]:
    """Whether any step was lost, and whether any was large."""
    parts = split(_review, h.size, influences, h)
    lost, large = point.space.gather(parts).max(axis=(0, 1))
    return bool(lost), bool(large)


def sizes_where_curved(point: Point, J: Matrix, influences: Vector, h: Vector) -> Vector:
    """Better sizes for the unknowns whose large steps h met curvature; zero for the others.

    One residual call tests J on much shorter steps.
    """
    space, d = point.space, _SHORTER * h * np.abs(point.space.random(26))
    with point.pool.take(3) as (error, bound, in_columns):
        point.evaluate(moved := point.x + d, error)
        J.apply(np.subtract(moved, point.x, out=d), bound)
        error -= point.f + bound
        row_sums(J, _CURVED * np.abs(d) + _ROUNDING * np.abs(point.x), bound)
        wrong = np.abs(error) > bound + _ROUNDING * np.abs(point.f)
        if not space.any(wrong.any()):
            return space.zeros()
        curved = column_maxima(J, wrong.astype(np.float64), in_columns) > 0
    curved &= influences * np.abs(h) > _LARGE_STEP
    sizes = np.where(curved, 1 / influences, 0.0)
    blank = curved & (sizes < _NO_TERMS**0.5)  # its rows are all zero, so it is like the others
    sizes[blank] = 0.0
    sizes[blank] = space.max(float(sizes.max()))
    return sizes


@kernel
def _invert_terms(lo: int, hi: int, terms: Vector, f: Vector) -> None:
    terms, f = terms[lo:hi], f[lo:hi]
    for i in range(terms.size):
        terms[i] = 1.0 / (terms[i] + abs(f[i]) + _NO_TERMS)


@kernel
def _review(lo: int, hi: int, influences: Vector, h: Vector) -> tuple[int, int]:
    influences, h = influences[lo:hi], h[lo:hi]
    lost = large = 0
    for j in range(h.size):
        effect = influences[j] * abs(h[j])
        lost += effect < LOST
        large += effect > _LARGE_STEP
    return lost, large


@kernel
def _doubts(
    lo: int, hi: int, data: Vector, offsets: Any, x: Vector, f: Vector, h: Vector, large: float
) -> int:
    terms, effects, doubts = np.empty(_BLOCK), np.empty(_BLOCK), 0
    for start in range(lo, hi, _BLOCK):
        stop = min(start + _BLOCK, hi)
        terms[:], effects[:] = _NO_TERMS, 0.0
        for k in range(len(data)):
            first, last = max(start, -offsets[k]), min(stop, x.size - offsets[k])
            if first < last:
                t, e, entries = terms[first - start :], effects[first - start :], data[k, first:]
                values, steps = x[first + offsets[k] :], h[first + offsets[k] :]
                for i in range(last - first):
                    t[i] += abs(entries[i] * values[i])
                    e[i] += abs(entries[i] * steps[i])
        diagonal, steps, rows = data[np.sum(offsets < 0), start:], h[start:], f[start:]
        for i in range(stop - start):
            size = terms[i] + abs(rows[i])
            doubts += (abs(diagonal[i] * steps[i]) < LOST * size) | (effects[i] > large * size)
    return doubts
