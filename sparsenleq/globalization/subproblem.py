"""The trust-region subproblem for F = 0: minimise ||F + J d|| within a radius."""

import math
from typing import NamedTuple

import numpy as np

from sparsenleq.core.vectors import Vector, scale
from sparsenleq.linear.steihaug import Truncated, steihaug_toint
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.status import Status, Stop

_REACH = 16.0  # the length in z of a step of radius ||F||; columns that cancel need more than 1
_CHEAP = 5000  # unknowns; with more, a rejected Steihaug-Toint step is shortened, not recomputed


class Proposal(NamedTuple):
    """The step alpha d."""

    d: Vector
    alpha: float
    length: float  # in the norm of the trust region
    reduction: float  # of ||F||^2, relative to it, as the model predicts


class Euclidean:
    """Steihaug-Toint on J'J within ||d|| <= radius, with the tolerance of the paper."""

    def __init__(self, point: Iterate, model: Model) -> None:
        self._point, self._J, self._d = point, model.jacobian(), point.space.empty()

    def propose(self, radius: float) -> Proposal:
        point, J, d = self._point, self._J, self._d
        if not J.has_transpose:
            raise ValueError(
                "the published TrustRegion needs J'v: give vjp, rmatvec or symmetric=True, "
                "or use TrustRegion()"
            )

        def hessian(v: Vector, out: Vector) -> None:
            point.residual.clock.check()
            J.apply(v, Jv)
            J.apply_transpose(Jv, out)

        with point.pool.take(2) as (g, Jv):
            J.apply_transpose(point.f, g)
            rtol, limit = min(0.1, math.sqrt(point.space.norm(g))), 20 * point.space.size
            step = steihaug_toint(point.space, hessian, g, radius, d, rtol=rtol, max_iter=limit)
        return Proposal(d, 1.0, step.length, 2 * step.reduction / point.norm / point.norm)


class Scaled:
    """The subproblem for when the Newton direction has failed, or J is singular.

    Steihaug-Toint runs on J'J with unit columns, so a length has the units of F whatever n and x
    are. A shorter radius turns the step towards steepest descent.
    """

    def __init__(self, point: Iterate, model: Model) -> None:
        if not model.jacobian().has_transpose:
            raise Stop(Status.LINEAR_SOLVER if model.correction() is None else Status.STALLED)
        self._point, self._model = point, model
        self._last: tuple[Truncated, float] | None = None
        self._prepare()

    def propose(self, radius: float) -> Proposal:
        """With z = d / (scales ||F||) and A = J diag(scales), minimise ||F / ||F|| + A z||."""
        point = self._point
        radius = _REACH * radius / point.norm
        if self._last is None or point.space.size <= _CHEAP:
            self._last = self._steihaug(radius)
        step, slope = self._last
        t = min(radius / step.length, 1.0) if step.length else 1.0
        reduction = t * (slope - t * (slope - step.reduction))  # the model is a parabola along z
        length = t * step.length / _REACH * point.norm
        return Proposal(self._d, t * point.norm, length, 2 * reduction)

    def _steihaug(self, radius: float) -> tuple[Truncated, float]:
        point, J = self._point, self._model.jacobian()
        scales, g, d, n, Jv = self._scales, self._g, self._d, point.space.size, point.space.empty()

        def hessian(z: Vector, out: Vector) -> None:
            point.residual.clock.check()
            J.apply(np.multiply(scales, z, out=out), Jv)
            J.apply_transpose(Jv, out)
            out *= scales

        limit = min(4 * n + 10, max(15, 200_000 // n))
        step = steihaug_toint(point.space, hessian, g, radius, d, rtol=1e-8, max_iter=limit)
        slope = -point.space.dot(g, d)
        d *= scales
        return step, slope

    def _prepare(self) -> None:
        point, space, J = self._point, self._point.space, self._model.jacobian()
        g, unit = self._g, self._d = space.empty(), space.empty()
        if J.is_stored and space.comm is None:
            columns = J.entries().column_norms()
        else:
            J.apply(space.random(31, unit), g)
            columns = np.full(space.n, space.norm(g) / math.sqrt(space.size))
        scales = np.where(columns > 1e-300, 1 / columns, 0.0)
        J.apply_transpose(scale(unit, 1 / point.norm, point.f), g)
        if point.box is not None:
            scales[point.box.blocks(point.x, -g)] = 0.0
        g *= scales
        self._scales = scales
