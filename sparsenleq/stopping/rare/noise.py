"""Whether F has reached the level of its own rounding error, measured row by row.

Nothing is assumed about how F is computed. As in More and Wild, "Estimating computational noise"
(2011), a fourth difference along a random line cancels the smooth part of F and leaves its noise.
Three precautions keep a function without a root from passing:

- the line starts off x, so that a kink, a jump or a square root at x does not count as noise;
- noise is the same at any spacing, so a level that is not is curvature or a kink, and is dropped;
- noise is far smaller than the rise of F a little way off, on both sides.

At a singular root F has no noise to speak of, since its terms vanish too. There the level is how
much F bends when x changes in its last five digits. That too must be far smaller than the rise.
"""

from typing import NamedTuple

import numpy as np

from sparsenleq.core.vectors import Vector
from sparsenleq.residual.point import Point
from sparsenleq.residual.sampling import Rows, changes, crossing, residual_at

_SEED = 50  # of the first line; any that the other samples do not use
_FINE = 2.0**-22  # the spacing on a line: two units in the last place of single precision
_PLAIN_FINE = 2.0**22  # rounding units; a spacing for plain rounding, too fine to see curvature
_COARSE = 2.0**-26  # of the rise: between the noise of single and of double precision
_COARSER = 256.0  # the second spacing over the first
_SAME = 8.0  # the ratio up to which two samples of noise count as the same level
_BESIDE = 256  # spacings from x to the start of a line; a root's fourth difference has died there
_LAST_DIGITS = 2.0**-34  # of x
_LAST_BITS = 2.0**-48  # of x; a row that crosses zero this near is as small as x can make it
_WAY_OFF = 2.0**-4  # of the sizes
_FAR_SMALLER = 2.0**-8  # than the rise; single precision is, and a bounded function far out is not
_ROUNDING = 2.0**12  # rounding units: a fourth difference of plain rounding error, over the rise
_WITHIN = 4.0  # levels; F is one sample of the noise, and the level the largest of a few
_SURE, _MOST_LINES = 3, 12  # lines to be sure that a level is not low by chance, and in all
_HIDDEN_TERMS = (0.0, 2.0**-20, 1.0)  # of its first size, an unknown's least size on the lines


class Level(NamedTuple):
    """For each row, as sampled."""

    noise: Vector
    rise: Vector  # the change a way off, on its lower side
    is_remote: bool = False  # whether the noise showed only on lines far longer than x

    def within(self, terms: Vector) -> "Level":
        """The same, but a row that has a slope rises no more than these terms of J make it.

        It may grow exponentially a way off, and beside that anything would count as level.
        """
        linear = _WITHIN * _WAY_OFF * terms
        has_slope = self.noise < _FAR_SMALLER * linear
        return self._replace(rise=np.where(has_slope, np.minimum(self.rise, linear), self.rise))


def rounding_level(point: Point, exempt: Rows) -> Level | None:
    """None if some row is above its level, and not exempt.

    Terms that F hides, as exp(x) - 1 does near zero, show their noise only on longer lines.
    Those may be far too long for F, and make its ripples look like noise; so there, nothing above
    plain rounding error counts.
    """
    own, first = np.abs(point.x), point.first_sizes()
    eps, tried = point.residual.precision, None
    hidden = min(_ROUNDING * eps, _FAR_SMALLER), min(_PLAIN_FINE * eps, _FINE)
    for part in _HIDDEN_TERMS:
        sizes = np.maximum(own, part * first)
        is_new = tried is None or point.space.any(sizes > _SAME * tried)
        most, spacing = hidden if part else (_FAR_SMALLER, _FINE)
        if is_new and (level := _measure(point, exempt, tried := sizes, most, spacing)):
            is_false = part and _is_ripple(point, level, sizes, most)
            return None if is_false else level._replace(is_remote=part > 0)
    return None


def is_coarse(point: Point, level: Level) -> bool:
    """Whether F has as few digits as in single precision, even if it happens to be zero at x."""
    own = np.abs(point.x)
    near, far = (
        _fourth_difference(point, k * _FINE * own * point.space.random(_SEED)) for k in (1, _SAME)
    )
    is_noise = (near > _COARSE * level.rise) & (far <= _SAME**2 * near) & (level.rise > 0)
    return point.space.any(is_noise)


def _is_ripple(point: Point, level: Level, sizes: Vector, most: float) -> bool:
    """Whether some noise that long lines show is not there at x.

    It may be too large for terms of these sizes, at the slope that its row has at x; the rise on a
    long line is no guide, since F may grow far faster out there. Or the row may move far more than
    that noise on a short line, and stay smooth.
    """
    own = np.abs(point.x)
    stretch = point.space.max(float(np.max(sizes / own, where=own > 0, initial=1.0)))
    rises = np.maximum(*(rise(point, own, line) for line in range(2)))
    is_resolved = (point.f != 0) & (rises > 0)
    if point.space.any(is_resolved & (level.noise > _WITHIN * most * stretch * rises)):
        return True
    spacing = _COARSER * _FINE
    is_smooth = is_resolved & (spacing / _WAY_OFF * rises > _SAME * level.noise)
    for line in range(_MOST_LINES):
        if not point.space.any(is_smooth):
            break
        seen = _fourth_difference(point, spacing * own * point.space.random(_SEED + line))
        is_smooth &= _SAME * _WITHIN * seen < np.abs(point.f)
    return point.space.any(is_smooth)


def rise(point: Point, sizes: Vector, line: int) -> Vector:
    """How far each row moves at least, a way off x on either side."""
    ahead, behind = changes(point, _WAY_OFF * sizes * point.space.random(_SEED + line))
    return np.nan_to_num(np.fmin(np.abs(ahead), np.abs(behind)))


def _measure(
    point: Point, exempt: Rows, sizes: Vector, most: float, spacing: float
) -> Level | None:
    """``most`` is the largest noise that is believed, relative to the rise."""
    space, f, own = point.space, np.abs(point.f), np.abs(point.x)
    if (rises := _rises_above(point, sizes, ~exempt * f / (_WITHIN * most))) is None:
        return None
    bend, fine, coarse = (space.zeros() for _ in range(3))
    passed, left = exempt | (f == 0), []
    for line in range(_MOST_LINES):
        signs = space.random(_SEED + line)
        np.maximum(rises, rise(point, sizes, line), out=rises)
        ahead, behind = changes(point, _LAST_DIGITS * own * signs)
        even = np.minimum(np.abs(ahead + behind), 2 * np.fmin(np.abs(ahead), np.abs(behind)))
        bend = np.fmax(bend, even)
        near, far = (_fourth_difference(point, k * spacing * sizes * signs) for k in (1, _COARSER))
        both = ~np.isnan(near + far)  # the spacings can be compared only on the same lines
        np.maximum(fine, near, out=fine, where=both)
        np.maximum(coarse, far, out=coarse, where=both)
        is_noise = (coarse <= _SAME * fine) & (np.maximum(fine, coarse) <= most * rises)
        is_noise &= (fine <= _SAME**2 * coarse) & (line + 1 >= _SURE)
        level = np.where(bend <= _FAR_SMALLER * rises, bend, 0.0)
        np.maximum(level, np.minimum(fine, coarse), out=level, where=is_noise)
        passed |= crossing(point, _LAST_BITS * own * signs, 1.0)
        left.append(space.sum(float(np.sum(~(passed | (f <= _WITHIN * level))))))
        if left[-1] == 0:
            return Level(_WITHIN * np.maximum(level, f), rises)
        if _are_lines_spent(left, space.size):
            break
    return None


def _rises_above(point: Point, sizes: Vector, least: Vector) -> Vector | None:
    """The rise of each row, if all reach these heights on some line. That is the cheaper test."""
    rises, left = point.space.zeros(), []
    for line in range(_MOST_LINES):
        np.maximum(rises, rise(point, sizes, line), out=rises)
        left.append(point.space.sum(float(np.sum(~(rises >= least)))))
        if left[-1] == 0:
            return rises
        if _are_lines_spent(left, point.space.size):
            break
    return None


def _are_lines_spent(left: list[float], rows: int) -> bool:
    """From the rows that have failed after each line: more lines help only the unlucky ones."""
    is_most = len(left) >= _SURE and left[-1] > rows / 2 > _MOST_LINES
    return is_most or (len(left) > _SURE + 1 and left[-1] > left[-_SURE] / 2)


def _fourth_difference(point: Point, d: Vector) -> Vector:
    if point.box is not None:
        d = np.where(point.box.outside(point.x + (_BESIDE + 4) * d), -d, d)
    # The points are rounded, so the rounding of x itself shows as noise too.
    values = [residual_at(point, point.x + k * d) for k in range(_BESIDE, _BESIDE + 5)]
    return np.abs(np.diff(values, 4, axis=0)[0])
