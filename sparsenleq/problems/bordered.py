"""Sparse systems with a few full rows or columns."""

from math import sqrt

import numpy as np
from scipy import sparse

from sparsenleq.core.jit import exact
from sparsenleq.problems.banded import broyden_rows
from sparsenleq.problems.family import Family
from sparsenleq.problems.problem import Vector
from sparsenleq.problems.sizes import at_least
from sparsenleq.problems.structure import (
    Structure,
    marked,
    with_border,
)

family = Family()


_LAST_FIVE_COLUMNS = with_border((-1, 0, 1), columns=range(-5, 0))
_ARROW = with_border((0,), rows=(0,), columns=(0,))


@exact
def _tail(x: Vector) -> float:
    return 3 * x[-5] - x[-4] - x[-3] + 0.5 * x[-2] - x[-1] + 1


@family.add(
    "structured-jacobian",
    "Broyden's tridiagonal system, with the last five unknowns in every row",
    _LAST_FIVE_COLUMNS,
    start=-1,
    sizes=at_least(5),
)
@exact
def structured_jacobian(x: Vector, out: Vector) -> None:
    broyden_rows(x, out, _tail(x))


@family.add(
    "function-15",
    "The structured Jacobian problem, with a shorter first equation",
    _LAST_FIVE_COLUMNS,
    start=-1,
    sizes=at_least(5),
)
@exact
def function_15(x: Vector, out: Vector) -> None:
    broyden_rows(x, out, _tail(x))
    out[0] = (3 - 2 * x[0]) * x[0] + _tail(x)


def _zero_jacobian_start(n: int) -> Vector:
    return np.r_[100 * (n - 100) / n, np.full(n - 1, (n - 1000) * (n - 500) / (60 * n) ** 2)]


@family.add(
    "zero-jacobian",
    "An arrow of quadratics whose Jacobian vanishes at the root",
    _ARROW,
    start=_zero_jacobian_start,
    root=0,
    sizes=at_least(2),
)
@family.add(
    "function-27",
    "The zero Jacobian problem from another start",
    _ARROW,
    start=lambda n: np.r_[100.0, np.full(n - 1, 1 / n**2)],
    root=0,
    sizes=at_least(2),
)
@exact
def zero_jacobian(x: Vector, out: Vector) -> None:
    squares = x[0] ** 2
    for i in range(1, x.size):
        squares += x[i] ** 2
        out[i] = -2 * x[0] * x[i]
    out[0] = squares


@family.add(
    "penalty-1",
    "Penalty function I: weak linear equations and one sphere",
    with_border((0,), rows=(-1,)),
    start=1 / 3,
    root=1,
    sizes=at_least(2),
)
@exact
def penalty_1(x: Vector, out: Vector) -> None:
    n = x.size
    squares = 0.0
    for i in range(n):
        squares += x[i] ** 2
        out[i] = sqrt(1e-5) * (x[i] - 1)
    out[n - 1] = squares / (4 * n) - 0.25


def _variable_dimensioned_entries(n: int) -> sparse.csr_array:
    used = np.arange(n - 2)
    return marked(n, used, used) + marked(n, np.array([[n - 2], [n - 1]]), used)


@family.add(
    "variable-dimensioned",
    "Variably dimensioned function: singular everywhere",
    Structure(None, _variable_dimensioned_entries),
    start=lambda n: 1 - np.arange(1.0, n + 1) / n,
    root=1,
    sizes=at_least(3),
)
@exact
def variable_dimensioned(x: Vector, out: Vector) -> None:
    """A least-squares problem in n - 2 unknowns, made square by two that never appear."""
    n = x.size
    moment = 0.0
    for i in range(n - 2):
        out[i] = x[i] - 1
        moment += (i + 1) * (x[i] - 1)
    out[n - 2] = moment
    out[n - 1] = moment**2
