"""What has held damped Newton steps up, so that the chain can choose what to try next."""

from enum import Enum, auto

import numpy as np

from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.stopping.rows import residual_at

_FAR, _SPACING = 2.0**-2, 2.0**-9  # parts of the Newton step: where F is examined, and how finely
_STRAIGHT = 0.05  # of the bend that a parabola with the same departure from the model would have
_MOST = 0.75  # of that departure; a smooth F has few straight rows, by inflexion or saturation


class Cause(Enum):
    SINGULAR = auto()  # there is no Newton step
    DOMAIN = auto()  # the steps leave the domain or the bounds
    KINKS = auto()  # F departs from the model but is straight again beyond, so full steps serve
    COLLAPSE = auto()  # the Newton path runs into a singular J


def cause(point: Iterate, model: Model) -> Cause:
    """It takes three residual calls."""
    if (c := model.correction(fresh=True)) is None or model.is_regularised:
        return Cause.SINGULAR
    if point.left_domain:
        return Cause.DOMAIN
    before, at, after = (
        residual_at(point, point.x - (_FAR + k * _SPACING) * c) for k in (-1, 0, 1)
    )
    departure = np.abs(at - (1 - _FAR) * point.f)
    is_straight = (
        np.abs(before - 2 * at + after) < _STRAIGHT * 2 * (_SPACING / _FAR) ** 2 * departure
    )
    departure = np.nan_to_num(departure / (model.row_scales() + np.abs(at)))
    straight, whole = point.space.sums(np.array([departure[is_straight].sum(), departure.sum()]))
    return Cause.KINKS if straight > _MOST * whole else Cause.COLLAPSE
