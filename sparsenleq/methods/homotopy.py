"""The Newton homotopy F(x) = t F(x0), followed by arc length from t = 1 to t = 0.

Keller, "Global homotopies and Newton methods" (1978).

Where Newton's method ends at a singular Jacobian, this path merely turns, and t rises for a while.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sparsenleq.core.vectors import Vector
from sparsenleq.methods.base import Method, Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.path.family import Family
from sparsenleq.path.follower import Follower, Pace
from sparsenleq.status import Stop

# Only the end of the path matters, so it is followed loosely.
_PACE = Pace(
    first=0.1, longest=4.0, contraction=0.25, distance=0.25, turn=1.0, tolerance=0.0, slack=0.003
)
_HOPELESS = 1e12  # a t from which the path is taken never to return
_SHRINKAGE = 0.01  # of its first size: the least unit of an unknown, so that it can pass zero


@dataclass(frozen=True, kw_only=True)
class Homotopy(Method):
    """``method="homotopy"``. It sets off with t falling, or for ``direction=1`` rising.

    It stops on reaching t = 0, and leaves the last digits to a local method.
    """

    name: ClassVar[str] = "homotopy"

    direction: int = -1

    def _steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        path = Follower(point, model, _Shifted(point), 1.0, self.direction, _PACE)
        while path.here.p > 0:
            if (node := path.attempt()) is None:
                path.corrector.place(path.here.x, path.here.p)
                path.reject()
                continue
            yield Step(length=path.arc)
            path.accept(node)
            if node.p > _HOPELESS:
                raise Stop()


class _Shifted(Family):
    """G(x, t) = F(x) - t F(x0)."""

    ends = (0.0, math.inf)

    def __init__(self, point: Iterate) -> None:
        self._point, self._t, self._derivative = point, 1.0, -point.f
        self._floor = _SHRINKAGE * np.maximum(point.sizes(), point.first_sizes())

    def select(self, p: float) -> None:
        self._t = p

    def value(self) -> Vector:
        return self._point.f + self._t * self._derivative

    def derivative(self) -> Vector:
        return self._derivative

    def units(self, x: Vector, p: float) -> tuple[Vector, float]:
        return np.maximum(np.abs(x), self._floor), max(p, 1.0)
