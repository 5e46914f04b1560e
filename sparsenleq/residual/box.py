"""Bounds on the unknowns."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.vectors import Vector
from sparsenleq.residual.layout import Layout, numbers


class Box(NamedTuple):
    """lower <= x <= upper, with both sides as long as x."""

    lower: Vector
    upper: Vector

    @classmethod
    def of(cls, bounds: Any, layout: Layout) -> "Box":
        if layout.is_complex:
            raise ValueError("bounds need real unknowns; x0 is complex")
        try:
            lower, upper = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
        except (TypeError, ValueError):
            raise ValueError("bounds must be (lower, upper) or scipy.optimize.Bounds") from None
        box = cls(_side(lower, -np.inf, layout), _side(upper, np.inf, layout))
        if (crossed := np.flatnonzero(~(box.lower < box.upper))).size:
            i = crossed[0]
            raise ValueError(
                f"bounds need lower < upper; unknown {i} has {box.lower[i]} and {box.upper[i]}"
            )
        return box

    def require_inside(self, x: Vector) -> None:
        if (outside := np.flatnonzero(self.outside(x))).size:
            i = outside[0]
            raise ValueError(
                f"x0 is outside the bounds: entry {i} is {x[i]}, "
                f"not in [{self.lower[i]}, {self.upper[i]}]"
            )

    def outside(self, x: Vector) -> NDArray[np.bool_]:
        return (x < self.lower) | (x > self.upper)

    def project(self, x: Vector) -> None:
        np.clip(x, self.lower, self.upper, out=x)

    def blocks(self, x: Vector, direction: Vector) -> NDArray[np.bool_]:
        """The unknowns that lie on a bound and that ``direction`` would take through it."""
        return ((x <= self.lower) & (direction < 0)) | ((x >= self.upper) & (direction > 0))


def _side(value: Any, default: float, layout: Layout) -> Vector:
    array = numbers(default if value is None else value, "a bound")
    if array.dtype.kind == "c":
        raise ValueError("bounds must be real")
    if array.shape == (layout.n,):
        return array.astype(np.float64)
    try:
        return np.broadcast_to(array, layout.shape).astype(np.float64).ravel()
    except ValueError:
        raise ValueError(f"a bound has shape {array.shape}, and x0 has {layout.shape}") from None
