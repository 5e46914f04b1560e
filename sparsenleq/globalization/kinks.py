"""Whether kinks, and not curvature, are what holds damped Newton steps up."""

import numpy as np

from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.residual.sampling import residual_at

_FAR, _SPACING = 2.0**-2, 2.0**-9  # parts of the Newton step: where F is examined, and how finely
_STRAIGHT = 0.05  # of the bend that a parabola with the same departure from the model would have
_MOST = 0.75  # of that departure; a smooth F has few straight rows, by inflexion or saturation


def has_kinks(point: Iterate, model: Model) -> bool:
    """Whether F departs from the linear model but is straight again beyond. Three calls tell."""
    if (c := model.correction(fresh=True)) is None or model.is_regularised:
        return False
    before, at, after = (
        residual_at(point, point.x - (_FAR + k * _SPACING) * c) for k in (-1, 0, 1)
    )
    departure = np.abs(at - (1 - _FAR) * point.f)
    is_straight = (
        np.abs(before - 2 * at + after) < _STRAIGHT * 2 * (_SPACING / _FAR) ** 2 * departure
    )
    departure = np.nan_to_num(departure / (model.row_scales() + np.abs(at)))
    straight, whole = point.space.sums(np.array([departure[is_straight].sum(), departure.sum()]))
    return bool(straight > _MOST * whole)
