"""The inner product u'M v of a positive definite matrix M of which only the inverse is known.

Each vector v is carried together with M v, as one array (v, M v) of twice the length. A sum of such
arrays is another, so M itself is never applied: a new one is made from a residual r as (M^-1 r, r).
Whatever is written for a `Space` thus runs in this inner product, on the same kernels. With
M = L L', that is the same as running it on L^-1 F in the unknowns L'x.
"""

import math

import numpy as np

from sparsenleq.core.pool import Pool
from sparsenleq.core.vectors import Space, Vector


class Metric(Space):
    """Arrays (v, M v), for vectors v of the space ``plain``. ``size`` is still the dimension."""

    def __init__(self, plain: Space) -> None:
        vars(self).update(vars(plain))
        self.plain, self.n, self.pool = plain, 2 * plain.n, Pool(2 * plain.n)

    def primal(self, v: Vector) -> Vector:
        return v[: self.plain.n]

    def dual(self, v: Vector) -> Vector:
        """M v."""
        return v[self.plain.n :]

    def dot(self, x: Vector, y: Vector) -> float:
        return self.dots((x, y))[0]

    def dots(self, *pairs: tuple[Vector, Vector]) -> list[float]:
        """A square that rounding has made negative is returned as zero."""
        products = self.plain.dots(*((self.primal(x), self.dual(y)) for x, y in pairs))
        squares = (x is y for x, y in pairs)
        return [
            0.0 if is_square and -math.inf < product < 0 else product
            for product, is_square in zip(products, squares, strict=True)
        ]

    def norm(self, x: Vector) -> float:
        square = self.dot(x, x)
        return math.sqrt(square) if math.isfinite(square) else math.inf

    # The kernels read as many columns of the rows as x has entries, which is the primal half.

    def project(self, rows: Vector, x: Vector) -> Vector:
        return self.plain.project(rows, self.dual(x))

    def project_two(self, rows: Vector, x: Vector, y: Vector) -> Vector:
        products = self.plain.project_two(rows, self.dual(x), self.dual(y))
        xx, xy, yy = self.dots((x, x), (x, y), (y, y))
        products[-2:] = np.array([[xx, xy], [xy, yy]])
        return products
