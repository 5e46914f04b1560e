"""Renewing a Jacobian of which only the diagonal has changed, as in any semilinear equation.

With A the old matrix, F(x + h) - F(x) - A h is then the change in the diagonal, times h. A second
call, with each step times a random factor, must show the same change in every row.
"""

import numpy as np

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector, combine
from sparsenleq.linear.matrices import Diagonals
from sparsenleq.residual.point import Point

CALLS = 2
_SEED = 34  # any that other samples do not use
_AGREES = 2.0**-20  # of the diagonal: some 30 times the error of a difference


def renews_diagonal(point: Point, A: Diagonals, h: Vector) -> bool:
    """Turn A into J, if that takes no other change. If not, its diagonal is spoilt. So is h."""
    diagonal, n = A.data[A.main], h.size
    with point.pool.take(2) as (work, f):
        for is_test in (False, True):
            if is_test:
                split(_vary, n, h, point.x, point.space.random(_SEED, work))
            point.residual.evaluate(combine(work, 1.0, point.x, 1.0, h), f)
            A.apply(h, work)
            misses = sum(split(_fit, n, diagonal, f, point.f, work, h, is_test))
    return not point.space.any(misses > 0)


@kernel
def _vary(lo: int, hi: int, h: Vector, x: Vector, factors: Vector) -> None:
    for j in range(np.uint64(lo), np.uint64(hi)):
        h[j] = (x[j] + factors[j] * h[j]) - x[j]  # a step that x can take exactly


@kernel
def _fit(
    lo: int,
    hi: int,
    diagonal: Vector,
    moved: Vector,
    f: Vector,
    Ah: Vector,
    h: Vector,
    is_test: bool,
) -> int:
    """Make the diagonal explain the response to h, or count the rows in which it does not."""
    diagonal, moved, f, Ah, h = diagonal[lo:hi], moved[lo:hi], f[lo:hi], Ah[lo:hi], h[lo:hi]
    misses = 0
    for i in range(h.size):
        change = ((moved[i] - f[i]) - Ah[i]) / h[i]
        misses += not abs(change) < _AGREES * abs(diagonal[i])
        diagonal[i] += 0.0 if is_test else change
    return misses
