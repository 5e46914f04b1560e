"""Holding a Jacobian against differences of F, row by row, in a fixed number of calls."""

from typing import NamedTuple

import numpy as np

from sparsenleq.core.vectors import Vector
from sparsenleq.jacobian.matrix_free import central_derivative
from sparsenleq.linear.operator import Apply, Operator, applied
from sparsenleq.residual.point import Point

TOLERANCE = 1e-3
"""The relative error from which a row counts as wrong."""

GROSS = 0.01
"""The relative error from which a row can explain the failure of a solve."""

_STEPS = [2.0**k for k in (-10, -17, -24, -31, -38)]


class Reference(NamedTuple):
    """J v for a random v, each row from the difference step that suits it best."""

    sizes: Vector
    v: Vector
    product: Vector
    uncertainty: Vector
    step: float  # the one that suits all rows together best

    @classmethod
    def measure(cls, point: Point, sizes: Vector, seed: int) -> "Reference":
        space = point.space
        v = sizes * space.random(seed)
        product = space.zeros()
        uncertainty, least = np.full((2, space.n), np.inf)
        coarse, fine = space.empty(), space.empty()
        central_derivative(point, v, _STEPS[0], coarse)
        scores = []
        for step in _STEPS[1:]:
            central_derivative(point, v, step, fine)
            change = np.abs(fine - coarse) + point.residual.precision * np.abs(point.f) / step
            relative = np.nan_to_num(change / np.abs(fine), nan=np.inf, posinf=np.inf)
            better = (relative < least) | ((fine == coarse) & (uncertainty == np.inf))
            product[better], uncertainty[better] = fine[better], change[better]
            least = np.minimum(least, relative)
            scores.append(np.minimum(relative, 1).sum())
            coarse, fine = fine, coarse
        return cls(sizes, v, product, uncertainty, _STEPS[1 + space.sums(scores).argmin()])

    def row_errors(self, point: Point, J: Apply) -> Vector:
        """How far each row of J v lies outside the uncertainty, relative to the row's size."""
        claimed = applied(J, self.v)
        size = np.maximum(np.abs(claimed), np.abs(self.product))
        for seed in (23, 24):  # one product may cancel by chance
            size = np.maximum(size, np.abs(applied(J, self.sizes * point.space.random(seed))))
        excess = np.abs(claimed - self.product) - 4 * self.uncertainty
        return np.where(np.isfinite(claimed), np.where(excess > 0, excess / size, 0.0), np.inf)


def references(point: Point) -> list[Reference]:
    """Two: with the unknowns moved by their sizes, and by their own values."""
    sizes = point.sizes()
    own = np.where(point.x == 0, sizes, np.abs(point.x))
    return [Reference.measure(point, sizes, 21), Reference.measure(point, own, 22)]


def row_errors(point: Point, J: Apply, against: list[Reference]) -> Vector:
    return np.maximum(*(reference.row_errors(point, J) for reference in against))


def is_wrong(point: Point, J: Apply, against: list[Reference], tolerance: float) -> bool:
    """Whether some row of J, on any rank, disagrees with careful differences."""
    return point.space.any(row_errors(point, J, against).max() > tolerance)


def lacks_entries(point: Point, J: Operator, product: Apply) -> bool:
    """Whether J misses a difference with its own steps. If not, only the steps can be at fault."""
    sizes = point.sizes()
    v, other = (sizes * np.abs(point.space.random(27)), sizes * point.space.random(28))
    claimed = J @ v
    allowed = TOLERANCE * np.maximum(np.abs(claimed), np.abs(J @ other))
    return point.space.any(np.abs(applied(product, v) - claimed) > allowed)


def transpose_errors(point: Point, transpose: Apply, against: list[Reference]) -> Vector:
    """The same for J', in the few worst rows; zero in the others. Serial only.

    If w is nonzero only in some rows, (J'w)'v = w'(J v) tests just those. Halving the set that
    fails leads to a wrong row in log n products, and needs no further residual call.
    """
    errors = point.space.zeros()
    signs = point.space.random(25)

    def error(first: int, last: int, reference: Reference, size: Vector) -> float:
        w = point.space.zeros()
        known = np.isfinite(reference.uncertainty) & (errors == 0)
        w[first:last] = np.where(known, signs / size, 0.0)[first:last]
        claimed = applied(transpose, w) * reference.v
        slack = np.linalg.norm(w[known] * reference.uncertainty[known])
        excess = abs(claimed.sum() - w @ reference.product) - 4 * slack
        excess -= 1e-6 * np.linalg.norm(claimed)
        return max(float(excess), 0.0) if np.isfinite(excess) else np.inf

    size = np.maximum(*(np.abs(reference.product) for reference in against))
    size = np.maximum(size, 1e-3 * np.median(size))
    size[size == 0] = 1.0
    for reference in against:
        for _ in range(5):
            first, last = 0, point.space.n
            worst = error(first, last, reference, size)
            while last - first > 1 and worst > TOLERANCE:
                middle = (first + last) // 2
                halves = (first, middle), (middle, last)
                worst, (first, last) = max((error(*h, reference, size), h) for h in halves)
            if worst <= TOLERANCE:
                break
            errors[first] = worst
    return errors
