"""The user's residual F(x, p) as a family of equations."""

import math
from collections.abc import Callable

import numpy as np

from sparsenleq.bifurcation.units import Units
from sparsenleq.core.vectors import Vector
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.model.refinement import Refinement
from sparsenleq.path.chart import Node
from sparsenleq.path.family import Family
from sparsenleq.residual.user import UserResidual

_STEP = 2.0**-16  # of the size of p, for dF/dp; it only steers, and a long step is safe from noise
_OF_CHANGE = 2.0**-6  # the most, of the recent steps in p, which are short near a pole
_LEAST_STEP = 0.6  # the power of the rounding unit that still leaves a few digits
_MEMORY = 0.5  # of a step in p, at the next; one step across a fold may be short by chance
_AHEAD = 0.125  # of the unit of p: about the length of a step
_RESOLVED = 2.0**16  # rounding units of p, in a step that is to improve the tangent
_COLLAPSED = 2.0**-20  # of its value in x0: an unknown below this was on its way to zero


class Parametrised(Family):
    """``fun(x, p, *args)``, at a point that is a root for the p in the user's arguments.

    Attributes
    ----------
    p
        The parameter of the point.
    scales
        The units of the branch.
    """

    def __init__(
        self,
        point: Iterate,
        user: UserResidual,
        new_model: Callable[[], Model],
        span: tuple[float, float],
        largest_unit: float,
    ) -> None:
        self._point, self._user, self._new_model = point, user, new_model
        self.ends, self.width = (min(span), max(span)), abs(span[1] - span[0])
        self.p, self._last_change = float(user.args[0]), 0.0
        self.scales = Units(point, self.ends, largest_unit)
        self._collapsed = np.abs(point.x) < _COLLAPSED * np.abs(point.x0)
        if point.space.any(self._collapsed):  # their difference steps have collapsed too
            point.scales.start(np.where(self._collapsed, point.x0, point.x))
            point.jump(point.x, point.f)
        self._suspicions, self._next_check = 0, 1

    def select(self, p: float) -> None:
        self.p = p
        self._user.args = (float(p), *self._user.args[1:])

    def value(self) -> Vector:
        return self._point.f

    def at(self, x: Vector, p: float) -> Vector:
        """F anywhere; not finite where it is undefined. The point stays where it is."""
        here, f = self.p, self._point.space.empty()
        self.select(p)
        try:
            self._point.residual.evaluate(x if self._point.box is None else x.copy(), f)
        finally:
            self.select(here)
        return f

    def derivative(self) -> Vector | None:
        """To second order, from one side, so that p stays within the span if it can."""
        point, p = self._point, self.p
        size = min(max(abs(p), self._last_change or self.scales.of_p(p)), self.width)
        step = min(_STEP * size, _OF_CHANGE * self._last_change or math.inf)
        step = max(step, point.residual.precision**_LEAST_STEP * max(size, (size * abs(p)) ** 0.5))
        inward = math.copysign(max(step, 4 * math.ulp(p)), sum(self.ends) / 2 - p)
        for h in inward, -inward:
            near, far = ((self.at(point.x, q) - point.f) / (q - p) for q in (p + h, p + 2 * h))
            if point.space.max_norm(slope := 2 * near - far) < math.inf:
                return slope
        return None

    def along(self, dx: Vector, dp: float) -> Vector | None:
        point, p, (least, greatest) = self._point, self.p, self.ends
        is_inside = point.box is None and least <= p - abs(dp) and p + abs(dp) <= greatest
        if not (is_inside and point.scales.fields.exist) or abs(dp) < _RESOLVED * math.ulp(p):
            return None
        change = (self.at(point.x + dx, p + dp) - self.at(point.x - dx, p - dp)) / 2
        return change if point.space.max_norm(change) < math.inf else None

    def units(self, x: Vector, p: float) -> tuple[Vector, float]:
        return self.scales.of_x, self.scales.of_p(p)

    def coarse_units(self, x: Vector, p: float) -> tuple[Vector, float]:
        return self.scales.sizes, self.scales.largest_of_p(p)

    def set_off(self, first: Node, model: Model, least_sizes: Vector | float) -> None:
        """Choose the units. The tangent alone would overlook a change that starts as p^2 does."""
        point, unit = self._point, self.scales.of_p(first.p)
        change, chord = np.abs(first.w) * unit, point.space.empty()
        ahead = min(max(first.p + first.direction * _AHEAD * unit, self.ends[0]), self.ends[1])
        for x in first.x + (ahead - first.p) * first.w, first.x:
            is_defined = point.space.max_norm(f := self.at(x, ahead)) < math.inf
            if is_defined and model.solve(f, chord, 1e-3) < 1:
                np.fmax(change, np.abs(chord) / _AHEAD, out=change)
                break
        self.scales.set_off(first, model, change, self._collapsed, least_sizes)

    def follow(self, before: Node, here: Node, arc: float) -> None:
        """After each step."""
        self._last_change = max(abs(here.p - before.p), _MEMORY * self._last_change)
        self.scales.follow(before, here, arc)

    def check_jacobian(self) -> bool:
        """Checks in vain grow rarer."""
        self._suspicions += 1
        if self._suspicions < self._next_check:
            return False
        improved = self.repair_jacobian()
        self._next_check = self._suspicions + 1 if improved else 2 * self._suspicions
        return improved

    def repair_jacobian(self) -> bool:
        """A structure found at one p may lack entries at another. Tells whether J was wrong."""
        model, point = self._new_model(), self._point
        with point.pool.take(1) as (f,):
            if point.evaluate(point.x, f) == math.inf:
                return False
            point.jump(point.x, f)  # after a failed move, its residual is that of another p
        improved = Refinement(point, model).if_wrong()
        model.close()
        return improved
