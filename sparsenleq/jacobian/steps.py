"""How far to move an unknown when differencing F: a fixed part of its size.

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
from sparsenleq.residual.scales import entry

StepRule = Callable[[Point], Vector]
"""A method's own formula for the steps."""

LOST = 2.0**-40
"""A change in a row below this part of its terms has fewer than four right digits."""

GROWTH = (2.0**13, 2.0**13, 2.0**13, 2.0**26, 2.0**52, 2.0**104, 2.0**208)
"""The factors by which a lost step is lengthened in turn: with care first, then to any size."""

_EXPONENT = 0x7FF0_0000_0000_0000


def power_of_two(value: Vector) -> Vector:
    """Each entry rounded down to a power of two."""
    return np.ldexp(0.5, np.frexp(value)[1])


class Steps:
    """The present choice of difference steps. It starts cheap, and is refined when F demands.

    Attributes
    ----------
    central
        Whether differences are two-sided.
    rule
        A method's own formula for the steps. It is never refined.
    """

    def __init__(self, point: Point, rule: StepRule | None = None) -> None:
        self._point, self.rule = point, rule
        self.reset()

    def reset(self) -> None:
        self._measured: float | None = None
        self.central = False

    def make_central(self) -> bool:
        """Tells whether that is a change."""
        changes = not self.central and self.rule is None
        self.central |= changes
        return changes

    def fit(self, relative: float) -> None:
        """Take central differences with this step for an unknown of size 1."""
        self._measured, self.central = relative, True

    @property
    def relative(self) -> float:
        """The step for an unknown of size 1."""
        usual = 2.0 ** round(math.log2(self._point.residual.precision) / 2)
        return self._measured or usual * self._point.scales.reach

    def fill(self, h: Vector) -> None:
        """Put the steps in h."""
        point = self._point
        if self.rule is not None:
            h[:] = self.rule(point)
        else:
            split(_fill, h.size, h, point.x, point.scales.typical, self.relative)


@kernel
def _fill(lo: int, hi: int, h: Vector, x: Vector, typical: Vector, relative: float) -> None:
    for i in range(np.uint64(lo), np.uint64(hi)):
        h[i] = from_magnitude(magnitude(relative * max(abs(x[i]), entry(typical, i))) & _EXPONENT)
