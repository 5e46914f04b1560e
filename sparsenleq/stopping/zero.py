"""Two questions about zero: whether F = 0 is a root, and whether x = 0 is."""

from typing import NamedTuple

import numpy as np

from sparsenleq.core.vectors import Vector, combine
from sparsenleq.model.iterate import Iterate
from sparsenleq.stopping.rows import worst_row


class Move(NamedTuple):
    x: Vector
    f: Vector


def has_faded(point: Iterate) -> bool:
    """Whether F is zero only by underflow or rounding on its way out, as exp(-x) or 1 - tanh x.

    Such an F stays zero beyond x, and is already negligible well before it gets there.
    """
    if point.version == point.first_version:
        return False
    back = point.x0 - point.x
    x, f = point.space.empty(), point.space.empty()

    def norm_at(t: float) -> float:
        return point.evaluate(combine(x, 1.0, point.x, t, back), f)

    if norm_at(-1 / 16) > 0:
        return False
    zero, nonzero = 0.0, 1.0
    for _ in range(10):
        middle = (zero + nonzero) / 2
        zero, nonzero = (zero, middle) if norm_at(middle) else (middle, nonzero)
    negligible = norm_at(min(nonzero + 2.0**-8, 1.0)) < 1e-10 * norm_at(1.0)
    return negligible or (zero > 0 and point.max_x > 1e8 * max(point.max_x0, 1.0))


def root_at_zero(point: Iterate, c: Vector | None, xtol: float) -> Move | None:
    """Set the vanishing unknowns to zero, if that leaves every row explained.

    A root at zero has no relative accuracy, so the Newton correction c never looks small there.
    """
    space, small = point.space, max(100 * xtol, 1e-6)
    vanishing = point.x != 0
    if point.max_x > small * point.max_x0:
        vanishing &= np.abs(point.x) <= small * point.max_x
        if c is not None:
            vanishing &= np.abs(c) >= np.abs(point.x) / 50
    if not space.any(vanishing.any()):
        return None
    x, f = np.where(vanishing, 0.0, point.x), space.empty()
    if not point.evaluate(x, f) <= 2 * point.norm or worst_row(point, x, f, 10 * xtol) > 0:
        return None
    # If F changes sign on the way, the iteration was heading for a tiny root and not for zero.
    point.evaluate(np.where(vanishing, 2.0**-30 * point.x, point.x), beside := space.empty())
    if space.dot(np.sign(beside - f), point.f / point.norm) < -0.5:
        return None
    return Move(x, f)
