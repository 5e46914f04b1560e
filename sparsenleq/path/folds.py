"""Folds, where dp/dsigma passes through zero.

J is singular at a fold, so nothing is solved there. The bracket is narrowed from both sides until
the cubic between its ends is exact to rounding, and the fold is read from that.
"""

from scipy.optimize import brentq

from sparsenleq.core.vectors import Vector
from sparsenleq.path.chart import Chart, Cubic, Node
from sparsenleq.path.corrector import Corrector

_NARROW = 2.0**-12  # an arc; x is then right to about its square, and p to its fourth power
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
    dp, slopes = a.direction * cubic.dp(), [abs(slope) for slope in cubic.slopes]
    if cubic.length < _FINEST or not 0 < -dp.coef[1] < 2 * dp.coef[-1] or dp.degree() < 2:
        return False
    least = dp(-dp.coef[1] / dp.coef[2] / 2)
    return bool(least < (_DIP * min(slopes) if cubic.length > _RESOLVED else -_REVERSAL * max(slopes)))


def locate_fold(
    chart: Chart, corrector: Corrector, a: Node, b: Node
) -> tuple[Vector, float] | None:
    """The fold between two nodes at which p goes opposite ways. This moves the point.

    None if the curve does not lead from one to the other.
    """
    cubic = Cubic(chart, a, b)
    whole, slow = cubic.length, 0
    for _ in range(_MOST_TRIALS):
        if (length := cubic.length) <= _NARROW:
            break
        t = brentq(cubic.dp(), 0.0, 1.0) if cubic.dp()(0.0) * cubic.dp()(1.0) < 0 else 0.5
        aside = max(_ASIDE, _NARROW / 4 / length)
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
    return cubic.x(t), cubic.p(t)
