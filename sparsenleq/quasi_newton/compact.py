"""What all compact matrices share: the form a I + P'M P.

The rows of P span the stored pairs (s, y), and M is small. A quasi-Newton matrix and its inverse
both have this form, so either is applied in two passes: one for P v, one for the sum of the rows.
An update only needs s, y and their images, which all lie in the span of the rows. It is therefore
carried out on their coefficients, with the Gram matrix G = P P' as the inner product. G is never
inverted, so the rows need not be independent.
"""

from numbers import Integral
from typing import NamedTuple

import numpy as np

from sparsenleq.core.vectors import EPS, Space, Vector, expand
from sparsenleq.quasi_newton.pairs import Window, padded, pairs_for


class Form(NamedTuple):
    """The matrix A = shift I + P' middle P."""

    shift: float
    middle: Vector

    @classmethod
    def identity(cls, shift: float, rows: int = 0) -> "Form":
        return cls(shift, np.zeros((rows, rows)))

    def apply(self, space: Space, rows: Vector, v: Vector, out: Vector, factor: float) -> None:
        """out = factor A v. ``out`` may be v itself."""
        weights = self.middle @ space.project(rows, v)
        expand(out, factor * self.shift, v, factor * weights, rows)

    def extended(self, gram: Vector) -> "Form":
        """The same matrix, after P has gained rows."""
        return Form(self.shift, padded(self.middle, gram.shape))

    def image(self, gram: Vector, v: Vector) -> Vector:
        """A v, in coefficients."""
        return self.shift * v + self.middle @ (gram @ v)

    def noise(self, gram: Vector, u: Vector, v: Vector) -> float:
        """A generous bound on the rounding error in u'A v."""
        Gu, Gv = abs(gram @ u), abs(gram @ v)
        return 16 * EPS * float(abs(self.shift) * abs(u) @ Gv + Gu @ abs(self.middle) @ Gv)


class CompactMatrix:
    """A matrix B that starts as gamma I and learns from pairs (s, y). No input is checked."""

    def __init__(self, space: Space, memory: int | None) -> None:
        self.space = space
        self._pairs = pairs_for(space, memory)
        self.restart(1.0)

    def __len__(self) -> int:
        """The number of pairs held."""
        return len(self._pairs.window.pairs)

    def restart(self, gamma: float) -> None:
        """Forget every pair, and set B = gamma I."""
        self._pairs.clear()
        self._inverse = Form.identity(1 / gamma)

    def solve(self, v: Vector, out: Vector, factor: float = 1.0) -> None:
        """out = factor B^-1 v."""
        self._inverse.apply(self.space, self._pairs.rows, v, out, factor)

    def update(self, s: Vector, y: Vector) -> bool:
        """Make B s = y; or return False, and change nothing, if the pair is unfit."""
        window = self._pairs.propose(s, y)
        if window is None or not self._rebuild(window):
            return False
        self._pairs.store(s, y, window)
        return True

    def _rebuild(self, window: Window) -> bool:
        """Set the small matrices for these pairs, unless the newest is unfit."""
        raise NotImplementedError


def check_memory(memory: int | None) -> None:
    if not (memory is None or (isinstance(memory, Integral) and memory >= 1)):
        raise ValueError(f"memory must be a positive integer or None, not {memory!r}")
