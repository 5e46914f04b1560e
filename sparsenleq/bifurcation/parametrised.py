"""The user's residual F(x, p) as a family, with the units in which its branch is measured.

The unit of an unknown is the largest size that it has had on the branch. It never falls, so a zero
is passed at full speed. An unknown that vanishes at the first root has no size yet, and takes the
change that the tangent predicts for it.
"""

import math
from collections.abc import Callable

import numpy as np

from sparsenleq.core.vectors import Vector, combine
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
_OF_SPAN = 0.5  # the unit of p, which with the longest arc sets the fewest points on a branch
_OF_P = 4.0  # the same in multiples of |p|, so that a span over many decades is seen in each
_DIGIT = 16.0  # times its error: an unknown below this has no right digit
_COLLAPSED = 2.0**-20  # of its value in x0: an unknown below this was on its way to zero
_OF_LARGEST = 2.0**-4  # the unit of a zero among unknowns that are not
_LOWER = 2.0**-3  # of a guessed unit, after a first step that fails
_MOST_LOWERINGS = 20  # enough for a start on a fold, where the tangent is 1 / eps too long


class Parametrised(Family):
    """``fun(x, p, *args)``, at a point that is a root for the first p of the span."""

    def __init__(
        self,
        point: Iterate,
        user: UserResidual,
        new_model: Callable[[], Model],
        span: tuple[float, float],
    ) -> None:
        self._point, self._user, self._new_model = point, user, new_model
        self.ends, self.width = (min(span), max(span)), abs(span[1] - span[0])
        self._p, self._last_change = span[0], 0.0
        self._derivative = point.space.empty()
        self._collapsed = np.abs(point.x) < _COLLAPSED * np.abs(point.x0)
        if point.space.any(self._collapsed.any()):  # their difference steps have collapsed too
            point.scales.start(np.where(self._collapsed, point.x0, point.x))
            point.jump(point.x, point.f)
        self._suspicions, self._next_check, self._lowerings = 0, 1, 0

    def select(self, p: float) -> None:
        self._p = p
        self._user.args = (float(p), *self._user.args[1:])

    def value(self) -> Vector:
        return self._point.f

    def derivative(self) -> Vector | None:
        point, p, out = self._point, self._p, self._derivative
        size = min(max(abs(p), self._last_change) or self.width, self.width)
        step = min(_STEP * size, _OF_CHANGE * self._last_change or math.inf)
        step = max(step, point.residual.precision**_LEAST_STEP * size)
        h = math.copysign(max(step, 4 * math.ulp(p)), sum(self.ends) / 2 - p)
        try:
            for q in (p + h, p - h):
                self.select(q)
                if point.evaluate(point.x, out) < math.inf:
                    out -= point.f
                    return np.divide(out, q - p, out=out)
        finally:
            self.select(p)
        return None

    def units(self, x: Vector, p: float) -> tuple[Vector, float]:
        return self._sizes, self._unit(p)

    def _unit(self, p: float) -> float:
        nearest = 0.0 if self.ends[0] <= 0 <= self.ends[1] else min(map(abs, self.ends))
        return min(_OF_SPAN * self.width, _OF_P * max(abs(p), nearest) if nearest else math.inf)

    def set_off(self, first: Node, model: Model) -> None:
        """Choose the units, with the point still at the first root."""
        point, space, size = self._point, self._point.space, np.abs(first.x)
        noise = point.residual.precision * model.terms(first.x) * space.random(84)
        error = space.empty()
        if not model.solve(combine(noise, 1.0, noise, 1.0, point.f), error, 1e-3) < 1:
            error.fill(0.0)
        self._zeros = (size <= _DIGIT * np.abs(error)) | self._collapsed
        self._known = point.scales.at_start(np.where(self._zeros, 0.0, size), space.empty())
        change = space.max_norm(np.where(self._zeros, first.w, 0.0)) * self._unit(first.p)
        self._least_guess = _OF_LARGEST * space.max_norm(np.where(self._zeros, 0.0, size))
        self._guess(max(change, self._least_guess) or 1.0)

    def _guess(self, size: float) -> None:
        self._guessed, self._sizes = size, np.where(self._zeros, size, self._known)

    def lower_guess(self) -> bool:
        """After a failed first step: take the zeros for smaller. Tells whether that is possible."""
        self._lowerings += 1
        if self._lowerings > _MOST_LOWERINGS or _LOWER * self._guessed < self._least_guess:
            return False
        self._guess(_LOWER * self._guessed)
        return True

    def follow(self, before: Node, here: Node) -> None:
        """After each step."""
        self._lowerings = _MOST_LOWERINGS
        self._last_change = max(abs(here.p - before.p), _MEMORY * self._last_change)
        np.maximum(self._sizes, np.abs(here.x), out=self._sizes)

    def check_jacobian(self) -> bool:
        """A structure found at one p may lack entries at another. Checks in vain grow rarer."""
        self._suspicions += 1
        if self._suspicions < self._next_check:
            return False
        model, point = self._new_model(), self._point
        with point.pool.take(1) as (f,):
            if point.evaluate(point.x, f) == math.inf:
                return False
            point.jump(point.x, f)  # after a failed move, its residual is that of another p
        improved = Refinement(point, model).if_wrong()
        model.close()
        self._next_check = self._suspicions + 1 if improved else 2 * self._suspicions
        return improved
