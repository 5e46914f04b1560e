"""The loop of `continuation`: step, confirm the root, look for special points and for the end."""

import math

from scipy import sparse

from sparsenleq.bifurcation.crossings import crossings, kept_jacobian
from sparsenleq.bifurcation.folds import may_hide_folds
from sparsenleq.bifurcation.hopf import HopfSearch
from sparsenleq.bifurcation.logbook import Logbook
from sparsenleq.bifurcation.parametrised import Parametrised
from sparsenleq.bifurcation.singular import Bracket, Jump, Kind, Locator, Special, Station
from sparsenleq.bifurcation.switching import NO_BRANCH, leave
from sparsenleq.branch import Junction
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
from sparsenleq.stability.spectrum import Spectrum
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
_CALIBRATIONS = 3  # each can shorten the units a thousandfold
_OF_MAX_STEP = 0.95  # the change in p that is aimed at, since the corrector adds some
_FURTHER = 1.5  # times the arc, to get clear of a singular point
_SINGULAR = 2.0**12  # a growth of J^-1 in one step; the node is too near a singular point to judge


class Trace:
    """One branch, from a point that is a root. With ``M``, its stability is judged too."""

    def __init__(
        self,
        point: Iterate,
        jacobian: Jacobian,
        user: UserResidual,
        span: tuple[float, float],
        max_step: float,
        M: sparse.csr_array | None,
        log: Logbook,
    ) -> None:
        self._point, self._linear, self._user = point, jacobian, user
        self._way, self._max_step, self._log = math.copysign(1.0, span[1] - span[0]), max_step, log
        largest_unit = _OF_MAX_STEP * max_step / _PACE.longest
        self._family = family = Parametrised(point, user, self._new_model, span, largest_unit)
        self._model = self._new_model()
        self._spectrum = None if M is None else Spectrum(point, self._model, M)
        self._landmarks = [(point.x.copy(), family.p)]  # the start and the turns
        self._rest = family.p, math.inf  # where p last moved to, and max |x| there
        self._travel = 0.0  # the furthest that p has been from its first value
        self._refusals = self._steps = 0

    def _new_model(self) -> Model:
        return Model(self._point, self._linear, 0.0, self._user.options.symmetric)

    def follow(self, junction: Junction | None) -> Stop:
        """From the point itself, or from a branch point. Returns why the branch ends."""
        try:
            self._log.check_limit()
            path = self._set_off(self._way, 0.0) if junction is None else self._switch(junction)
            while True:
                self._advance()
                self._log.point(path.here.x, path.here.p, self._unstable)
                if path.here.p == self._family.ends[path.here.direction > 0]:
                    return Stop(Status.END_OF_SPAN)
                self._check_growth(path.here.p)
                self._log.check_limit()
        except Stop as stop:
            return stop.with_traceback(None)
        finally:
            if self._spectrum is not None:
                self._spectrum.close()

    def _switch(self, junction: Junction) -> Follower:
        point, family = self._point, self._family
        junction = junction._replace(unit=family.scales.of_p(junction.p))
        node, sizes = leave(point, self._model, family, junction, self._way)
        is_inside = family.ends[0] < node.p < family.ends[1]
        if is_inside:
            result = Run(point, self._linear, self._user).follow(_CONFIRM)
            if not result.success:
                raise Stop(result.status)
            if point.space.max_ratio(point.x - node.x, sizes) > _SAME_X:
                raise Stop(Status.STALLED, NO_BRANCH)
        self._log.point(junction.x, junction.p, self._count_unstable(renew=True))
        if not is_inside:
            raise Stop(Status.END_OF_SPAN, f"It leaves the span at once, toward p = {node.p:.9g}.")
        self._log.check_limit()
        return self._set_off(node.direction, sizes)

    def _set_off(self, direction: float, least_sizes: Vector | float) -> Follower:
        """Note the first root, and find the scale of the change from a trial step."""
        point, family, model = self._point, self._family, self._model
        self._unstable = self._count_unstable(renew=True)
        self._log.point(point.x, family.p, self._unstable)
        self._log.check_limit()
        self._path = path = Follower(point, model, family, family.p, direction, _PACE)
        family.set_off(path.here, model, least_sizes)
        self._station = Station(path.here, kept_jacobian(point, model, family))
        for _ in range(_CALIBRATIONS):
            while not (node := path.attempt()):
                if not family.scales.lower_guess():
                    path.reject()
            if not family.scales.calibrate(node.x, _PACE.first) and path.arc == _PACE.first:
                break
            path.restart()
        return path

    def _count_unstable(self, renew: bool = False) -> int:
        if self._spectrum is None:
            return 0
        self._model.jacobian(or_earlier=not renew)
        return self._spectrum.unstable()

    def _advance(self) -> None:
        path = self._path
        while not ((node := self._attempt()) and self._examine(node)):
            try:
                path.reject()
            except Stop as stop:
                if stop.status is Status.MAX_TIME or not (node := self._at_end()):
                    raise
                break
            if path.here is not self._station.node:  # J has been repaired, and the point is there
                J = kept_jacobian(self._point, self._model, self._family)
                self._station = Station(path.here, J)
        self._family.follow(path.here, node, path.arc)
        path.accept(node)

    def _attempt(self) -> Node | None:
        """A step that ends within the errors of J from a singular point is made to pass it."""
        path, arc = self._path, self._path.arc
        node = path.attempt()
        if node and path.corrector.agreement < 0:
            path.arc = _FURTHER * arc
            if not ((node := path.attempt()) and path.corrector.agreement > 0):
                path.arc = arc
                return None
        return node

    def _is_repaired(self, is_singular: bool) -> bool:
        """Check J at doubling intervals, and before it is believed to be singular.

        The corrector does not notice a wrong J on a branch that it need not correct, as x = 0.
        """
        self._steps += 1
        is_due = is_singular or self._steps.bit_count() == 1
        if is_repaired := is_due and self._family.repair_jacobian():
            self._path.renew_tangent()
        return is_repaired

    def _examine(self, node: Node) -> bool:
        """Confirm the node, and note the special points before it; or ask for a shorter step."""
        path, point, model, family = self._path, self._point, self._model, self._family
        if abs(node.p - path.here.p) > self._max_step:
            return False
        if node.direction == path.here.direction and may_hide_folds(path.chart, path.here, node):
            return False
        behind = crossings(point, model, self._station.J)
        if behind and behind.growth > _SINGULAR and node.p not in family.ends and path.is_long:
            return False
        if self._is_repaired(bool(behind and behind.places)):
            return False
        station = Station(node, kept_jacobian(point, model, family))
        step = Bracket(self._station, station, behind and behind.reversed())
        if not self._confirmed(node, _DRIFT * path.arc):
            return False
        unstable = self._count_unstable()
        try:
            found = Locator(point, model, family, path.corrector, path.chart).locate(step)
            if self._spectrum is not None:
                search = HopfSearch(self._spectrum, path.corrector, path.chart, path.here, node)
                found += search.locate(self._unstable, unstable, found)
        except Jump:
            return False
        margin, (least, greatest) = _SAME_P * family.width, family.ends
        if not all(least - margin <= special.p <= greatest + margin for special in found):
            return False  # the branch has left the span and come back
        for special in sorted(found, key=lambda special: special.sigma):
            self._note(special)
        self._station, self._unstable = station, unstable
        return True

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

    def _note(self, special: Special) -> None:
        """A closed curve has turns, so it shows by meeting one twice, or its start at one."""
        kind, _, x, p, tangent, frequency = special
        met = None
        if kind in (Kind.FOLD, Kind.PITCHFORK):
            is_here = [self._is_at(special, *landmark) for landmark in self._landmarks]
            has_been_away = any(is_here) and not is_here[-1]
            met = is_here.index(True) if has_been_away else None
            self._landmarks.append((x, p))
        if met:
            raise Stop(Status.CLOSED_BRANCH)
        if kind is Kind.FOLD:
            self._log.fold(x, p)
        else:
            layout = self._user.layout.shape, self._user.layout.is_complex
            junction = tangent and Junction(x, p, *tangent, *self._family.units(x, p), layout)
            self._log.bifurcation(x, p, frequency, junction)
        if met == 0:
            self._log.point(*self._landmarks[0], self._unstable)
            raise Stop(Status.CLOSED_BRANCH)

    def _is_at(self, special: Special, x: Vector, p: float) -> bool:
        precision = _SAME_P if special.kind is Kind.FOLD else _SAME_X**2
        is_near = abs(special.p - p) <= precision * self._family.width
        return is_near and self._path.chart.distance(special.x, p, x, p) <= _SAME_X

    def _check_growth(self, p: float) -> None:
        size, (rest, size_at_rest) = self._point.space.max_norm(self._path.here.x), self._rest
        self._travel = max(self._travel, abs(p - self._landmarks[0][1]))
        if abs(p - rest) > _SAME_P * self._travel:
            self._rest = p, size
        elif size > _ESCAPE * size_at_rest:
            raise Stop(Status.DIVERGED)
        if size > _HUGE:
            raise Stop(Status.DIVERGED)
