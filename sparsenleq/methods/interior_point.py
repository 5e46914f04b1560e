"""The stage that opens a complementarity problem: a primal-dual interior path.

Wright, "Primal-dual interior-point methods" (1997), chapters 6 and 8.

Each finite bound has a gap g > 0 and a multiplier z > 0. Newton's method follows

    F(x) = z_lower - z_upper,    g z = tau w,

as tau falls to zero; the weights w give all products the same units. Eliminating z leaves

    (J + diag(z / g)) dx = -F + tau w / g_lower - tau w / g_upper.

An active-set method frees one layer of a grid at each step. Here all unknowns feel their bounds at
once, so the steps hardly grow in number with the grid. The stage ends when it knows the active set.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sparsenleq.core.vectors import Space, Vector
from sparsenleq.globalization.line_search import backtrack
from sparsenleq.methods.base import Method, Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.residual.complementarity import Complementarity
from sparsenleq.status import Status, Stop

_FIRST_GAP = 0.1  # of an unknown's size, or of the way to its other bound
_TO_BOUNDARY = 0.99  # the part of the way to g = 0 or z = 0 that a step may go
_FASTEST = 0.05  # the fall of tau after a full step; after a short one it waits for the centre
_RTOL = 1e-3  # of an iterative solve
_NEAR, _ARRIVED = 1e-3, 1e-9  # relative steps: to trust an unchanged active set, and to end anyway
_SIDES = np.array([[1.0], [-1.0]])  # dg / dx at the lower and at the upper bound


@dataclass(frozen=True, kw_only=True)
class InteriorPoint(Method):
    """A stage of ``"auto"``. It leaves the last digits to Newton's method on the active set."""

    name: ClassVar[str] = "interior-point"

    def _steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        residual, space = point.residual, point.space
        assert isinstance(residual, Complementarity)
        bounds = np.array(residual.box)
        finite, sizes = np.isfinite(bounds), point.sizes()
        if not (count := space.sum(float(finite.sum()))):
            return
        margin = _FIRST_GAP * np.minimum(sizes, bounds[1] - bounds[0])
        _jump(point, np.clip(point.x, bounds[0] + margin, bounds[1] - margin))

        def gaps() -> Vector:
            return np.where(finite, _SIDES * (point.x - bounds), 1.0)

        f, g, weights = residual.plain_at(point.x), gaps(), residual.slopes * sizes**2
        tau = space.sum(float(np.sum(finite * g * np.abs(f) / weights))) / count or _FIRST_GAP**2
        z, dx, active, alpha = finite * tau * weights / g, space.empty(), ~finite, 0.5
        while True:
            tau = space.sum(float(np.sum(g * z / weights))) / count
            target = finite * max(_FASTEST, (1 - alpha) ** 2) * tau * weights / g
            diagonal, b = (z / g).sum(axis=0), (_SIDES * target).sum(axis=0) - f
            with residual.with_barrier(diagonal):
                model.renew()
            if not model.solve(b, dx, _RTOL) < 1:
                raise Stop(Status.LINEAR_SOLVER)
            dg = finite * _SIDES * dx
            dz = target - z - z * dg / g
            alpha = min(_longest(space, g, dg), _longest(space, z, dz))
            alpha *= _trusted(point, residual, f, alpha * dx, alpha * (b - diagonal * dx))
            point.accept()
            yield Step(length=alpha)
            # A bound is active where its gap falls faster than its multiplier (Tapia's indicator).
            active, earlier = finite & (dg * z < dz * g), active
            f, g, z = residual.plain_at(point.x), gaps(), z + alpha * dz
            error = point.relative(dx)
            is_known = error < _NEAR and not space.any(active != earlier)
            if is_known or error < _ARRIVED or space.any(g <= 0):
                return _jump(point, np.select(list(active), list(bounds), point.x))


def _longest(space: Space, v: Vector, dv: Vector) -> float:
    """The step along dv, at most 1, that keeps v positive."""
    steepest = space.max(float(np.max(-dv / v, where=v > 0, initial=0.0)))
    return min(_TO_BOUNDARY / steepest, 1.0) if steepest else 1.0


def _trusted(point: Iterate, residual: Complementarity, f: Vector, d: Vector, Jd: Vector) -> float:
    """The part of d over which F follows J, within as much again as F or its change."""
    norm = point.space.norm

    def follows(part: float, trial: float) -> bool:
        error = norm(residual.plain_at(point.trial_x) - f - part * Jd)
        return error <= max(norm(f), part * norm(Jd))

    return backtrack(point, d, follows, 0.5)


def _jump(point: Iterate, x: Vector) -> None:
    if point.evaluate(x, f := point.space.empty()) == math.inf:
        raise Stop(Status.DOMAIN_ERROR)
    point.jump(x, f)
