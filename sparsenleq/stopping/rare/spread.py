"""Small unknowns of a residual that spreads its rounding errors over all rows, as an FFT does.

No step can then make an unknown more accurate than the rounding error of its field's largest entry.
A step that tried would solve for noise. That takes a Krylov method many products, and if J is
singular, as it is for a wave that can be shifted, it moves x far along the null space.
"""

import numpy as np

from sparsenleq.core.vectors import EPS, Vector
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.residual.zeros import LAST_BITS, rounding_error

_SHARE = 2.0**-10  # of the rounding error of terms as large as the field, or else ...
_LOCAL = 64.0  # times that of the row's own terms, which is all that a local F leaves
_MOST = 0.5  # of the rows; the others may round the same way twice


def is_last_useful_step(point: Iterate, model: Model, c: Vector, xtol: float) -> bool:
    """Whether x - c is right to the rounding error of each field, and F allows no more.

    Only a matrix-free J is examined, since a stored one has shown that F is local.
    """
    x, field, space = point.x, point.scales.in_full(point.scales.field), point.space
    if model.jacobian(or_earlier=True).is_stored or not point.scales.fields.exist:
        return False
    left = 0.0 if model.linear_residual * point.norm <= model.noise else model.linear_residual
    if max(left, model.error) * model.error > EPS:
        return False
    wanted = xtol * np.abs(x)
    is_small = (np.abs(c) > wanted) & (wanted < LAST_BITS * field)
    if not (count := space.sum(float(is_small.sum()))):
        return True
    is_noisy = rounding_error(point) > EPS * model.terms(
        np.minimum(_SHARE * field, _LOCAL * np.abs(x))
    )
    return space.sum(float((is_small & is_noisy).sum())) > _MOST * count
