"""The Newton homotopy F(x) = t F(x0), followed by arc length from t = 1 to t = 0.

Keller, "Global homotopies and Newton methods" (1978).

Where Newton's method ends at a singular Jacobian, this path merely turns, and t rises for a while.
Its tangent is (J^-1 F(x0), 1), and the corrector eliminates t from its bordered system, so only
solves with J itself are needed, in whatever form J is kept.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from sparsenleq.core.vectors import Vector
from sparsenleq.methods.base import Method, Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.status import Status, Stop


@dataclass(frozen=True, kw_only=True)
class Homotopy(Method):
    """``method="homotopy"``. It sets off with t falling, or for ``direction=1`` rising.

    It stops on reaching t = 0, and leaves the last digits to a local method.
    """

    name: ClassVar[str] = "homotopy"

    direction: int = -1

    def _steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        path = _Path(point, model)
        v, tau = path.tangent(0.0 * point.x, float(self.direction))
        arc = 0.1
        while path.t > 0:
            x, f, t = point.x.copy(), point.f.copy(), path.t
            arc = min(arc, -t / tau * (1 + 1e-9)) if tau < 0 else arc
            if corrections := path.advance(v, tau, arc):
                yield Step(length=arc)
                v, tau = path.tangent(v, tau)
                arc *= 2.0 if corrections <= 2 else 1.2
            else:
                point.jump(x, f)
                path.t, arc = t, arc / 4
            if arc < 1e-9 or path.t > 1e12:
                raise Stop()


class _Path:
    """The point's place on the path. Arc length is relative to the present sizes of x and t."""

    def __init__(self, point: Iterate, model: Model) -> None:
        self._point, self._model = point, model
        self._f0, self.t = point.f.copy(), 1.0
        self._reach = point.space.norm(point.x) or math.sqrt(point.space.size)

    def _solve(self, b: Vector) -> Vector | None:
        self._model.jacobian()
        x = self._point.space.empty()
        solved = self._model.solve(b, x, 1e-5) < 0.01 and self._point.space.norm(x) < 1e150
        return x if solved else None

    def _dot(self, u: Vector, s: float, v: Vector, t: float) -> float:
        return self._point.space.dot(u, v) / self._x_unit / self._x_unit + s * t / self._t_unit**2

    def tangent(self, last_v: Vector, last_tau: float) -> tuple[Vector, float]:
        """The unit tangent that goes on in the direction of the last one."""
        self._x_unit = max(self._point.space.norm(self._point.x), self._reach / 100)
        self._t_unit = max(self.t, 1.0)
        if (w := self._solve(self._f0)) is None:
            raise Stop(Status.LINEAR_SOLVER)
        tau = math.copysign(self._dot(w, 1, w, 1) ** -0.5, self._dot(w, 1, last_v, last_tau))
        return tau * w, tau

    def advance(self, v: Vector, tau: float, arc: float) -> int:
        """Predict along the tangent, correct across it. Returns the corrections; 0 on failure."""
        point, d, dt, limit = self._point, arc * v, arc * tau, arc / 2
        for corrections in range(1, 7):
            if point.try_step(d) == math.inf:
                break
            point.accept()
            self.t += dt
            w, c = self._solve(self._f0), self._solve(point.f - self.t * self._f0)
            if w is None or c is None or not (along := self._dot(w, 1, v, tau)):
                break
            dt = self._dot(c, 0, v, tau) / along
            d = dt * w - c
            length = math.sqrt(self._dot(d, dt, d, dt))
            if length < 0.01 * arc:
                return corrections
            if not length < limit:
                break
            limit = length / 2
        return 0
