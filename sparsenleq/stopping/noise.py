"""Whether F has reached the level of its own rounding error, measured row by row.

Nothing is assumed about how F is computed. As in More and Wild, "Estimating computational noise"
(2011), a fourth difference along a random line cancels the smooth part of F and leaves its noise.
Three precautions keep a function without a root from passing:

- the line starts off x, so that a kink, a jump or a square root at x does not count as noise;
- noise is the same at any spacing, so a level that is not is curvature or a kink, and is dropped;
- F must be far smaller at x than a little way off, on both sides.

At a singular root F has no noise to speak of, since its terms vanish too. There the level is how
much F bends when x changes in its last five digits.
"""

import numpy as np

from sparsenleq.iterate import Iterate
from sparsenleq.vectors import Vector

_SPACING = 2.0**-22  # two units in the last place of single precision
_LAST_DIGITS = 2.0**-34
_WAY_OFF = 2.0**-7
_BESIDE = 256  # spacings from x to the start of a line
_LINES = 12


def resolution(point: Iterate, normwise: bool = True) -> float | None:
    """None if F is above its rounding level; otherwise the size on which x had to be probed.

    That is 0 if moving each unknown in proportion to itself shows the noise. Near a root at zero
    it does not, since the noise comes from terms that stay large. If ``normwise``, a row also
    passes by changing sign within the rounding error of the largest unknown.
    """
    reach = max(point.size, point.start_size, 1.0)
    for least in (0.0, 2.0**-20 * reach, reach):
        if _is_noise(point, np.maximum(np.abs(point.x), least), normwise):
            return least
    return None


def _is_noise(point: Iterate, sizes: Vector, normwise: bool) -> bool:
    space, f = point.space, np.abs(point.f)
    rise, bend, fine, coarse = (space.zeros() for _ in range(4))
    crosses = np.zeros(space.n, dtype=bool)
    unexplained = []
    for line in range(_LINES):
        v = sizes * space.random(50 + line)
        rise = np.fmax(rise, np.fmin(*map(np.abs, _changes(point, _WAY_OFF * v))))
        deep = f <= rise / 20
        if line < 2 and not space.any(deep.any()):
            unexplained.append(space.size)
            continue
        ahead, behind = _changes(point, _LAST_DIGITS * np.abs(point.x) * space.random(50 + line))
        both_sides = 2 * np.fmin(np.abs(ahead), np.abs(behind))
        bend = np.fmax(bend, np.minimum(np.abs(ahead + behind), both_sides))
        fine = np.fmax(fine, _fourth_difference(point, _SPACING * v))
        coarse = np.fmax(coarse, _fourth_difference(point, 32 * _SPACING * v))
        level = np.maximum(bend, np.where(coarse <= 12 * fine, np.minimum(fine, coarse), 0.0))
        if normwise:
            ahead, behind = _changes(point, 2.0**-48 * point.size * space.random(50 + line))
            crosses |= (np.sign(ahead) == -np.sign(behind)) & (
                f < np.minimum(abs(ahead), abs(behind))
            )
        unexplained.append(int(space.sum(float(np.sum(~(deep & (crosses | (f <= 4 * level))))))))
        if unexplained[-1] == 0:
            return True
        if (
            line >= 2
            and unexplained[-1] > unexplained[-3] / 2
            and (line > 5 or unexplained[-1] > 3)
        ):
            break  # more lines help only the rows that were unlucky
    return False


def _changes(point: Iterate, d: Vector) -> list[Vector]:
    """F(x + d) - F(x) and F(x - d) - F(x); NaN where a bound or the domain is in the way."""
    changes = [_residual(point, point.x + step) - point.f for step in (d, -d)]
    if point.box is not None:
        changes = [np.where(change == 0, np.nan, change) for change in changes]
    return changes


def _fourth_difference(point: Iterate, d: Vector) -> Vector:
    if point.box is not None:
        d = np.where(point.box.outside(point.x + (_BESIDE + 4) * d), -d, d)
    # The offsets are rounded as x + k d is, so the rounding of x itself shows as noise too.
    values = [_residual(point, point.x + k * d) for k in range(_BESIDE, _BESIDE + 5)]
    return np.abs(np.diff(values, 4, axis=0)[0])


def _residual(point: Iterate, x: Vector) -> Vector:
    point.system.evaluate(x, f := point.space.empty())
    f[np.isinf(f)] = np.nan
    return f
