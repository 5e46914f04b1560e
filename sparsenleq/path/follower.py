"""Pseudo-arclength steps along a curve, and the choice of their length.

Allgower and Georg, "Numerical continuation methods" (1990), chapter 6. The predictor extrapolates
the cubic through the last two nodes. Three measures then say how hard the step was: the corrector's
contraction, the length of its first correction, and the turn of the tangent. The step is taken
again if one is far above its nominal value, and the next is scaled to bring the worst to it.
"""

import math
from typing import NamedTuple

from sparsenleq.core.vectors import Vector, combine
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.path.chart import Chart, Cubic, Node
from sparsenleq.path.corrector import Corrected, Corrector
from sparsenleq.path.family import Family
from sparsenleq.status import Status, Stop

_SHORTEST = 2.0**-30  # an arc; below this the corrector sees mostly rounding error
_CRAWL, _PATIENCE = 2.0**-16, 50  # so many steps in a row, each this short, lead nowhere
_CORNER = 2.0**-10  # an arc; a turn that is still sharp at this length is a kink in G
_GROWTH = 2.0  # the most from one arc to the next; also the most that a step may be too long
_RETREAT = 0.4  # of an arc that has failed
_SUSPECT = 64.0  # a contraction of so many first corrections is due to J rather than to curvature
_FAST = 0.01  # a contraction at which no J is worth checking


class Pace(NamedTuple):
    """How closely a curve is followed."""

    first: float  # arc
    longest: float  # arc
    contraction: float  # nominal, as are the next two
    distance: float  # the first correction, over the arc
    turn: float  # the change in the unit tangent
    tolerance: float  # the error left in a node: this much,
    slack: float = 0.0  # and this part of the arc; with any slack, tangents are rough too


class Follower:
    """Sets off from the point, at which G(x, p) = 0, with p changing in ``direction``.

    Attributes
    ----------
    here, chart
        The last node accepted, and the coordinates around it.
    arc
        The length of the next step.
    """

    def __init__(
        self, point: Iterate, model: Model, family: Family, p: float, direction: float, pace: Pace
    ) -> None:
        self._space, self._family, self._pace = point.space, family, pace
        self.corrector = Corrector(point, model, family, p, renews_tangent=not pace.slack)
        if (w := self.corrector.tangent()) is None:
            raise Stop(self.corrector.obstacle)
        self.here, self.arc = Node(point.x.copy(), p, w, direction), pace.first
        self._before: Node | None = None
        self._failures, self._crawl, self._excess = 0, 0, 1.0

    @property
    def is_long(self) -> bool:
        """Whether a sharp change within the next step can still be put down to its length."""
        return self.arc > _CORNER

    def attempt(self) -> Node | None:
        """Try one step, and leave the point at its end. `accept` or `reject` must follow.

        A step that would pass an end of the family lands on it.
        """
        here, (least, greatest) = self.here, self._family.ends
        self.chart = Chart(self._space, here, *self._family.units(here.x, here.p))
        x, p = self._predict(self.arc)
        if not least < p < greatest and p != here.p and (node := self._land(x, p)):
            return node
        node = self._correct(x, p, self.arc)
        if node is None or least <= node.p <= greatest:
            return node
        return self._land(node.x, node.p) if node.direction == here.direction else None

    def restart(self) -> None:
        """Forget the steps that were tried from the first node."""
        self.arc, self._failures = self._pace.first, 0

    def accept(self, node: Node) -> None:
        is_smooth = self._excess <= _GROWTH
        self._crawl = 0 if self.arc > _CRAWL else self._crawl + 1
        self._before, self.here = self.here if is_smooth else None, node
        growth = 1 / max(self._excess, 1.0 if self._failures else 1 / _GROWTH) if is_smooth else 1
        self.arc, self._failures = min(growth * self.arc, self._pace.longest), 0

    def reject(self) -> None:
        """Shorten the step. Raises `Stop` if it is too short already."""
        self._failures += 1
        if self._failures > 1:
            self._before = None  # the cubic may span a kink
            if self._family.check_jacobian():
                self.renew_tangent()
            self._tighten()
        self.arc *= _RETREAT
        if self.arc < _SHORTEST or self._crawl > _PATIENCE:
            raise Stop(self.corrector.obstacle)

    def _tighten(self) -> None:
        """A node is only as accurate as the step to it needed, and a shorter step needs more."""
        here, slack = self.here, self._pace.slack
        if slack and (
            found := self.corrector.correct(
                self.chart, here.x, here.p, self._pace.longest, slack * _RETREAT * self.arc
            )
        ):
            self.here = found.node

    def renew_tangent(self) -> None:
        """After J has been repaired. This takes the point back to the last node."""
        here = self.here
        if self.corrector.place(here.x, here.p) and (w := self.corrector.tangent()) is not None:
            self.here = Node(here.x, here.p, w, math.copysign(1.0, self.chart.slope(w)))

    def _predict(self, arc: float) -> tuple[Vector, float]:
        here, before, chart = self.here, self._before, self.chart
        if before is not None and before.direction * chart.slope(before.w) > 0:
            cubic = Cubic(chart, before, here)
            if _GROWTH**2 * cubic.length > arc:
                return cubic.x(t := 1 + arc / cubic.length), cubic.p(t)
        dp = arc * chart.slope(here.w)
        return combine(self._space.empty(), 1.0, here.x, dp, here.w), here.p + dp

    def _land(self, x: Vector, p: float) -> Node | None:
        """Correct at the end that lies between here and (x, p)."""
        here, (least, greatest) = self.here, self._family.ends
        end = min(max(p, least), greatest)
        if (t := (end - here.p) / (p - here.p)) <= 0:
            return None
        x = combine(self._space.empty(), 1 - t, here.x, t, x)
        node = self._correct(x, end, self.arc, fixed=True)
        return node if node and node.direction == here.direction else None

    def _correct(self, x: Vector, p: float, arc: float, fixed: bool = False) -> Node | None:
        pace, is_short = self._pace, arc <= _CORNER
        reach = arc * (_GROWTH**2 if is_short else 1.0 if fixed else _GROWTH * pace.distance)
        tolerance = pace.tolerance + pace.slack * arc
        found = self.corrector.correct(self.chart, x, p, reach, tolerance, fixed)
        is_stalled = found is None and self.corrector.obstacle is Status.STALLED
        if is_stalled and is_short and (units := self._family.coarse_units(x, p)):
            coarse = Chart(self._space, self.here, *units)
            found = self.corrector.correct(coarse, x, p, reach, tolerance, fixed)
        if found is None:
            return None
        if found.contraction > max(_SUSPECT * found.distance, _FAST):
            self._family.check_jacobian()
            found = found._replace(contraction=0.0)  # a shorter step would not lessen it
        self._excess = self._too_long(found, arc)
        return found.node if self._excess <= _GROWTH or is_short else None

    def _too_long(self, found: Corrected, arc: float) -> float:
        """The factor by which the arc exceeds that at which the worst measure is nominal."""
        chart, pace, w, v = self.chart, self._pace, self.here.w, found.node.w
        first, last = chart.slope(w), chart.slope(v)
        with self._space.pool.take(1) as (change,):
            turn = chart.norm(combine(change, last, v, -first, w), last - first)
        return max(
            math.sqrt(found.contraction / pace.contraction),
            found.distance / arc / pace.distance,
            turn / pace.turn,
        )
