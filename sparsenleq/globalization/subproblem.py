"""The trust-region subproblem for F = 0: minimise ||F + J d|| within a radius."""

import math
from typing import NamedTuple

import numpy as np

from sparsenleq.core.vectors import Vector, scale
from sparsenleq.linear.steihaug import Truncated, steihaug_toint
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.status import Status, Stop

_TURN = 1 / 8  # the part of the Newton step below which its direction is doubted
_CHEAP = 5000  # unknowns; with more, a rejected Steihaug-Toint step is shortened, not recomputed


class Proposal(NamedTuple):
    """The step alpha d."""

    d: Vector
    alpha: float
    length: float  # in the norm of the trust region
    reduction: float  # of ||F||^2, relative to it, as the model predicts
    is_full_newton: bool = False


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


class Preconditioned:
    """The subproblem in the norm ||J d||, which has the units of F whatever n and x are.

    In that norm, Steihaug-Toint preconditioned by the linear solver ends in one iteration, on the
    Newton step or on a part of it; so that part is taken directly. A step that must be cut to less
    than `_TURN`, or a singular J, shows that the Newton direction is poor. Steihaug-Toint then
    runs on J'J with unit columns, which turns towards steepest descent, in a region as long as the
    cut Newton step. Whichever of the two the model prefers is proposed.
    """

    def __init__(self, point: Iterate, model: Model) -> None:
        self._point, self._model = point, model
        self._c = model.correction(fresh=True)
        self._scales: Vector | None = None
        self._last: tuple[Truncated, float] | None = None

    def propose(self, radius: float) -> Proposal:
        point, model = self._point, self._model
        part = min(radius / point.norm, 1.0)
        proposals = []
        if self._c is not None:
            gain = part * (1 - model.linear_residual)
            proposals.append(
                Proposal(self._c, -part, part * point.norm, gain * (2 - gain), part == 1)
            )
        if (self._c is None or part < _TURN) and model.jacobian().has_transpose:
            blocked = self._c is not None and self._is_blocked(self._c)
            proposals = [*proposals[blocked:], self._turned(radius / point.norm)]
        if not proposals:
            raise Stop(Status.LINEAR_SOLVER)
        return max(proposals, key=lambda proposal: proposal.reduction)

    def _is_blocked(self, c: Vector) -> bool:
        point = self._point
        return point.box is not None and point.space.any(point.box.blocks(point.x, -c).any())

    def _turned(self, part: float) -> Proposal:
        """With z = d / (scales ||F||) and A = J diag(scales), minimise ||F / ||F|| + A z||."""
        point = self._point
        if self._scales is None:
            self._prepare()
        radius = part * self._full
        if self._last is None or point.space.size <= _CHEAP:
            self._last = self._steihaug(radius)
        step, slope = self._last
        t = min(radius / step.length, 1.0) if step.length else 1.0
        reduction = t * (slope - t * (slope - step.reduction))  # the model is a parabola along z
        length = t * step.length / self._full * point.norm
        return Proposal(self._d, t * point.norm, length, 2 * reduction)

    def _steihaug(self, radius: float) -> tuple[Truncated, float]:
        point, J = self._point, self._model.jacobian()
        scales, g, d, n, Jv = self._scales, self._g, self._d, point.space.size, point.space.empty()
        assert scales is not None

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
        # The length, in z, of a step that counts as long as Newton's.
        self._full = (
            1e3 if self._c is None else min(space.norm(columns * self._c) / point.norm, 1e100)
        )
        self._full = self._full or 1.0
        self._scales = scales
