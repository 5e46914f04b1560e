"""How far to move an unknown when differencing F.

Steps are powers of two, so that x + h is exact and the linear part of F differences without error.
That is what keeps the row sums of a discrete Laplacian right when they are 1e-12 of its entries.
"""

import math
from collections.abc import Callable

import numpy as np

from sparsenleq.core.jit import from_magnitude, kernel, magnitude
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.residual.point import Point

StepRule = Callable[[Point], Vector]
"""A method's own formula for the steps."""

_EXPONENT = 0x7FF0_0000_0000_0000


def power_of_two(value: Vector) -> Vector:
    """Each entry rounded down to a power of two."""
    return np.ldexp(0.5, np.frexp(value)[1])


def common_size(point: Point) -> float:
    """The size that an unknown is taken to have at least, when all share one scale.

    It follows x down towards a root at zero, but lags, since F may hide terms that do not shrink.
    """
    if point.max_x == 0:
        return point.max_x0 or 1.0
    return max(point.max_x / 64, min(point.max_x0 / 64, 1024 * point.max_x), 1e-290)


def own_sizes(point: Point) -> Vector:
    """The same for each unknown by itself, whatever the sizes of the others."""
    size, typical = np.abs(point.x), np.abs(point.x0)
    typical[typical == 0] = point.max_x or 1.0
    lagging = np.maximum(size, np.minimum(typical / 64, 1024 * size))
    return np.where(size > 1e-290, lagging, typical)


class Steps:
    """The present choice of difference steps. It starts cheap, and is refined when F demands.

    Attributes
    ----------
    central
        Whether differences are two-sided.
    rule
        A method's own formula for the steps. It is never refined.
    tuned
        Arrays (relative, least) measured for each unknown: its step is max(relative |x|, least).
    """

    def __init__(self, point: Point, rule: StepRule | None = None) -> None:
        self._point, self.rule = point, rule
        self.reset()

    def reset(self, keep_accuracy: bool = False) -> None:
        self.tuned: tuple[Vector, Vector] | None = None
        if not keep_accuracy:
            self.central = False
            self._measured: float | None = None

    def make_central(self) -> bool:
        """Tells whether that is a change."""
        changes = not self.central and self.rule is None
        self.central |= changes
        return changes

    def fit(self, relative: float) -> None:
        """Take central differences with this step for an unknown of size 1."""
        self._measured, self.central = relative, True

    def fit_each(self, relative: Vector, least: Vector) -> None:
        self.tuned, self.central = (relative, least), True

    @property
    def relative(self) -> float:
        """The step for an unknown of size 1."""
        return self._measured or 2.0 ** round(math.log2(self._point.residual.precision) / 2)

    def fill(self, h: Vector, separately: bool) -> tuple[float, bool]:
        """Put the steps in h. Returns the largest, and whether any dwarfs its nonzero unknown."""
        point = self._point
        if self.rule is not None:
            h[:] = self.rule(point)
        elif self.tuned is not None:
            h[:] = power_of_two(np.maximum(self.tuned[0] * np.abs(point.x), self.tuned[1]))
        elif separately:
            h[:] = power_of_two(self.relative * own_sizes(point))
        else:
            least = common_size(point)
            dwarfs = any(split(_fill, h.size, h, point.x, self.relative, least))
            return self.relative * max(point.max_x, least), point.space.any(dwarfs)
        return point.space.max_norm(h), False


@kernel
def _fill(lo: int, hi: int, h: Vector, x: Vector, relative: float, least: float) -> bool:
    h, x = h[lo:hi], x[lo:hi]
    dwarfed = 0
    for i in range(h.size):
        size = abs(x[i])
        step = from_magnitude(magnitude(relative * max(size, least)) & _EXPONENT)
        dwarfed += (size > 0) & (size < 16 * step)
        h[i] = step
    return dwarfed > 0
