"""Two tests that the Newton-like methods share: for an old Jacobian, and for a rising residual."""

import math

from sparsenleq.iterate import Iterate
from sparsenleq.jacobian.model import Model


def chord_step(point: Iterate, model: Model) -> bool:
    """Step with an earlier point's factorisation, if the model kept one and it halves ||F||."""
    c = model.correction()
    if c is None or not model.stale or point.try_step(c, -1.0) > point.norm / 2:
        return False
    point.accept()
    return True


def contracts(point: Iterate, model: Model, trial: float) -> bool:
    """Whether the full Newton step just tried has shortened the correction.

    This is the natural monotonicity test of Deuflhard, "Newton methods for nonlinear problems"
    (2004). It measures the error in x, so it sees progress where ||F|| cannot: with badly scaled
    rows, or on a fine grid, where F reaches its rounding level long before x is right.
    """
    if trial == math.inf or not model.inverse.exact:
        return False
    simplified = point.work("probe")
    model.solve(point.trial_f, simplified, 0.1)
    return point.space.max_norm(simplified) <= model.length / 2
