"""Local coordinates on a curve (x, p): a norm, and a coordinate sigma along the tangent.

Lengths are maximum norms, with each unknown and p in its own unit, so they depend neither on n nor
on the user's units, and a fold in one unknown of a million is as large as any. The coordinate sigma
is Keller's pseudo-arclength, a linear function of (x, p). Near the chart's origin the curve is a
smooth function of sigma, whether or not p turns.
"""

from typing import NamedTuple

import numpy as np

from sparsenleq.core.vectors import Space, Vector, axpy, combine


class Node(NamedTuple):
    """A point of the curve with w = dx/dp. The curve is travelled along ``direction`` (w, 1)."""

    x: Vector
    p: float
    w: Vector
    direction: float


class Chart:
    """Coordinates around ``origin``, in which its tangent has length 1 and advances sigma by 1."""

    def __init__(self, space: Space, origin: Node, sizes: Vector, unit: float) -> None:
        self.space, self.origin, self._sizes, self._unit = space, origin, sizes, unit
        a, b = self.norm(origin.w, 0.0), 1 / unit
        share = a / max(a, b), b / max(a, b)
        factor = origin.direction / (share[0] ** 2 + share[1] ** 2)
        self._normal, self._normal_p = origin.w / sizes, factor * share[1] / unit
        if a > 0:  # all of x together weighs as its largest entry does
            self._normal /= a
            self._normal *= factor * share[0] / space.dot(self._normal, self._normal)
            self._normal /= sizes

    def norm(self, dx: Vector, dp: float) -> float:
        """The length of a step; inf if it is not finite."""
        along_p = abs(dp) / self._unit
        return max(self.space.max_ratio(dx, self._sizes), along_p if along_p < np.inf else np.inf)

    def along(self, dx: Vector, dp: float) -> float:
        """The change in sigma over a step."""
        return self.space.dot(self._normal, dx) + self._normal_p * dp

    def between(self, a: Node, b: Node) -> float:
        """The change in sigma from a to b."""
        with self.space.pool.take(1) as (dx,):
            return self.along(combine(dx, 1.0, b.x, -1.0, a.x), b.p - a.p)

    def distance(self, x: Vector, p: float, y: Vector, q: float) -> float:
        with self.space.pool.take(1) as (dx,):
            return self.norm(combine(dx, 1.0, x, -1.0, y), p - q)

    def slope(self, w: Vector) -> float:
        """dp/dsigma where dx/dp = w. It passes through zero at a fold."""
        along = self.along(w, 1.0)
        return 1 / along if along else np.inf


class Cubic:
    """Hermite's interpolant of the curve, from node a at t = 0 to node b at t = 1.

    Attributes
    ----------
    length
        The change in sigma from a to b.
    slopes
        dp/dt at both.
    """

    def __init__(self, chart: Chart, a: Node, b: Node) -> None:
        self._a, self._b, self.length = a, b, chart.between(a, b)
        self.slopes = self.length * chart.slope(a.w), self.length * chart.slope(b.w)

    def _weights(self, t: float) -> tuple[float, float, float]:
        """Those of b - a and of the two tangents (w, 1)."""
        first, last = self.slopes
        return t * t * (3 - 2 * t), t * (1 - t) ** 2 * first, t * t * (t - 1) * last

    def x(self, t: float) -> Vector:
        a, b, (chord, first, last) = self._a, self._b, self._weights(t)
        x = combine(np.empty_like(a.x), 1.0, b.x, -1.0, a.x)
        return axpy(last, b.w, axpy(first, a.w, combine(x, chord, x, 1.0, a.x)))

    def dx(self, t: float) -> Vector:
        """dx/dt."""
        a, b, (first, last) = self._a, self._b, self.slopes
        ends = (1 - t) * (1 - 3 * t) * first * a.w + t * (3 * t - 2) * last * b.w
        return ends + 6 * t * (1 - t) * (b.x - a.x)

    def p(self, t: float) -> float:
        chord, first, last = self._weights(t)
        return self._a.p + chord * (self._b.p - self._a.p) + first + last

    def dp(self, t: float) -> float:
        """dp/dt."""
        (first, last), chord = self.slopes, self._b.p - self._a.p
        return (1 - t) * (1 - 3 * t) * first + t * (3 * t - 2) * last + 6 * t * (1 - t) * chord
