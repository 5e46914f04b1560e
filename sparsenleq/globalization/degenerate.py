"""Leaving a start at which the whole Jacobian vanishes, as it does for power-law diffusion at zero.

Differences there measure only their own step, and Newton's method then spreads information by a
cell at a time. At a random point beside the start, J has the right structure everywhere. The best
distance is that at which the roughness weighs as much as F itself: the first Newton step then has
about the right length, and the roughness dies out.
"""

import math

from sparsenleq.core.vectors import Vector, axpy, combine
from sparsenleq.model.iterate import Iterate

_SEED = 33  # any that other samples do not use
_FIRST, _FACTOR, _MOST = 2.0**-10, 4.0, 40  # the search for the distance: its start, steps and end
_NEARER = 2.0**-4  # of that distance, and of that again: where a J that mattered would show
_SUPERLINEAR = 0.5  # of the change that a linear F would make at the nearer one


def leaves_degenerate_start(point: Iterate) -> bool:
    """Whether F is flat to first order. If so, a point beside the start is left as the trial."""
    with point.pool.take(3) as (d, x, f):
        point.sizes(d)
        d *= point.space.random(_SEED, x)

        def change(distance: float) -> float:
            return _change(point, combine(x, 1.0, point.x, distance, d), f)

        distance, last = _FIRST, change(_FIRST)
        factor = _FACTOR if last < 1 else 1 / _FACTOR
        for _ in range(_MOST):
            distance *= factor
            if ((last := change(distance)) < 1) == (factor < 1):
                break
        near, nearer = change(_NEARER * distance), change(_NEARER**2 * distance)
        if not (nearer < _SUPERLINEAR * _NEARER * near and last < math.inf):
            return False
        return point.try_step(d, distance) < math.inf


def _change(point: Iterate, x: Vector, f: Vector) -> float:
    """||F(x) - F|| / ||F||."""
    if point.evaluate(x, f) == math.inf:
        return math.inf
    return point.space.norm(axpy(-1.0, point.f, f)) / point.norm
