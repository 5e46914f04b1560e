"""Renewing a Jacobian of which only the diagonal has changed, as in any semilinear equation.

With A the old matrix, F(x + h) - F(x) - A h is then the change in the diagonal, times h. A second
call, with random signs in h, must show the same change in every row.
"""

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector, combine
from sparsenleq.linear.matrices import Diagonals
from sparsenleq.residual.point import Point

CALLS = 2
_AGREES = 2.0**-20  # of the diagonal: some 30 times the error of a difference


def renews_diagonal(point: Point, A: Diagonals, h: Vector) -> bool:
    """Turn A into J, if that takes no other change. If not, its diagonal is spoilt. So is h."""
    diagonal, n = A.data[A.main], h.size
    with point.pool.take(2) as (work, f):
        for is_test in (False, True):
            if is_test:  # a new pattern each time, so that no row escapes for long
                split(_take_signs, n, h, point.space.random(34 + point.version % 16, work))
            point.residual.evaluate(combine(work, 1.0, point.x, 1.0, h), f)
            A.apply(h, work)
            misses = sum(split(_fit, n, diagonal, f, point.f, work, h, is_test))
    return not point.space.any(misses > 0)


@kernel
def _take_signs(lo: int, hi: int, h: Vector, signs: Vector) -> None:
    h, signs = h[lo:hi], signs[lo:hi]
    for j in range(h.size):
        h[j] = h[j] if signs[j] > 0 else -h[j]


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
