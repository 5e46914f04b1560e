"""Newton's method from a predicted point back to the curve, at constant sigma or constant p.

Keller, "Numerical solution of bifurcation and nonlinear eigenvalue problems" (1977). With
c = J^-1 G and w = -J^-1 dG/dp, the step of the bordered system is (dp w - c, dp), where dp keeps
sigma constant. So only solves with J itself are needed, in whatever form J is kept, and w is the
tangent too. Near a fold c and w are both large, and the digits lost in their difference are
regained by the next iteration.
"""

import math
from typing import NamedTuple

from sparsenleq.core.vectors import Vector, combine, scale
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.path.chart import Chart, Node
from sparsenleq.path.family import Family
from sparsenleq.status import Status, Stop

_MOST_ITERATIONS = 12
_SLOWEST = 0.5  # contraction; beyond it, Kantorovich's theorem promises no root nearby
_CHORD = 0.03  # a contraction up to which J is kept; the tangent is about as wrong as this
_NOISE = 2.0**-7  # of the arc; corrections that stop falling below this are rounding error
_PROBE = 2.0**-4  # of the reach of a correction: the step that tests the tangent
_RTOL, _LOOSEST_RTOL = 1e-4, 0.03  # of iterative solves: for the tangent, and for a last digit
_USABLE = 0.1  # the relative linear residual up to which a solve that fell short still serves


class Corrected(NamedTuple):
    node: Node
    distance: float  # the length of the first correction
    contraction: float  # the second over the first; zero if that says nothing


class Corrector:
    """Moves the point.

    If it ``renews_tangent``, that is taken at the corrected point, where it leaves J too. Otherwise
    the tangent is that of the last Jacobian, which is enough to steer by, but not to count folds.

    Attributes
    ----------
    obstacle
        What the last failure was due to.
    agreement
        dp/dsigma at the last node as J gave it, over its refined value. If that is negative, the
        errors in J have changed the sign of an eigenvalue.
    """

    def __init__(
        self, point: Iterate, model: Model, family: Family, p: float, renews_tangent: bool
    ) -> None:
        self._renews_tangent = renews_tangent
        self._point, self._model, self._family, self._p = point, model, family, p
        self.obstacle, self.agreement = Status.STALLED, 1.0

    @property
    def is_direct(self) -> bool:
        """Whether solves stay cheap and stable however near to singular J is."""
        return self._model.solver.is_exact

    def tangent(self) -> Vector | None:
        """w = dx/dp, from a new Jacobian at the point."""
        self._model.jacobian()
        if (derivative := self._family.derivative()) is None:
            self.obstacle = Status.DOMAIN_ERROR
            return None
        w = self._point.space.empty()
        if not self._solve(derivative, w, _RTOL):
            self._model.regularise()
            if not self._solve(derivative, w, _RTOL):
                self.obstacle = Status.LINEAR_SOLVER
                return None
        return scale(w, -1.0, w)

    def correct(
        self, chart: Chart, x: Vector, p: float, reach: float, tolerance: float, fixed: bool = False
    ) -> Corrected | None:
        """The point of the curve within ``reach`` of (x, p), at the same p if that is ``fixed``."""
        self.obstacle = Status.STALLED
        try:
            with self._point.pool.take(1) as (d,):
                if self._move(combine(d, 1.0, x, -1.0, self._point.x), p):
                    return self._iterate(chart, d, reach, tolerance, fixed)
        except Stop as stop:
            if stop.status is not Status.DOMAIN_ERROR:
                raise
            self.obstacle = stop.status
        return None

    def _iterate(
        self, chart: Chart, d: Vector, reach: float, tolerance: float, fixed: bool
    ) -> Corrected | None:
        w, lengths, rtol = None, list[float](), _RTOL
        for _ in range(_MOST_ITERATIONS):
            if w is None and (w := self.tangent()) is None:
                return None
            if not self._solve(self._family.value(), d, rtol):
                self.obstacle = Status.LINEAR_SOLVER
                return None
            slope = chart.slope(w)
            dp = 0.0 if fixed else slope * chart.along(d, 0.0)
            length = chart.norm(combine(d, dp, w, -1.0, d), dp)
            theta = length / lengths[-1] if lengths else 0.0
            if theta > _SLOWEST and length <= _NOISE * reach:
                break
            if theta > _SLOWEST or not length <= reach or not self._move(d, self._p + dp):
                return None
            lengths.append(length)
            left = length * (max(theta, length) if theta else 1.0)
            if left <= tolerance:
                break
            rtol = min(max(tolerance / left / 4, _RTOL), _LOOSEST_RTOL) if theta else _RTOL
            if theta > _CHORD:
                w = None
        else:
            return None
        if self.obstacle is Status.ACTIVE_BOUND and length > max(tolerance, _NOISE * reach):
            return None
        if self._renews_tangent:
            if any(lengths) and (w := self.tangent()) is None:
                return None
            assert w is not None
            rough, w = chart.slope(w), self._refined(chart, w, _PROBE * reach)
            slope = chart.slope(w)
            self.agreement = rough / slope if 0 < abs(slope) < math.inf else 1.0
        assert w is not None
        node = Node(self._point.x.copy(), self._p, w, math.copysign(1.0, slope))
        return Corrected(node, lengths[0], lengths[1] / lengths[0] if len(lengths) > 1 else 0.0)

    def _refined(self, chart: Chart, w: Vector, arc: float) -> Vector:
        """The tangent after one step of iterative refinement, with the bordered system.

        On a fine grid, the noise in J can exceed an eigenvalue that is near zero. The derivative of
        G along the tangent has far less, since its step is long and smooth.
        """
        dp, c = arc * chart.slope(w), self._point.space.empty()
        if (defect := self._family.along(dp * w, dp)) is None or not self._solve(defect, c, _RTOL):
            return w
        dp += chart.slope(w) * chart.along(c, 0.0)
        return w - c / dp if dp else w

    def _solve(self, b: Vector, x: Vector, rtol: float) -> bool:
        return self._model.solve(b, x, rtol) < _USABLE and self._point.space.max_norm(x) < math.inf

    def _move(self, d: Vector, p: float) -> bool:
        """Go to (x + d, p), if G is defined there."""
        point = self._point
        if point.box is not None and point.space.any(point.box.outside(point.x + d)):
            self.obstacle = Status.ACTIVE_BOUND
        self._family.select(p)
        self._p = p
        try:
            if point.try_step(d, may_bend=False) < math.inf:
                point.accept()
                return True
            if self.obstacle is not Status.ACTIVE_BOUND:
                self.obstacle = Status.DOMAIN_ERROR
                return False
        except Stop as stop:
            if stop.status is not Status.STALLED:
                raise
        return self.place(point.x, p)  # x cannot move, but p does

    def place(self, x: Vector, p: float) -> bool:
        """Put the point at (x, p), if G is defined there."""
        point = self._point
        self._family.select(p)
        self._p = p
        with point.pool.take(2) as (y, f):
            if point.evaluate(scale(y, 1.0, x), f) == math.inf:
                self.obstacle = Status.DOMAIN_ERROR
                return False
            point.jump(y, f)
        return True
