"""A complementarity problem as one nonsmooth equation.

F_i = 0 between the bounds, F_i >= 0 at the lower and F_i <= 0 at the upper, exactly where

    Phi_i(x) = median(d_i (x_i - upper_i), F_i(x), d_i (x_i - lower_i))

is zero. The slope d_i > 0 gives a distance the units of its row. Newton's method on Phi is the
active-set method of Hintermueller, Ito and Kunisch, "The primal-dual active set strategy as a
semismooth Newton method" (2002).
"""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.vectors import Vector
from sparsenleq.residual.base import Residual
from sparsenleq.residual.box import Box
from sparsenleq.residual.scales import Scales

_SAMPLES, _SHORT = 3, 2.0**-16  # the random moves that measure d, and their part of the sizes


class Complementarity(Residual):
    """Phi for the residual ``plain``, within its box.

    Attributes
    ----------
    slopes
        d: about the largest derivative in each row, at x0.
    barrier
        While an interior method runs, the diagonal that it wants added to the Jacobian of F, in
        place of the Jacobian of Phi.
    """

    box: Box
    barrier: Vector | None = None

    def __init__(self, plain: Residual) -> None:
        super().__init__(plain.space, plain.clock, plain.box)
        self.plain, self.fields = plain, plain.fields
        self._last_x, self._last_f = plain.space.empty(), plain.space.empty()

    def start(self, x0: Vector, x: Vector, f: Vector) -> None:
        self.plain.start(x0, x, f)
        self.precision = self.plain.precision
        self.slopes = self._measured_slopes(x, f)
        self._reduce(x, f)

    def evaluate(self, x: Vector, out: Vector) -> None:
        self.plain.evaluate(x, out)
        self._reduce(x, out)

    def limit(self, x: Vector, proposed: Vector) -> bool:
        return self.plain.limit(x, proposed)

    def count_jacobian(self) -> None:
        self.plain.count_jacobian()

    def reported(self, x: Vector, f: Vector) -> Vector:
        with self.clock.unlimited():
            return self.plain_at(x)

    def plain_at(self, x: Vector) -> Vector:
        """F(x), in a new vector."""
        if self.space.any(x != self._last_x):
            self.evaluate(x.copy(), self.space.empty())
        return self._last_f.copy()

    def active(self, x: Vector, f: Vector) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Where Phi holds x to its lower bound, and where to its upper, given f = F(x)."""
        return f > self.slopes * (x - self.box.lower), f < self.slopes * (x - self.box.upper)

    @contextmanager
    def with_barrier(self, diagonal: Vector) -> Iterator[None]:
        self.barrier = diagonal
        try:
            yield
        finally:
            self.barrier = None

    def _reduce(self, x: Vector, f: Vector) -> None:
        self._last_x[:], self._last_f[:] = x, f
        f[np.isinf(f)] = np.nan
        np.clip(f, self.slopes * (x - self.box.upper), self.slopes * (x - self.box.lower), out=f)

    def _measured_slopes(self, x: Vector, f: Vector) -> Vector:
        space = self.space
        sizes = Scales(space, self.fields).at_start(x)
        change, moved = space.zeros(), space.empty()
        for seed in range(_SAMPLES):
            step = _SHORT * sizes * space.random(70 + seed)
            self.plain.evaluate(np.where(self.box.outside(x + step), x - step, x + step), moved)
            np.fmax(change, np.abs(moved - f) / _SHORT, out=change)
        change = np.where((change > 0) & (change < np.inf), change, np.abs(f))
        return np.where(change > 0, change, 1.0) / sizes
