"""Dependent rows and free unknowns, from the null vectors of J.

Inverse iteration gives the weakest directions of the equilibrated J: a combination w of the rows,
and a direction v in x. That proves nothing, since a fine grid has such directions too. So F itself
is asked whether w'F changes anywhere. If it does not and is not zero, there is no root.
"""

from typing import NamedTuple

import numpy as np

from sparsenleq.core.vectors import Vector
from sparsenleq.diagnosis.names import listed
from sparsenleq.linear.csr import Indices
from sparsenleq.linear.direct.select import Factoriser
from sparsenleq.linear.matrices import Band, Matrix
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.residual.layout import Layout
from sparsenleq.residual.sampling import residual_at

_DISTANCES = tuple(
    2.0**k for k in (-3, -1, 0, 1, 3, 10, 20, 30)
)  # in scales of x, at which w'F is sampled
_MOST_UNKNOWNS = 300_000  # outside a band, a larger LU takes too long for a message
_SHIFT = 2.0**-46  # of the equilibrated J: just enough to make it regular
_ITERATIONS = 3  # each cuts the other directions by the ratio of two singular values
_COUNTS = 1e-3  # of a null vector's largest entry; differences leave less than this in the others
_CONSTANT = 1e-3  # the relative change in w'F that counts as none
_ERROR_IN_W = 2.0**-24  # of the rows' changes; J comes from differences
_ROUNDING = 16.0  # units in the last place of the rows' terms
_SEED = 87  # any that other samples do not use


class NullVectors(NamedTuple):
    """``rows`` and ``unknowns`` are those that count in w and v, the largest first."""

    w: Vector
    v: Vector
    rows: Indices
    unknowns: Indices


def stored_jacobian(point: Iterate, model: Model) -> Matrix | None:
    """J here, if one process has its entries and they are not too many to examine."""
    if point.space.comm is not None or not model.has_linearised:
        return None
    if not (J := model.jacobian()).is_stored:
        return None
    return J.entries() if isinstance(J, Band) or point.space.n <= _MOST_UNKNOWNS else None


def null_vectors(point: Iterate, model: Model) -> NullVectors | None:
    if (J := stored_jacobian(point, model)) is None:
        return None
    space, sizes = point.space, np.maximum(point.scales.field, np.abs(point.x))
    terms = model.terms(sizes)
    weights = 1 / np.where(terms > 0, terms, np.where(point.f == 0, 1.0, np.abs(point.f)))
    A, solver = J.scaled(weights, sizes), Factoriser(space, point.residual.clock)
    A = A.shifted(np.copysign(_SHIFT, A.diagonal()))
    if not solver.can_afford(A):
        return None
    solver.set_up(A)
    w, v = space.empty(), space.random(_SEED)
    for _ in range(_ITERATIONS):
        for solve, b, x in (solver.solve_transpose, v, w), (solver.solve, w, v):
            if solve(b, x, 0.0) > 0 or not 0 < (length := space.max_norm(x)) < np.inf:
                return None
            x /= length
    w[np.abs(w) < _ERROR_IN_W] = 0.0
    return NullVectors(w * weights, v * sizes, _largest(w), _largest(v))


def _largest(v: Vector) -> Indices:
    counting = np.flatnonzero(np.abs(v) > _COUNTS)
    return counting[np.argsort(-np.abs(v[counting]).round(2), kind="stable")]


def is_inconsistent(point: Iterate, model: Model, null: NullVectors, may_worsen: bool) -> bool:
    """Whether w'F is not zero, and is the same at x0, beside x, and far off along v.

    If it ``may_worsen``, as where a sink is switched on, it has to be the same on one side only.
    """
    w, weights = null.w, np.abs(null.w)
    value, rough = float(w @ point.f), point.sizes() * point.space.random(_SEED)
    rounding = _ROUNDING * point.residual.precision
    if not abs(value) > weights @ (_ERROR_IN_W * np.abs(point.f) + rounding * model.terms(point.x)):
        return False
    if abs(value) > 2 * point.space.norm(w) * point.least_norm:  # the solve has seen it fall
        return False

    def gain(step: Vector) -> float:
        """How much nearer to zero w'F comes, in units of the least change that counts."""
        change = residual_at(point, x := point.x + step) - point.f
        noise = weights @ (_ERROR_IN_W * np.abs(change) + rounding * model.terms(x))
        return float(-np.sign(value) * (w @ change) / (_CONSTANT * abs(value) + noise))

    sides = (
        [point.x0 - point.x, rough / 4],
        *([s * t * null.v for t in _DISTANCES] for s in (1, -1)),
    )
    if not may_worsen:
        return all(abs(gain(step)) <= 1 for side in sides for step in side)
    gains = [np.array([gain(step) for step in side]) for side in sides]
    return all((side <= 1).all() for side in gains) and any((g >= -1).all() for g in gains[1:])


def on_contradiction(point: Iterate, layout: Layout, null: NullVectors) -> str:
    rows, w = listed(layout, "F", null.rows), null.w[null.rows] / null.w[null.rows[0]]
    value = float(w @ point.f[null.rows])
    if null.rows.size == 1:
        return f"{rows} is {value:.3g}, and no x brings it nearer to zero."
    if np.abs(w - 1).max() < _COUNTS:
        return f"The rows {rows} sum to {value:.3g}, and no x brings that sum nearer to zero."
    return f"The rows {rows} are dependent: a weighted sum of them stays at {value:.3g}."


def on_dependence(layout: Layout, null: NullVectors) -> str:
    is_one = null.rows.size == 1
    return f"{listed(layout, 'F', null.rows)} {'has no slope' if is_one else 'are dependent'}."


def on_freedom(layout: Layout, null: NullVectors) -> str:
    together = ", which can move together" if null.unknowns.size > 1 else ""
    return f"Nothing fixes {listed(layout, 'x', null.unknowns)}{together}."
