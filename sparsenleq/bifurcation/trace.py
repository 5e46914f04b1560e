"""The loop of `continuation`: step, confirm the root, look for folds and for the branch's end."""

import math

from sparsenleq.bifurcation.folds import locate_fold, may_hide_folds
from sparsenleq.bifurcation.logbook import Logbook
from sparsenleq.bifurcation.parametrised import Parametrised
from sparsenleq.core.vectors import Vector
from sparsenleq.driver.polyalgorithm import Polyalgorithm, Stage, Start
from sparsenleq.driver.run import Run
from sparsenleq.methods.trust_region import TrustRegion
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.jacobian import Jacobian
from sparsenleq.model.linear_model import Model
from sparsenleq.path.chart import Node
from sparsenleq.path.follower import Follower, Pace
from sparsenleq.residual.user import UserResidual
from sparsenleq.status import Status, Stop

_PACE = Pace(first=0.05, longest=0.2, contraction=0.1, distance=0.1, turn=0.3, tolerance=1e-9)
_CONFIRM = Polyalgorithm(
    TrustRegion(), lambda _: iter([Stage(TrustRegion(), Start.X0, 3, share=math.inf)])
)
_DRIFT = 0.1  # of the arc; a root that is confirmed further from the node may be another one
_SAME_P = 1e-8  # of the span
_SAME_X = 1e-3  # a distance; at a fold, x is only as certain as the square root of p
_ESCAPE = 2.0  # the growth of x, while p is at rest, that shows an asymptote
_HUGE = 1e150  # beyond this, squares overflow
_MOST_REFUSALS = 8  # of nodes by the test of success, in a row; its reason is then the branch's


class Trace:
    """One branch, from a point that is a root at the first p of the span."""

    def __init__(
        self,
        point: Iterate,
        jacobian: Jacobian,
        user: UserResidual,
        span: tuple[float, float],
        log: Logbook,
    ) -> None:
        self._point, self._linear, self._user = point, jacobian, user
        self._span, self._log = span, log
        self._family = Parametrised(point, user, self._new_model, span)
        self._landmarks = [(point.x.copy(), span[0])]  # the start and the folds
        self._rest = span[0], math.inf  # where p last moved to, and max |x| there
        self._travel = 0.0  # the furthest that p has been from its first value
        self._refusals = 0

    def _new_model(self) -> Model:
        return Model(self._point, self._linear, 0.0, self._user.options.symmetric)

    def follow(self) -> Stop:
        """Returns why the branch ends."""
        first, last = self._span
        try:
            self._log.check_limit()
            self._log.point(self._point.x, first)
            self._log.check_limit()
            model, direction = self._new_model(), math.copysign(1.0, last - first)
            self._path = path = Follower(self._point, model, self._family, first, direction, _PACE)
            self._family.set_off(path.here, model)
            while True:
                self._advance()
                self._log.point(path.here.x, path.here.p)
                if path.here.p == self._family.ends[path.here.direction > 0]:
                    return Stop(Status.END_OF_SPAN)
                self._check_growth(path.here.p)
                self._log.check_limit()
        except Stop as stop:
            return stop.with_traceback(None)

    def _advance(self) -> None:
        path, before = self._path, self._path.here
        while not ((node := path.attempt()) and (node := self._examined(node))):
            try:
                if not self._family.lower_guess():
                    path.reject()
            except Stop as stop:
                if stop.status is Status.MAX_TIME or not (node := self._at_end()):
                    raise
                break
        path.accept(node)
        self._family.follow(before, node)

    def _examined(self, node: Node) -> Node | None:
        """The node as a confirmed root, with any fold before it noted; None for a shorter step."""
        path, (least, greatest) = self._path, self._family.ends
        turns = node.direction != path.here.direction
        if not turns and may_hide_folds(path.chart, path.here, node):
            return None
        if (root := self._confirmed(node, _DRIFT * path.arc)) is None or not turns:
            return root
        if (fold := locate_fold(path.chart, path.corrector, path.here, root)) is None:
            return None
        x, p = fold
        margin = _SAME_P * self._family.width
        if not least - margin <= p <= greatest + margin:
            return None  # the branch has left the span and come back
        self._note_fold(x, p)
        return root

    def _confirmed(self, node: Node, reach: float) -> Node | None:
        """The node, at which the point is, after the test of success that `solve` applies."""
        point = self._point
        result = Run(point, self._linear, self._user).follow(_CONFIRM)
        if result.success:
            self._refusals = 0
            drift = self._path.chart.distance(point.x, node.p, node.x, node.p)
            node.x[:] = point.x
            return node if drift <= max(reach, self._user.options.xtol) else None
        self._refusals += 1
        if result.status is Status.MAX_TIME or self._refusals >= _MOST_REFUSALS:
            raise Stop(result.status)
        return None

    def _at_end(self) -> Node | None:
        """The root at the end, if the steps fail just short of it, as where F has sqrt(p)."""
        here = self._path.here
        end = self._family.ends[here.direction > 0]
        if abs(end - here.p) > _SAME_X**2 * self._family.width:
            return None
        if not self._path.corrector.place(here.x, end):
            return None
        self._refusals = 0
        return self._confirmed(here._replace(x=here.x.copy(), p=end), _SAME_X)

    def _note_fold(self, x: Vector, p: float) -> None:
        """A closed curve has folds, so it shows by meeting one twice, or its start at one."""
        for index, (y, q) in enumerate(self._landmarks[:-1]):
            is_near = abs(p - q) <= _SAME_P * self._family.width
            if is_near and self._path.chart.distance(x, p, y, q) <= _SAME_X:
                if index == 0:
                    self._log.fold(x, p)
                    self._log.point(y, q)
                raise Stop(Status.CLOSED_BRANCH)
        self._landmarks.append((x, p))
        self._log.fold(x, p)

    def _check_growth(self, p: float) -> None:
        size, (rest, size_at_rest) = self._point.space.max_norm(self._path.here.x), self._rest
        self._travel = max(self._travel, abs(p - self._span[0]))
        if abs(p - rest) > _SAME_P * self._travel:
            self._rest = p, size
        elif size > _ESCAPE * size_at_rest:
            raise Stop(Status.DIVERGED)
        if size > _HUGE:
            raise Stop(Status.DIVERGED)
