"""What has held damped Newton steps up, so that the chain can choose what to try next."""

import math
from enum import Enum, auto

from sparsenleq.core.vectors import axpy
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model

_LONG, _SHORT = 2.0**-2, 2.0**-6  # the parts of the Newton step at which F is compared with J
_RTOL = 0.05  # of an iterative solve, for a norm
_LINEAR_GROWTH = 1.5  # the power of the step by which the error grows: 1 past a kink, 2 if smooth


class Cause(Enum):
    SINGULAR = auto()  # there is no Newton step
    DOMAIN = auto()  # the steps leave the domain or the bounds
    KINKS = auto()  # the error of the model grows only like the step, so damping gains nothing
    COLLAPSE = auto()  # the Newton path runs into a singular J


def cause(point: Iterate, model: Model) -> Cause:
    """It takes two residual calls and two solves."""
    if (c := model.correction(fresh=True)) is None or model.is_regularised:
        return Cause.SINGULAR
    if point.left_domain:
        return Cause.DOMAIN

    def departure(factor: float) -> float:
        with point.pool.take(2) as (f, in_x):
            point.evaluate(point.x - factor * c, f)
            solved = model.solve(axpy(factor - 1, point.f, f), in_x, _RTOL) < 1
            return point.scales.norm(point.x, in_x, model.error) if solved else math.inf

    is_linear = departure(_LONG) < (_LONG / _SHORT) ** _LINEAR_GROWTH * departure(_SHORT)
    return Cause.KINKS if is_linear else Cause.COLLAPSE
