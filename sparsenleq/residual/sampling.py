"""What F itself shows about each row, with no Jacobian: the size of its terms, and its zeros.

Both come from moving all unknowns a little along a random line. One line may miss a row by chance,
so the rows left over get others.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.vectors import Vector
from sparsenleq.residual.point import Point

Rows = NDArray[np.bool_]

_TERMS_SEED, _CROSSING_SEED = 60, 90  # of the first lines; any that other samples do not use
_SHORT = 2.0**-20  # of x: F is linear so far, and changes well above its rounding error
_FRUITLESS = 6  # lines in a row that add no crossing; a row that can cross misses so many rarely


def residual_at(point: Point, x: Vector) -> Vector:
    """F(x), with NaN where it is undefined."""
    point.residual.evaluate(x, f := point.space.empty())
    f[np.isinf(f)] = np.nan
    return f


def changes(point: Point, d: Vector) -> tuple[Vector, Vector]:
    """F(x + d) - F(x) and F(x - d) - F(x); NaN where a bound or the domain is in the way."""
    ahead, behind = (residual_at(point, point.x + step) - point.f for step in (d, -d))
    if point.box is not None:
        ahead[ahead == 0], behind[behind == 0] = np.nan, np.nan
    return ahead, behind


def sampled_terms(point: Point, x: Vector, f: Vector, lines: int) -> Vector:
    """About |J| |x| at any point x, where the residual is f."""
    t, terms = max(_SHORT, math.sqrt(point.residual.precision)), point.space.zeros()
    for line in range(lines):
        moved = residual_at(point, x + t * point.space.random(_TERMS_SEED + line) * x)
        np.fmax(terms, np.abs(moved - f) / t, out=terms)
    return terms


def crossing(point: Point, d: Vector, margin: float) -> Rows:
    """The rows that rise by ``margin`` |F_i| on one side of x, and fall by as much on the other.

    A row that only jumps across zero stays level on one side.
    """
    (ahead, behind), least = changes(point, d), margin * np.abs(point.f)
    return (np.minimum(ahead, behind) < -least) & (np.maximum(ahead, behind) > least)


def all_cross(point: Point, rows: Rows, widths: Vector, margin: float, lines: int) -> bool:
    """Whether each of these rows is `crossing` on some line within these widths of x."""
    left, counts = rows.copy(), [point.space.size]
    for line in range(lines):
        left &= ~crossing(point, widths * point.space.random(_CROSSING_SEED + line), margin)
        counts.append(int(point.space.sum(float(left.sum()))))
        if counts[-1] == 0 or counts[-_FRUITLESS:] == [counts[-1]] * _FRUITLESS:
            break
    return counts[-1] == 0
