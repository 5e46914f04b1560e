"""The next mesh, from the residuals on the last."""

import numpy as np

from sparsenleq.bvp.problem import Array
from sparsenleq.bvp.spline import Spline

_TARGET = 0.5  # of tol: the residual to aim at, since the prediction is only asymptotic
_MOST_PIECES = 10.0  # of one interval; a residual that asks for more is too large to predict from
_LEAST_PIECES = 0.25  # nodes go gradually, since a small residual may be an accident
_NEAR = 30.0  # times tol; from here on nodes stay where they are, so that passed intervals stay so


def adapted(spline: Spline, tol: float, may_move: bool) -> Array:
    """A mesh on which the residual, which is O(h^3), should be within tol."""
    r = np.where(spline.residuals > spline.rounding, spline.residuals, 0.0)
    pieces = np.clip(np.cbrt(r / (_TARGET * tol)), _LEAST_PIECES, _MOST_PIECES)
    if may_move and not tol < r.max() < _NEAR * tol:
        return _equidistributed(spline.x, pieces, int(np.ceil(pieces.sum())) + 1)
    return subdivided(spline.x, np.where(r > tol, np.ceil(pieces), 1))


def subdivided(x: Array, pieces: Array | int) -> Array:
    """Each interval cut into a whole number of equal pieces."""
    pieces = np.broadcast_to(pieces, x.size - 1)
    return _equidistributed(x, pieces, int(pieces.sum()) + 1)


def resampled(x: Array, nodes: int) -> Array:
    """Another number of nodes, graded like x."""
    return _equidistributed(x, np.ones(x.size - 1), nodes)


def thinned(x: Array, stride: int) -> Array:
    return np.append(x[:-1:stride], x[-1])


def _equidistributed(x: Array, weights: Array, nodes: int) -> Array:
    """A mesh that spends its intervals on those of x in proportion to their weights."""
    total = np.concatenate(([0], np.cumsum(weights)))
    return np.unique(np.interp(np.linspace(0, total[-1], nodes), total, x))
