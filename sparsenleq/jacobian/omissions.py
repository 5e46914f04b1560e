"""Whether F reads unknowns that a structure leaves out."""

import math
from contextlib import ExitStack

import numpy as np

from sparsenleq.core.jit import kernel
from sparsenleq.core.vectors import Vector
from sparsenleq.jacobian.matrix_free import directional_derivative
from sparsenleq.jacobian.steps import Steps
from sparsenleq.linear.matrices import Matrix
from sparsenleq.residual.point import Point
from sparsenleq.sparsity.found import Indices, Structure
from sparsenleq.sparsity.periodic import Periodic

_AGREES = 2.0**-17  # of a row's product: some hundred times the error of differences
_SUSPECTS = 1000  # rows that are questioned together
_HELD = 1 / 32  # of the columns, for the suspects: an entry in one of those would escape
_ACCOUNTS = 1 / 16  # of a row's error: a missing entry causes a third at least, and noise far less


def refutes(point: Point, steps: Steps, J: Matrix, structure: Structure | Periodic) -> bool:
    """Whether a J that was differenced on this structure lacks an entry. It takes two calls.

    An entry that is left out is lost, or lumped on another of its colour. Either way its row of
    J v is wrong for a random v. So is a row with a kink, or with noise, but that one stops
    responding once its own columns are held still.
    """
    n = point.space.n
    with point.pool.take(2) as (v, error), ExitStack() as later:
        steps.fill(v)
        v *= point.space.random(33, error)
        directional_derivative(point, v, 1.0, error)
        (claimed,) = later.enter_context(point.pool.take(1))  # the difference has just used it
        J.apply(v, claimed)
        error -= claimed
        error[structure.dense_rows] = 0.0
        rows: Indices = np.empty(n, dtype=np.intp)
        rows = rows[: _disagreeing(error, claimed, rows)]
        if not rows.size:
            return False
        rows = _worst(rows, np.abs(claimed[rows] / error[rows]), _SUSPECTS)
        if isinstance(structure, Periodic):  # a neighbour would hold the missing column still
            _, worst = np.unique(rows // (4 * structure.reads.shape[1]), return_index=True)
            rows = rows[np.sort(worst)]
        columns = structure.columns(rows, n)
        rows = rows[: math.ceil(rows.size * _HELD * n / max(columns.size, 1))]
        v[structure.columns(rows, n)] = 0.0
        longer = point.residual.precision ** (-1 / 6)  # so that noise shrinks, and an entry stays
        if directional_derivative(point, v, longer, claimed) == math.inf:
            return False
        return bool(np.any(np.abs(claimed[rows]) > _ACCOUNTS * np.abs(error[rows])))


def responds_outside(point: Point, A: Matrix, dense_rows: Indices) -> bool:
    """Whether some row of F changes at all under random sets of unknowns that it should not read.

    It needs no Jacobian, and works across ranks.
    """
    space, f = point.space, point.space.empty()
    pattern = A.ones()
    step, length = (
        2.0**-12 * point.sizes(),
        space.sum((pattern @ np.ones(space.n)).sum()) / space.size,
    )
    for seed in range(100, 132):
        moved = np.abs(space.random(seed)) < 0.5 + 0.5 / (length + 1)
        if point.evaluate(point.x + (-1) ** seed * moved * step, f) < math.inf:
            unexpected = (f != point.f) & (pattern @ moved == 0)
            unexpected[dense_rows] = False
            if space.any(unexpected):
                return True
    return False


def _worst(rows: Indices, agreement: Vector, count: int) -> Indices:
    """At most so many of the rows, the worst first."""
    chosen = np.argpartition(agreement, min(count, rows.size) - 1)[:count]
    return rows[chosen[np.argsort(agreement[chosen])]]


@kernel
def _disagreeing(error: Vector, product: Vector, rows: Indices) -> int:
    count = 0
    for i in range(error.size):
        if abs(error[i]) > _AGREES * abs(product[i]):
            rows[count] = i
            count += 1
    return count
