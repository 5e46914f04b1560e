"""Tests of a step that the Newton-like methods share."""

import math

from sparsenleq.core.vectors import axpy, combine
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model


def overreaches(point: Iterate, model: Model) -> bool:
    """Whether the step just tried is longer than x, and F did not follow the model at all.

    Where F saturates, as a logistic term does, such a step can lower ||F|| on the whole and yet
    throw an unknown so far out that it never returns.
    """
    if point.trial_step <= point.max_x:
        return False
    with point.pool.take(2) as (step, change):
        combine(step, 1.0, point.trial_x, -1.0, point.x)
        model.jacobian().apply(step, change)
        error = axpy(-1.0, change, combine(step, 1.0, point.trial_f, -1.0, point.f))
        return point.space.norm(error) > point.space.norm(change)


def contracts(point: Iterate, model: Model, trial: float) -> bool:
    """Whether the full Newton step just tried has shortened the correction.

    This is the natural monotonicity test of Deuflhard, "Newton methods for nonlinear problems"
    (2004). It measures the error in x, so it sees progress where ||F|| cannot: with badly scaled
    rows, or on a fine grid, where F reaches its rounding level long before x is right.
    """
    if trial == math.inf or not model.solver.is_exact:
        return False
    with point.pool.take(1) as (simplified,):
        model.solve(point.trial_f, simplified, 0.1)
        return point.space.max_norm(simplified) <= model.length / 2
