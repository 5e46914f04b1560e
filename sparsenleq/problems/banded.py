"""Algebraic systems with a banded Jacobian.

The rows near the ends are done apart, so that the loop over the others has no branch and
vectorises.
"""

from math import cos, exp, sin

import numpy as np
from scipy import sparse

from sparsenleq.core.jit import exact
from sparsenleq.problems.family import Family, at
from sparsenleq.problems.problem import Vector
from sparsenleq.problems.sizes import at_least, multiples
from sparsenleq.problems.structure import (
    TRIDIAGONAL,
    Structure,
    band,
    diagonals,
    marked,
)

family = Family()


@family.add(
    "engval",
    "Gradient of the Engval function, a chain of quartics",
    TRIDIAGONAL,
    symmetric=True,
    start=1,
    n=1000,
    sizes=at_least(2),
)
@exact
def engval(x: Vector, out: Vector) -> None:
    n = x.size
    out[0] = x[0] * (x[0] ** 2 + x[1] ** 2) - 1
    for i in range(1, n - 1):
        out[i] = x[i] * (x[i - 1] ** 2 + 2 * x[i] ** 2 + x[i + 1] ** 2) - 1
    out[n - 1] = x[n - 1] * (x[n - 2] ** 2 + x[n - 1] ** 2)


@family.add(
    "exponential-2",
    "Exponential function 2: lower bidiagonal",
    band(1, 0),
    start=lambda n: np.full(n, 1 / n**2),
    root=0,
    sizes=at_least(2),
)
@exact
def exponential_2(x: Vector, out: Vector) -> None:
    out[0] = exp(x[0]) - 1
    for i in range(1, x.size):
        out[i] = (i + 1) / 10 * (exp(x[i]) + x[i - 1] - 1)


@family.add(
    "singular",
    "Upper bidiagonal cubics whose Jacobian vanishes at the root",
    band(0, 1),
    start=1,
    root=0,
    sizes=at_least(2),
)
@exact
def singular(x: Vector, out: Vector) -> None:
    n = x.size
    out[0] = x[0] ** 3 / 3 + x[1] ** 2 / 2
    for i in range(1, n - 1):
        out[i] = -(x[i] ** 2) / 2 + (i + 1) * x[i] ** 3 / 3 + x[i + 1] ** 2 / 2
    out[n - 1] = -(x[n - 1] ** 2) / 2 + n * x[n - 1] ** 3 / 3


@exact
def broyden_rows(x: Vector, out: Vector, constant: float) -> None:
    """F_i = (3 - 2 x_i) x_i - x_{i-1} - 2 x_{i+1} + constant."""
    n = x.size
    out[0] = (3 - 2 * x[0]) * x[0] - 2 * x[1] + constant
    for i in range(1, n - 1):
        out[i] = (3 - 2 * x[i]) * x[i] - x[i - 1] - 2 * x[i + 1] + constant
    out[n - 1] = (3 - 2 * x[n - 1]) * x[n - 1] - x[n - 2] + constant


@family.add(
    "broyden-tridiagonal",
    "Broyden's tridiagonal quadratics",
    TRIDIAGONAL,
    start=-1,
    sizes=at_least(2),
)
@exact
def broyden_tridiagonal(x: Vector, out: Vector) -> None:
    """A form with 3 - x_i / 2 is also in use. The table's counts call for 3 - 2 x_i."""
    broyden_rows(x, out, 1.0)


@family.add(
    "singular-broyden",
    "Broyden's tridiagonal system squared: the Jacobian vanishes at the root",
    TRIDIAGONAL,
    start=-1,
    sizes=at_least(2),
)
@exact
def singular_broyden(x: Vector, out: Vector) -> None:
    broyden_rows(x, out, 1.0)
    for i in range(x.size):
        out[i] *= out[i]


def _partners(n: int, reach: int) -> np.ndarray:
    """Draw for each i an index within ``reach`` of it, the same in every NumPy version."""
    i = np.arange(n)
    low, high = np.maximum(i - reach, 0), np.minimum(i + reach + 1, n)
    return np.random.RandomState(reach).randint(low, high, dtype=np.int64)


def _variable_band(reach: int) -> Structure:
    def entries(n: int) -> sparse.csr_array:
        return diagonals(n, (-1, 0, 1)) + marked(n, np.arange(n), _partners(n, reach))

    return Structure((reach, reach), entries)


@family.add(
    "variable-band-1",
    "Broyden's tridiagonal system with a random entry within 2 of the diagonal",
    _variable_band(2),
    start=0,
    n=200,
    sizes=at_least(2),
    args=lambda n: (_partners(n, 2),),
)
@family.add(
    "variable-band-2",
    "Broyden's tridiagonal system with a random entry within 10 of the diagonal",
    _variable_band(10),
    start=0,
    n=200,
    sizes=at_least(2),
    args=lambda n: (_partners(n, 10),),
)
@exact
def variable_band(x: Vector, out: Vector, partners: np.ndarray) -> None:
    broyden_rows(x, out, 1.0)
    for i in range(x.size):
        out[i] += 0.5 * x[partners[i]]


@exact
def _broyden_band(x: Vector, out: Vector, own: float, others: float) -> None:
    """F_i = x_i (2 + 5 x_i^2) + 1 + own g(x_i) + others (sum of g(x_j), j != i in i-5..i+1)."""

    def g(t: float) -> float:
        return t * (1 + t)

    def row(centre: float, total: float) -> float:
        return centre * (2 + 5 * centre**2) + 1 + own * g(centre) + others * total

    n = x.size
    for k in range(n - 6):  # counting from 0 shows the compiler that no index is negative
        total = g(x[k]) + g(x[k + 1]) + g(x[k + 2]) + g(x[k + 3]) + g(x[k + 4]) + g(x[k + 6])
        out[k + 5] = row(x[k + 5], total)
    for i in (0, 1, 2, 3, 4, n - 1):
        if i < n:
            total = 0.0
            for j in range(max(i - 5, 0), i):
                total += g(x[j])
            out[i] = row(x[i], total + g(at(x, i + 1, 0.0)))


@family.add(
    "broyden-banded",
    "Broyden's banded cubics: five subdiagonals and one superdiagonal",
    band(5, 1),
    start=-1,
)
@exact
def broyden_banded(x: Vector, out: Vector) -> None:
    _broyden_band(x, out, 0.0, -1.0)


@family.add(
    "generalized-broyden-banded",
    "Broyden's banded system with the whole band added, not subtracted",
    band(5, 1),
    start=-1,
)
@exact
def generalized_broyden_banded(x: Vector, out: Vector) -> None:
    _broyden_band(x, out, 1.0, 1.0)


@family.add(
    "trigexp",
    "A chain of trigonometric and exponential terms",
    TRIDIAGONAL,
    start=0,
    root=1,
    sizes=at_least(2),
)
@exact
def trigexp(x: Vector, out: Vector) -> None:
    """Each pair of neighbours (a, b) adds one term to a's equation and one to b's."""
    carried = 0.0
    for i in range(x.size - 1):
        a, b = x[i], x[i + 1]
        out[i] = 3 * a**3 + 2 * b - 5 + sin(a - b) * sin(a + b) + carried
        carried = 4 * b - a * exp(a - b) - 3
    out[x.size - 1] = carried


@family.add(
    "tridiagonal-system",
    "Gradient of a chain of Rosenbrock valleys",
    TRIDIAGONAL,
    symmetric=True,
    start=12,
    root=1,
    sizes=at_least(2),
)
@exact
def tridiagonal_system(x: Vector, out: Vector) -> None:
    def ahead(centre: float, right: float) -> float:
        return 4 * (centre - right**2)

    def behind(left: float, centre: float) -> float:
        return 8 * centre * (centre**2 - left) - 2 * (1 - centre)

    n = x.size
    out[0] = ahead(x[0], x[1])
    for i in range(1, n - 1):
        out[i] = ahead(x[i], x[i + 1]) + behind(x[i - 1], x[i])
    out[n - 1] = behind(x[n - 2], x[n - 1])


@family.add(
    "five-diagonal-system",
    "The tridiagonal system, coupled to second neighbours too",
    band(2, 2),
    start=-2,
    root=1,
    n=5,
    sizes=at_least(5),
)
@exact
def five_diagonal_system(x: Vector, out: Vector) -> None:
    tridiagonal_system(x, out)
    for i in range(x.size - 2):
        out[i] += x[i + 1] - x[i + 2] ** 2
    for i in range(2, x.size):
        out[i] += x[i - 1] ** 2 - x[i - 2]


@family.add(
    "tridiagonal-exponential",
    "The fixed point of a contraction, with entries near e",
    TRIDIAGONAL,
    start=1.5,
    sizes=at_least(2),
)
@exact
def tridiagonal_exponential(x: Vector, out: Vector) -> None:
    n = x.size
    h = 1 / (n + 1)
    out[0] = x[0] - exp(cos(h * (x[0] + x[1])))
    for i in range(1, n - 1):
        out[i] = x[i] - exp(cos(h * (x[i - 1] + x[i] + x[i + 1])))
    out[n - 1] = x[n - 1] - exp(cos(h * (x[n - 2] + x[n - 1])))


def _reactor_entries(n: int) -> sparse.csr_array:
    i = np.arange(n)
    return diagonals(n, (-2, 0, 2)) + marked(n, i, i ^ 1)


@family.add(
    "countercurrent-reactors",
    "Two species that flow in opposite directions through a chain of reactors",
    Structure((2, 2), _reactor_entries),
    start=(0.1, 0.2, 0.3, 0.4, 0.5, 0.4, 0.3, 0.2),
    n=120,
    sizes=multiples(2, smallest=4),
)
@exact
def countercurrent_reactors(x: Vector, out: Vector) -> None:
    """The species u and v alternate in x. Pure u feeds the first reactor, pure v the last."""
    a = 0.5
    for i in range(0, x.size - 1, 2):
        u, v = x[i], x[i + 1]
        out[i] = a * at(x, i - 2, 1.0) - (1 - a) * at(x, i + 2, 0.0) - u * (1 + 4 * v)
        out[i + 1] = a * at(x, i - 1, 0.0) - (2 - a) * at(x, i + 3, 1.0) - v * (1 + 4 * u)
