"""The convergence test of a batch. It accepts only plain simple roots, and `solve` judges the rest.

Let G = J^-1 F, and measure each unknown by its scale. A member passes at x if

1. the correction G(x) is within the tolerance, and close to rounding whatever the tolerance is;
2. G has nearly the slope I along every axis of a box that is far wider than both that correction
   and the difference steps.

Then y - G(y) maps the box into itself, as far as samples can show, and so the box holds a root. A
jump, a pole, a minimum, a row that has faded, noise or a wrong J changes the slope in some
direction. All n axes are sampled, so that direction cannot be missed.
"""

import numpy as np
from numpy.typing import NDArray

from sparsenleq.batch.linearisation import Linearisation, along_axes, displaced, norms, pick
from sparsenleq.batch.members import Array, Indices, Subset
from sparsenleq.core.vectors import EPS
from sparsenleq.status import Status

BOX = 2.0**-20
"""The width of the box: 64 difference steps, so that a jump cannot pass for a slope in both."""

UNDECIDED = 0
"""The status of a member that has not ended."""

_NEAR = 2.0**-10  # after a longer step, J and the scales belong to another point
_SETTLED = 2.0**-36  # no jump above this hides in a correction; rounding allows it to cond(J) = 1e5
_SLOPE_ERROR = 0.25  # in the Frobenius norm; below 1 gives a contraction, and the rest is margin
_ROUNDING = 8 * EPS  # of the scale: a smaller change is lost in every row


def is_due(first: Array, second: Array) -> NDArray[np.bool_]:
    """Whether, after corrections of these norms under one J, a third one is likely to pass."""
    third = second * np.fmin(1.0, 2 * second / first)
    return (first <= _NEAR) & (third <= _SETTLED)


def judge(
    subset: Subset, model: Linearisation, which: Indices, x: Array, f: Array, largest: Array
) -> NDArray[np.int64]:
    """A status of success, or `UNDECIDED`, for the members at positions ``which`` of the model.

    ``largest`` stands in for a scale that is zero.
    """
    scale, c = pick(model.scale, which), model.solve(which, f)
    tolerance = subset.atol() + subset.members.options.xtol * np.abs(x)
    moved = displaced(subset, x, np.copysign(BOX * np.where(scale > 0, scale, largest), -c))
    sides, squares = moved - x, np.zeros(len(x))
    for j, value in enumerate(along_axes(subset, x, moved)):
        defect = model.solve(which, value - f)
        defect[:, j] -= sides[:, j]
        squares += norms(defect, sides) ** 2
    has_root = (squares <= _SLOPE_ERROR**2) & (norms(c, sides) <= _SETTLED / BOX)
    has_root[np.flatnonzero(sides == 0) // x.shape[1]] = False  # the side has underflowed
    status = np.full(len(x), UNDECIDED, np.int64)
    is_accurate = norms(c, tolerance) <= 1
    if not is_accurate.all():
        status[has_root & (norms(c, tolerance + _ROUNDING * scale) <= 1)] = Status.ROUNDING_LEVEL
    status[has_root & is_accurate] = Status.STEP_TOLERANCE
    return status
