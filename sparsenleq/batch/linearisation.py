"""The Jacobians of a subset of the members, their factors, and the scales that they imply."""

import math

import numpy as np

from sparsenleq.batch import kernels
from sparsenleq.batch.members import Array, Indices, Subset
from sparsenleq.core.vectors import EPS

DIFFERENCE_STEP = math.sqrt(EPS)
"""The step, as a part of the scale, at which truncation and rounding errors balance."""


class Linearisation:
    """J at x for each member, factorised.

    ``typical`` sets the difference steps. ``least`` and ``most`` limit the new scales.

    Attributes
    ----------
    scale
        The scale of each unknown. It is zero for one that is zero, as is the rest of some row.
    sign
        The sign of each member's det J.
    """

    def __init__(
        self, subset: Subset, x: Array, f: Array, typical: Array, least: Array, most: Array
    ) -> None:
        if subset.members.options.jac is None:
            moved = displaced(subset, x, DIFFERENCE_STEP * typical)
            J = np.empty((*x.shape, x.shape[1]))
            kernels.run(kernels.quotients, x.shape, J, along_axes(subset, x, moved), f, moved, x)
        else:
            J = subset.jacobian(x)
        self.scale = np.empty_like(x)
        kernels.run(kernels.find_scales, x.shape, self.scale, J, x, least, most)
        self._factors, self._order = J, np.empty(x.shape, np.intp)
        self.sign, scratch = np.empty(len(x)), np.empty_like(x)
        kernels.run(kernels.factorise, x.shape, J, self._order, self.sign, typical, scratch)

    def solve(self, which: Indices, f: Array) -> Array:
        """J^-1 f for the members at these positions. f has a row for each of them."""
        c = np.empty_like(f)
        kernels.run(kernels.substitute, f.shape, c, self._factors, self._order, which, f)
        return c


def norms(v: Array, scale: Array) -> Array:
    """The Euclidean norm of each row of v / scale."""
    norm = np.empty(len(v))
    kernels.run(kernels.measure, v.shape, norm, v, scale)
    return norm


def displaced(subset: Subset, x: Array, step: Array) -> Array:
    """x + step, with each entry that would leave the bounds turned round."""
    moved = x + step
    if subset.bounds is None:
        return moved
    lower, upper = subset.bounds
    return np.clip(np.where((moved < lower) | (moved > upper), x - step, moved), lower, upper)


def along_axes(subset: Subset, x: Array, moved: Array) -> Array:
    """For each j, F where unknown j alone is taken from ``moved``."""
    values, point = np.empty((x.shape[1], *x.shape)), x.copy()
    for j, out in enumerate(values):
        point[:, j] = moved[:, j]
        subset.residual(point, out)
        point[:, j] = x[:, j]
    return values


def pick(v: Array, which: Indices) -> Array:
    """The rows at these positions, which are distinct and in order; v itself if that is all."""
    return v if which.size == len(v) else v.take(which, axis=0)


def put(v: Array, which: Indices, rows: Array) -> None:
    """v[which] = rows. NumPy is several times faster if each row is one item."""
    item = np.dtype((np.void, v.shape[1] * v.itemsize))
    v.view(item)[:, 0][which] = rows.view(item)[:, 0]
