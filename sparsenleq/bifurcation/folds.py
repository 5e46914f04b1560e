"""Folds, where dp/dsigma passes through zero.

J is singular at a fold, where an iterative solver would fail. So the bracket is narrowed from both
sides, and the fold is read from the cubic between its ends. A direct solver then corrects that too.
"""

from scipy.optimize import brentq

from sparsenleq.core.vectors import Vector
from sparsenleq.path.chart import Chart, Cubic, Node
from sparsenleq.path.corrector import Corrector

_NARROW = 2.0**-10  # of the step; x is then right to about its square, and p to its fourth power
_ASIDE = 2.0**-7  # of the bracket; a trial so far past the estimated fold is on its other side
_MOST_TRIALS = 40  # enough for bisection alone
_TOLERANCE = 1e-13  # of the corrector, which stops sooner if rounding error does not allow it
_DIP = 0.25  # of the smaller slope at the ends; a cubic that dips below this may hide a reversal
_RESOLVED = 2.0**-6  # an arc over which the cubic is trusted to show that reversal itself
_REVERSAL = 0.01  # of the larger slope; less may be the error in the tangents
_FINEST = 2.0**-16  # an arc within which two folds are one inflection, for all that J can tell


def may_hide_folds(chart: Chart, a: Node, b: Node) -> bool:
    """Whether p may have turned twice between two nodes at which it goes the same way."""
    cubic = Cubic(chart, a, b)
    first, middle, last = (a.direction * cubic.dp(t) for t in (0.0, 0.5, 1.0))
    bend = 2 * (first + last) - 4 * middle  # dp/dt = first + (last - first) t - bend t (1 - t)
    if cubic.length < _FINEST or not bend > abs(last - first):
        return False
    least = first - (bend + first - last) ** 2 / (4 * bend)
    if cubic.length > _RESOLVED:
        return least < _DIP * min(first, last)
    return least < -_REVERSAL * max(first, last)


def locate_fold(
    chart: Chart, corrector: Corrector, a: Node, b: Node
) -> tuple[Vector, float] | None:
    """The fold between two nodes at which p goes opposite ways. This moves the point.

    None if the curve does not lead from one to the other.
    """
    cubic = Cubic(chart, a, b)
    whole, narrow, slow = cubic.length, _NARROW * cubic.length, 0
    for _ in range(_MOST_TRIALS):
        if (length := cubic.length) <= narrow:
            break
        t = brentq(cubic.dp, 0.0, 1.0) if cubic.dp(0.0) * cubic.dp(1.0) < 0 else 0.5
        aside = max(_ASIDE, narrow / 4 / length)
        t = 0.5 if slow > 1 else t + aside if t < 0.5 else t - aside
        found = corrector.correct(chart, cubic.x(t), cubic.p(t), length, _TOLERANCE)
        if found is None:
            if length > _ASIDE * whole:
                return None
            break  # rounding error, or J is too near singular for an iterative solver
        a, b = (found.node, b) if found.node.direction == a.direction else (a, found.node)
        cubic = Cubic(chart, a, b)
        slow = slow + 1 if cubic.length > length / 2 else 0
    first, last = cubic.slopes  # differences of p would be mostly rounding error by now
    t = first / (first - last) if first != last else 0.5
    x, p = cubic.x(t), cubic.p(t)
    if corrector.is_direct and (found := corrector.correct(chart, x, p, narrow, _TOLERANCE)):
        return found.node.x, found.node.p
    return x, p
