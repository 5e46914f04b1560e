"""Whether F has reached the level of its own rounding error, measured row by row.

Nothing is assumed about how F is computed. As in More and Wild, "Estimating computational noise"
(2011), a fourth difference along a random line cancels the smooth part of F and leaves its noise.
Three precautions keep a function without a root from passing:

- the line starts off x, so that a kink, a jump or a square root at x does not count as noise;
- noise is the same at any spacing, so a level that is not is curvature or a kink, and is dropped;
- F and its noise must be far smaller than the change in F a little way off, on both sides.

At a singular root F has no noise to speak of, since its terms vanish too. There the level is how
much F bends when x changes in its last five digits.
"""

from typing import NamedTuple

import numpy as np

from sparsenleq.core.vectors import Vector
from sparsenleq.model.iterate import Iterate
from sparsenleq.stopping.rows import crossing

_SPACING = 2.0**-22  # two units in the last place of single precision
_LAST_DIGITS = 2.0**-34
_WAY_OFF = 2.0**-7
_BESIDE = 256  # spacings from x to the start of a line
_LINES = 12


class Level(NamedTuple):
    """How F was found to be at its rounding level."""

    least: float  # the size given to smaller unknowns; 0 unless the noise comes from other terms
    noisy: bool  # false if every row is zero or vanishes with its slope, as at a singular root


def rounding_level(point: Iterate, normwise: bool = True) -> Level | None:
    """None if F is above it. Overwrites the trial vectors.

    If ``normwise``, a row also passes by changing sign within the last digits of the largest
    unknown.
    """
    reach = max(point.max_x, point.max_x0, 1.0)
    for least in (0.0, 2.0**-20 * reach, reach):
        if level := _measure(point, least, normwise):
            return level
    return None


def _measure(point: Iterate, least: float, normwise: bool) -> Level | None:
    space, f, sizes = point.space, np.abs(point.f), np.maximum(np.abs(point.x), least)
    rise, bend, fine, coarse = (space.zeros() for _ in range(4))
    vanishes, crosses = f == 0, f == 0
    left: list[float] = []  # rows unexplained after each line
    for line in range(_LINES):
        signs = space.random(50 + line)
        rise = np.fmax(rise, np.fmin(*map(np.abs, _changes(point, _WAY_OFF * sizes * signs))))
        deep = f <= rise / 20
        if line < 2 and not space.any(deep.any()):
            left.append(space.size)
            continue
        ahead, behind = _changes(point, _LAST_DIGITS * np.abs(point.x) * signs)
        even = np.minimum(np.abs(ahead + behind), 2 * np.fmin(np.abs(ahead), np.abs(behind)))
        bend = np.fmax(bend, even)
        vanishes |= (f <= 4 * even) & (even >= np.abs(ahead - behind) / 100)
        fine = np.fmax(fine, _fourth_difference(point, _SPACING * sizes * signs))
        coarse = np.fmax(coarse, _fourth_difference(point, 32 * _SPACING * sizes * signs))
        # A few lines are needed to be sure that the level is low, and not just low by chance.
        is_noise = (line >= 2) & (coarse <= 12 * fine) & (np.maximum(fine, coarse) <= rise / 4)
        level = np.maximum(bend, np.where(is_noise, np.minimum(fine, coarse), 0.0))
        if normwise:
            crosses |= crossing(point, point.x, point.f, 2.0**-48, 50 + line)
        left.append(space.sum(float(np.sum(~(crosses | (deep & (f <= 4 * level)))))))
        if left[-1] == 0:
            return Level(least, space.any(not vanishes.all()))
        if line >= 2 and left[-1] > left[-3] / 2 and (line > 5 or left[-1] > 3):
            break  # more lines help only the rows that were unlucky
    return None


def _changes(point: Iterate, d: Vector) -> list[Vector]:
    """F(x + d) - F(x) and F(x - d) - F(x); NaN where a bound or the domain is in the way."""
    changes = [_residual(point, point.x + step) - point.f for step in (d, -d)]
    if point.box is not None:
        changes = [np.where(change == 0, np.nan, change) for change in changes]
    return changes


def _fourth_difference(point: Iterate, d: Vector) -> Vector:
    if point.box is not None:
        d = np.where(point.box.outside(point.x + (_BESIDE + 4) * d), -d, d)
    # The points are rounded, so the rounding of x itself shows as noise too.
    values = [_residual(point, point.x + k * d) for k in range(_BESIDE, _BESIDE + 5)]
    return np.abs(np.diff(values, 4, axis=0)[0])


def _residual(point: Iterate, x: Vector) -> Vector:
    point.residual.evaluate(x, f := point.space.empty())
    f[np.isinf(f)] = np.nan
    return f
