"""The last digits of a root, after it has been confirmed."""

import math
from contextlib import suppress

from sparsenleq.methods.base import Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.model.reuse import FEW_UNKNOWNS
from sparsenleq.reporting.history import History
from sparsenleq.status import Status, Stop
from sparsenleq.stopping.outcomes import Converged
from sparsenleq.stopping.tolerance import SPARE

LOOSE = 1e-8
"""Whoever accepts a larger relative error than this wants to save work."""

_MOST_STEPS = 8
_FULL_SPARE = 1e7  # the margin for a small system; with the default tolerance, that is 15 digits
_LOOSE_SPARE = 3.0  # the margin at which a solve with a loose tolerance stops
_FAST = 0.1  # the contraction of ||F|| by a good J
_NOISE = 2.0  # the factor by which ||F|| may grow at its rounding level


def polish(point: Iterate, model: Model, history: History, end: Converged) -> None:
    """Take the correction that proved x accurate, and more while they are cheap and gain.

    A steep F can be far from zero at an x that has eight right digits.
    """
    if end.status is not Status.STEP_TOLERANCE:
        return
    is_small, spare = point.space.size <= FEW_UNKNOWNS, _spare(point, model)
    gain = margin = 0.0
    with suppress(Stop):  # no limit can undo the success
        for _ in range(_MOST_STEPS if is_small or model.solver.is_exact else 1):
            history.check_limits()
            if (
                point.norm == 0
                or (c := model.correction(fresh=gain > _FAST and margin < SPARE)) is None
            ):
                return
            if not 1 <= (margin := model.needed) <= spare:
                return
            was_fresh, rate = not model.is_stale, model.error / point.relative_step
            gain = point.try_step(c, -1.0) / point.norm
            if gain < (_NOISE if margin < SPARE else 1):
                point.accept()
                history.record(Step(length=1.0))
            if gain >= 1 or (gain > _FAST and (was_fresh or not is_small)) or margin > rate * spare:
                return


def _spare(point: Iterate, model: Model) -> float:
    """The margin on the tolerance at which to stop."""
    if model.error > LOOSE:
        return _LOOSE_SPARE
    if point.box is not None or not point.max_x:  # a last step lands exactly on the active bounds
        return math.inf
    is_costly = point.space.size > FEW_UNKNOWNS and model.jacobian(or_earlier=True).is_stored
    shrinkage = max(point.max_x0 / point.max_x, 1.0)  # the margin may be on the old scale
    return (SPARE if is_costly else _FULL_SPARE) * shrinkage
