"""Folds and branch points: the points within a step at which J is singular.

At a fold p turns, and an eigenvalue of J passes through zero. Either without the other shows that
the orientation of the curve has changed: Allgower and Georg, "Numerical continuation methods"
(1990), chapter 8. Then another branch crosses this one, or the step has jumped a gap to another
curve. So the bracket is narrowed from both sides. At a branch point the curve goes on to be where
its cubic predicts it, while across a gap the corrector fails once the bracket is as narrow.
"""

from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from sparsenleq.bifurcation.crossings import crossings, kept_jacobian, null_vector
from sparsenleq.bifurcation.parametrised import Parametrised
from sparsenleq.core.vectors import Vector
from sparsenleq.gradients.slopes import Ladder
from sparsenleq.linear.operator import Apply, applied
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.path.chart import Chart, Cubic, Node
from sparsenleq.path.corrector import Corrector
from sparsenleq.status import Status

_NARROW = 2.0**-10  # of the step, at a turn; x is then right to its square, and p to its fourth
_BLURRED = 2.0**-5  # of the step; so near a singular point, the errors in J may decide its signs
_ASIDE = 2.0**-5  # of the bracket; a trial so far past the estimated point is on its other side
_ON_CURVE = 0.5  # of the bracket, or of the way to the other branch: the largest correction
_TOLERANCE = 1e-13  # of the corrector, which stops sooner if rounding error does not allow it
_DOUBT = 0.25  # the relative error in J's least eigenvalue from which its sign is not used
_RTOL = 1e-4  # of an iterative solve
_NOISE = 16.0  # rounding units of a row's terms


class Kind(Enum):
    FOLD = auto()
    CROSSING = auto()  # a branch point that the curve passes straight through
    PITCHFORK = auto()  # one at which it turns: the bent side of a pitchfork
    HOPF = auto()


class Special(NamedTuple):
    """A point of the curve at the coordinate ``sigma``, with the tangent there."""

    kind: Kind
    sigma: float
    x: Vector
    p: float
    tangent: tuple[Vector, float] | None = None
    frequency: float = 0.0


class Station(NamedTuple):
    """A node, with the product with its Jacobian."""

    node: Node
    J: Apply


class Bracket(NamedTuple):
    """``places`` are the fractions of the way from a to b at which J seems to be singular."""

    a: Station
    b: Station
    places: list[float] | None  # None if that is not known

    @property
    def turns(self) -> bool:
        return self.a.node.direction != self.b.node.direction

    @property
    def kinds(self) -> list[Kind]:
        """What the signs at its ends say that it holds."""
        count = int(self.turns) if self.places is None else len(self.places)
        if not self.turns:
            return [Kind.CROSSING] * count
        return [Kind.FOLD] + [Kind.CROSSING] * (count - 1) if count else [Kind.PITCHFORK]


class Jump(Exception):
    """The curve does not lead from one end of a bracket to the other."""


class Locator:
    """Works within one step, whose coordinates are ``chart``, with the point at its end."""

    def __init__(
        self, point: Iterate, model: Model, family: Parametrised, corrector: Corrector, chart: Chart
    ) -> None:
        self._point, self._model, self._family = point, model, family
        self._corrector, self._chart = corrector, chart

    def locate(self, step: Bracket) -> list[Special]:
        """In the order met. This moves the point, and may raise `Jump`."""
        if not step.kinds:
            return []
        end, precision = step.b.node, self._point.residual.precision
        self._step, self._whole = step, self._chart.between(step.a.node, end)
        self._finest = precision ** (1 / 3)  # the narrowest gap that is told from a crossing
        self._noise = _NOISE * precision * self._model.terms(np.abs(end.x) + np.abs(step.a.node.x))
        return list(self._within(step, 0))

    def _within(self, bracket: Bracket, slow: int) -> Iterator[Special]:
        """``slow`` counts the trials in a row that have not halved the bracket."""
        cubic = Cubic(self._chart, bracket.a.node, bracket.b.node)
        if not (halves := self._split(bracket, cubic, slow)):
            yield self._read(bracket, cubic)
        for half in halves:
            if half.kinds:
                is_slow = self._chart.between(half.a.node, half.b.node) > cubic.length / 2
                yield from self._within(half, slow + 1 if is_slow else 0)

    def _split(self, bracket: Bracket, cubic: Cubic, slow: int) -> list[Bracket]:
        """Its parts on either side of a new trial; none if it is as narrow as it can be made."""
        length, corrector = cubic.length, self._corrector
        narrow = _NARROW * self._whole if bracket.turns else self._finest
        if length <= narrow:
            return []
        t, aside = _estimate(bracket, cubic), max(_ASIDE, narrow / 4 / length)
        t = 0.5 if slow > 1 else t + aside if t < 0.5 else t - aside
        x, p, is_blurred = cubic.x(t), cubic.p(t), length <= _BLURRED * self._whole
        reach = _ON_CURVE * length * (1.0 if bracket.turns else aside)
        found = corrector.correct(self._chart, x, p, reach, _TOLERANCE)
        if found is None:
            is_excused = bracket.turns or corrector.obstacle is Status.LINEAR_SOLVER
            if is_blurred and (is_excused or self._is_root(x, p)):
                return []
            raise Jump
        if bracket.turns and abs(corrector.agreement - 1) > _DOUBT:
            return _by_direction(bracket, found.node)
        node = found.node
        if not bracket.turns:  # near a crossing, J tells little about the tangent
            node = node._replace(w=cubic.dx(t) / cubic.dp(t), direction=bracket.a.node.direction)
        halves = self._halves(bracket, node)
        kinds = [kind for half in halves for kind in half.kinds]
        is_doubtful = bracket.kinds != kinds if bracket.turns else not kinds
        is_single = not bracket.turns or len(bracket.kinds) == 1
        return [] if is_blurred and is_doubtful and is_single else halves

    def _halves(self, bracket: Bracket, node: Node) -> list[Bracket]:
        point, model = self._point, self._model
        trial = Station(node, kept_jacobian(point, model, self._family))
        behind, ahead = (crossings(point, model, end.J) for end in (bracket.a, bracket.b))
        return [
            Bracket(bracket.a, trial, behind and behind.reversed()),
            Bracket(trial, bracket.b, ahead and ahead.places),
        ]

    def _is_root(self, x: Vector, p: float) -> bool:
        """Whether F is so near to zero there that a corrector would follow its rounding errors."""
        return not self._point.space.any(~(np.abs(self._family.at(x, p)) <= self._noise))

    def _read(self, bracket: Bracket, cubic: Cubic) -> Special:
        """J is singular at the point itself, so it is read from the cubic."""
        kind, t, chart = bracket.kinds[0], _estimate(bracket, cubic), self._chart
        if bracket.turns and cubic.length <= _NARROW * self._whole:
            first, last = cubic.slopes  # differences of p would be mostly rounding error by now
            t = first / (first - last) if first != last else 0.5
        x, p, dx, dp = cubic.x(t), cubic.p(t), cubic.dx(t), cubic.dp(t)
        if kind is not Kind.PITCHFORK and cubic.length > 0 and self._point.box is None:
            dx, dp = dx / cubic.length, dp / cubic.length
            ds = self._polish((x, p), (dx, dp))
            x, p, t = x + ds * dx, p + ds * dp, t + ds / cubic.length
        sigma = chart.between(chart.origin, bracket.a.node) + t * cubic.length
        if kind is not Kind.FOLD:
            return Special(kind, sigma, x, p, (dx, dp))
        if self._corrector.is_direct and (
            found := self._corrector.correct(chart, x, p, _BLURRED * self._whole, _TOLERANCE)
        ):
            x, p = found.node.x, found.node.p
        return Special(kind, sigma, x, p)

    def _polish(self, place: tuple[Vector, float], tangent: tuple[Vector, float]) -> float:
        """How much further along the tangent F itself is singular, rather than our J.

        The J of the last trial is nearly singular. So its inverse gives the null vector phi, and
        turns any vector into a multiple of phi that vanishes on the range of J. That is applied to
        the derivative of F along phi, whose difference steps are checked, at two places.
        """
        point, model, space = self._point, self._model, self._point.space
        (x, p), (dx, dp), sizes = place, tangent, self._family.units(*place)[0]
        y, (a, b, _) = space.empty(), self._step

        def change(v: Vector, out: Vector) -> None:
            """Either end of the step may be nearly singular too, but not their difference."""
            a.J(v, out)
            out -= applied(b.J, v)

        if (phi := null_vector(point, model, change, sizes)) is None:
            return 0.0

        def defect(s: float) -> float:
            at, q = x + s * dx, p + s * dp
            f, one = self._family.at(at, q), np.zeros(space.n, np.intp)

            def rise(d: Vector) -> Vector:
                return self._family.at(at + d * sizes * phi, q) - f

            ladder = Ladder(space, rise, np.zeros(1), one, self._noise, point.residual.precision)
            is_solved = model.solve(ladder.slopes().values, y, _RTOL) < 1
            return space.dot(phi, y / sizes) if is_solved else np.nan

        reach = _BLURRED * self._whole
        here, ahead = defect(0.0), defect(reach / 8)
        ds = reach / 8 * here / (here - ahead) if here != ahead else 0.0
        return ds if abs(ds) <= reach else 0.0


def _by_direction(bracket: Bracket, node: Node) -> list[Bracket]:
    """The half that turns. The node's own J is in doubt, so that of the end on its side serves."""
    a, b, places = bracket
    if len(bracket.kinds) > 1:
        raise Jump
    if node.direction == a.node.direction:
        return [Bracket(Station(node, a.J), b, places)]
    return [Bracket(a, Station(node, b.J), places)]


def _estimate(bracket: Bracket, cubic: Cubic) -> float:
    if not bracket.turns:
        return bracket.places[0] if bracket.places else 0.5
    return brentq(cubic.dp, 0.0, 1.0) if cubic.dp(0.0) * cubic.dp(1.0) < 0 else 0.5
