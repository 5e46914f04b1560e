"""Measure the noise in each row of a residual.

Over close points on a line, the fourth differences of a smooth function vanish, and those of its
noise do not (Moré and Wild, 2011). The points are unevenly spaced: at equal steps, the errors of
rounding a linear function can cancel exactly.
"""

from collections.abc import Callable

import numpy as np

from sparsenleq.core.vectors import Vector

_NODES = tuple(k + 0.25 * np.sin(k * k) for k in range(1, 11))


def roughness(along: Callable[[float], Vector]) -> Vector:
    """Each row's largest fourth difference, which is some ten standard deviations of its noise.

    ``along(t)`` returns a new array of F at t small steps along a line, for t from 0 to 11.
    """
    table: list[Vector] = []  # the latest divided differences of order 0 to 3, times order!
    largest: Vector | float = 0.0
    for k, t in enumerate(_NODES):
        difference = along(t)
        with np.errstate(all="ignore"):
            for order, earlier in enumerate(table):
                table[order] = difference
                difference = np.subtract(difference, earlier, out=earlier)
                difference *= (order + 1) / (t - _NODES[k - order - 1])
        if len(table) < 4:
            table.append(difference)
        else:
            largest = np.fmax(largest, np.abs(difference, out=difference), out=difference)
    return np.where(np.isfinite(largest), largest, 0.0)
