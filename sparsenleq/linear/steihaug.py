"""The trust-region subproblem by truncated conjugate gradients.

Steihaug, "The conjugate gradient method and trust regions in large scale optimization" (1983).

CG minimises m(d) = g'd + d'Hd / 2 from d = 0. Its first iterate is the Cauchy point, and ||d||
grows while m falls, so the iteration may stop where it first meets the boundary. It also runs to
the boundary along any direction of curvature p'Hp <= 0.
"""

import math
from typing import NamedTuple

from sparsenleq.core.vectors import Space, Vector, axpy, combine, scale
from sparsenleq.linear.operator import Apply


class Truncated(NamedTuple):
    reduction: float  # -m(d)
    length: float  # ||d||
    iterations: int


def steihaug_toint(
    space: Space,
    hessian: Apply,
    g: Vector,
    radius: float,
    d: Vector,
    *,
    rtol: float,
    max_iter: int,
) -> Truncated:
    """Put in d an approximate minimiser of m within ``radius``, which may be infinite.

    The iteration ends inside once the model's gradient has fallen by the factor ``rtol``.
    """
    with space.pool.take(3) as (r, p, Hp):
        scale(r, 1.0, g)
        scale(p, -1.0, g)
        d.fill(0.0)
        rr = space.dot(r, r)
        target = rtol * rtol * rr
        reduction = dd = 0.0
        k = 0
        while k < max_iter and rr > target:
            k += 1
            hessian(p, Hp)
            curvature, pp, dp = space.dots((p, Hp), (p, p), (d, p))
            alpha = rr / curvature if curvature > 0 else math.inf
            edge = _to_boundary(dd, dp, pp, radius)
            step = min(alpha, edge)
            if not (math.isfinite(step) and math.isfinite(curvature)):
                break
            axpy(step, p, d)
            reduction += step * (rr - step * curvature / 2)  # r'p = -r'r
            dd += step * (2 * dp + step * pp)
            if edge <= alpha:
                break
            axpy(alpha, Hp, r)
            rr, previous = space.dot(r, r), rr
            combine(p, rr / previous, p, -1.0, r)
    return Truncated(reduction, math.sqrt(max(dd, 0.0)), k)


def _to_boundary(dd: float, dp: float, pp: float, radius: float) -> float:
    """The t >= 0 with ||d + t p|| = radius, free of cancellation since d'p >= 0."""
    room = radius * radius - dd
    if room <= 0 or room == math.inf:
        return max(room, 0.0)
    denominator = dp + math.hypot(dp, math.sqrt(pp) * math.sqrt(room))
    return room / denominator if denominator > 0 else math.inf
