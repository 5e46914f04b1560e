"""A pair of folds within one step, which leaves no sign at its ends."""

from sparsenleq.path.chart import Chart, Cubic, Node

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
