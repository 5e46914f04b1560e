"""Products with the Jacobian from differences of F along one direction.

Brown and Saad, "Hybrid Krylov methods for nonlinear systems of equations" (1990).
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from sparsenleq.core.vectors import Vector, axpy, combine, scale
from sparsenleq.jacobian.base import JacobianSource
from sparsenleq.jacobian.steps import GROWTH, LOST, Steps
from sparsenleq.linear.operator import Apply, Operator, Products
from sparsenleq.residual.point import Point
from sparsenleq.status import Status, Stop

_DWARFED = 2.0**10  # a step that is shorter by more leaves a product fewer than five digits
_TRIALS = 2.0**8, 2.0**12  # steps: too long for the noise of a high derivative, too short to curve
_LINEAR = 0.01  # how well their quotients agree if F is linear so far


class Differences(JacobianSource):
    """A source that differences F with these steps, and can refine them."""

    def __init__(self, point: Point, steps: Steps) -> None:
        super().__init__(point)
        self._steps = steps
        self._tested_at, self._is_linear = -1, False

    def apply(self, v: Vector, out: Vector) -> None:
        """out = J v, by a step that is lengthened if F does not notice it."""
        point, steps = self.point, self._steps
        if point.residual.exact_products(point.x, v, None, out[np.newaxis]):
            return
        if not 1e-290 < (length := point.relative(v)) < math.inf:
            out.fill(0.0 if length < math.inf else math.nan)
            return
        length, step = self._length(v, length), steps.relative
        derivative = central_derivative if steps.central else directional_derivative
        for attempt, growth in enumerate(GROWTH):
            t = 2.0 ** min(max(math.frexp(step)[1] - math.frexp(length)[1], -1000), 1000)
            if (size := derivative(point, v, t, out)) == math.inf:
                if attempt == 0:
                    raise Stop(Status.DOMAIN_ERROR)
                break
            if size * t > LOST * point.max_residual:
                return
            step *= growth
            if attempt > 0:  # the sizes may be tiny by chance
                step = max(step, steps.relative * length / point.space.max_norm(v))
        out.fill(0.0)

    def _length(self, v: Vector, longest: float) -> float:
        """The size of v relative to x, given its largest entry relative to its unknown's size.

        If that belongs to a tiny unknown, as in a tail or at a rounded zero, its step is lost in
        the rounding of the others. Brown and Saad's mean, v'v / |v|'sizes, then takes its place,
        unless F proves to be curved over that step. Two calls at each point decide.
        """
        point, space = self.point, self.point.space
        largest = space.max_norm(v)
        if longest * point.max_x <= _DWARFED * largest:
            return longest
        with point.pool.take(2) as (a, b):
            np.abs(scale(a, 1 / largest, v), out=a)
            mean = largest * space.dot(a, a) / space.dot(a, point.sizes(b))
            if longest <= _DWARFED * mean:
                return longest
            if self._tested_at != point.version:
                self._tested_at, t = point.version, self._steps.relative / mean
                directional_derivative(point, v, _TRIALS[0] * t, a)
                directional_derivative(point, v, _TRIALS[1] * t, b)
                self._is_linear = space.norm(axpy(-1.0, a, b)) < _LINEAR * space.norm(a)
        return mean if self._is_linear else longest

    def refined(self) -> JacobianSource | None:
        return self if self._steps.make_central() else None

    @property
    def can_be_repaired(self) -> bool:
        return self._steps.rule is None

    def repaired(self, J: Operator, step: float, widen: bool) -> JacobianSource:
        self._steps.fit(step)
        return self

    def reset(self) -> None:
        self._steps.reset()


class MatrixFree(Differences):
    """``transpose(apply, x)`` gives the product with J', if the user's arguments allow one."""

    def __init__(
        self, point: Point, steps: Steps, transpose: Callable[[Apply, Vector], Apply | None]
    ) -> None:
        super().__init__(point, steps)
        self._transpose = transpose

    def linearise(self) -> Operator:
        return Products(self.point.space.n, self.apply, self._transpose(self.apply, self.point.x))


def directional_derivative(point: Point, v: Vector, t: float, out: Vector) -> float:
    """out = (F(x + t v) - F(x)) / t. Returns its maximum norm; inf if F is undefined nearby.

    The entries of v that would leave the bounds or the domain are differenced backwards.
    """
    t = math.copysign(min(max(abs(t), 2.0**-1000), 2.0**1000), t)
    for backwards in _detours(point, v, t):
        if backwards is None:
            _difference(point, v, t, out)
        else:
            _difference(point, np.where(backwards, 0.0, v), t, out)
            axpy(1.0, _difference(point, np.where(backwards, v, 0.0), -t, point.space.empty()), out)
        if (size := point.space.max_norm(out)) < math.inf:
            break
    return size


def _detours(point: Point, v: Vector, t: float) -> Iterator[Any]:
    if point.box is None:
        yield from (None, True)
        yield v < 0
        yield v > 0
        return
    ahead, behind = point.box.outside(point.x + t * v), point.box.outside(point.x - t * v)
    yield ahead if point.space.any(ahead) else None
    for wanted in (True, v < 0, v > 0):
        yield ahead | (wanted & ~behind)


def _difference(point: Point, v: Vector, t: float, out: Vector) -> Vector:
    with point.pool.take(1) as (moved,):
        point.residual.evaluate(combine(moved, 1.0, point.x, t, v), out)
    if math.frexp(t)[0] in (0.5, -0.5):  # scaling by a power of two is exact, so one pass does
        return combine(out, 1 / t, out, -1 / t, point.f)
    return scale(out, 1 / t, axpy(-1.0, point.f, out))


def central_derivative(point: Point, v: Vector, t: float, out: Vector) -> float:
    """The mean of `directional_derivative` for t and -t."""
    with point.pool.take(1) as (behind,):
        size = max(
            directional_derivative(point, v, t, out), directional_derivative(point, v, -t, behind)
        )
        combine(out, 0.5, out, 0.5, behind)
    return size
