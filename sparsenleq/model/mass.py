"""How to read the equations F = 0 as a flow M x' = -sign F, with M diagonal.

M is 1, but for two kinds of row that only a system of fields has:

- A constraint reads other unknowns but not its own, as that of a multiplier does. It has no time
  derivative. If many rows are such, the equations are merely in another order than the unknowns.
- People write each equation with the sign that they like, and a field whose diffusion runs backward
  would blow up. If most rows that grow are such, they all get -1. Otherwise the growth is taken for
  that of a reaction, which is part of the flow. So is a growth that a large displacement
  turns into decay, as in a line under compression, since the sign of an equation would not change.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.vectors import Vector
from sparsenleq.linear.magnitudes import row_sums
from sparsenleq.linear.operator import Operator
from sparsenleq.residual.point import Point

_SMALL = 100  # unknowns; so few have no fields
_MANY = 0.4  # of the rows; a third of a flow's rows are constraints
_BALANCED = 0.25  # of its diagonal: what is left of a diffusion's row on a constant, and less
_MOST = 0.5  # of a field's rows; the others may lie on its boundary


def mass_matrix(point: Point, J: Operator, sign: float) -> Vector | float:
    space = point.space
    if not J.has_entries or J.entries_are_costly or space.size <= _SMALL:
        return 1.0
    A, M = J.entries(), np.ones(space.n)
    diagonal = A.diagonal()
    is_constraint = (diagonal == 0) & (row_sums(A, M, space.empty()) > 0)
    grows = sign * diagonal < 0
    diffuses = grows & (np.abs(A @ grows.astype(np.float64)) < _BALANCED * np.abs(diagonal))
    constraints, growing, diffusing = space.sums(
        [k.sum() for k in (is_constraint, grows, diffuses)]
    )
    if constraints < _MANY * space.size:
        M[is_constraint] = 0.0
    if diffusing > _MOST * growing and growing < space.size and _grows_far_off(point, grows, sign):
        M[grows] = -1.0
    return M if space.any(M != 1) else 1.0


def _grows_far_off(point: Point, rows: NDArray[np.bool_], sign: float) -> bool:
    """Whether the flow amplifies a rough displacement of these unknowns by half their scale."""
    space = point.space
    v, f = rows * point.sizes() * space.random(44) / 2, space.empty()
    return point.evaluate(point.x + v, f) == math.inf or sign * space.dot(v, f - point.f) < 0
