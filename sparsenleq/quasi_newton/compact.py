"""What all compact matrices share: the form a I + P'M P.

The rows of P are the stored vectors s and y, and M is small. A quasi-Newton matrix and its inverse
both have this form, so either is applied in two passes: one for P v, one for the sum of the rows.
An update only ever needs the images of stored vectors, which lie in the span of the rows again. It
can therefore be carried out on their coefficients, with the Gram matrix G = P P' as the inner
product. G is never inverted, so the rows need not be independent.
"""

from typing import NamedTuple

import numpy as np

from sparsenleq.quasi_newton.pairs import Pairs
from sparsenleq.vectors import EPS, Space, Vector, expand


class Form(NamedTuple):
    """The matrix A = shift I + P' middle P."""

    shift: float
    middle: Vector

    @classmethod
    def identity(cls, shift: float, rows: int = 0) -> "Form":
        return cls(shift, np.zeros((rows, rows)))

    def apply(self, space: Space, pairs: Pairs, v: Vector, out: Vector, factor: float) -> None:
        """out = factor A v. ``out`` may be v itself."""
        weights = self.middle @ space.project(pairs.rows, v)
        expand(out, factor * self.shift, v, factor * weights, pairs.rows)

    def image(self, gram: Vector, i: int) -> Vector:
        """The coefficients of A times row i."""
        coefficients = self.middle @ gram[i]
        coefficients[i] += self.shift
        return coefficients

    def noise(self, gram: Vector, i: int, j: int) -> float:
        """A generous bound on the rounding error in (row i)' A (row j)."""
        size = abs(self.shift * gram[i, j]) + abs(gram[i]) @ abs(self.middle) @ abs(gram[j])
        return 16 * EPS * float(size)
