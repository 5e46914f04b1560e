"""Systems with a dense Jacobian. A residual costs O(n) unless its docstring says otherwise."""

from math import cos, sin

import numpy as np

from sparsenleq.core.jit import exact
from sparsenleq.problems.family import Family, mesh, parabola
from sparsenleq.problems.problem import Vector
from sparsenleq.problems.sizes import at_least, only
from sparsenleq.problems.structure import (
    DENSE,
)

family = Family()


@family.add(
    "chandrasekhar",
    "Chandrasekhar's H-equation of radiative transfer, with albedo 0.9",
    DENSE,
    start=1,
)
@exact
def chandrasekhar(x: Vector, out: Vector) -> None:
    """The midpoint rule, with nodes m_i = (i - 1/2) / n. The cost is O(n^2)."""
    n = x.size
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += x[j] / (i + j + 1)
        out[i] = x[i] - 1 / (1 - 0.9 / (2 * n) * (i + 0.5) * total)


@family.add(
    "trigonometric",
    "Trigonometric function: many roots",
    DENSE,
    start=lambda n: np.full(n, 101 / (100 * n)),
    root=0,
    n=5,
)
@exact
def trigonometric(x: Vector, out: Vector) -> None:
    """The table's counts call for the leading factor 2, which some versions lack."""
    versines = 0.0
    for j in range(x.size):
        versines += 1 - cos(x[j])
    for i in range(x.size):
        s, c = sin(x[i]), cos(x[i])
        out[i] = 2 * (versines + (i + 1) * (1 - c) - s) * (2 * s - c)


@family.add(
    "geometric-programming",
    "Gradient of a posynomial: no root, but F tends to 0 with x > 0",
    DENSE,
    symmetric=True,
    start=1,
    n=50,
    sizes=at_least(2),
)
@family.add(
    "geometric",
    "The geometric programming problem from another start",
    DENSE,
    symmetric=True,
    start=0.9,
    n=50,
    sizes=at_least(2),
)
@exact
def geometric_programming(x: Vector, out: Vector) -> None:
    """The gradient of p + p^2 + ... + p^5, where p is the product of all x_j^(1/5).

    The start of "geometric" was chosen to fit the table's counts.
    """
    p = 1.0
    for j in range(x.size):
        p *= x[j] ** 0.2
    total = (p + 2 * p**2 + 3 * p**3 + 4 * p**4 + 5 * p**5) / 5
    for i in range(x.size):
        out[i] = total / x[i]


@family.add(
    "linear-full-rank",
    "A linear system whose matrix is a reflection",
    DENSE,
    symmetric=True,
    start=100,
    root=1,
)
@exact
def linear_full_rank(x: Vector, out: Vector) -> None:
    """The constant is often -1. The table's counts call for +1."""
    shift = 2 / x.size * x.sum()
    for i in range(x.size):
        out[i] = x[i] - shift + 1


@family.add(
    "linear-rank-2",
    "A consistent linear system of rank 2",
    DENSE,
    start=lambda n: np.r_[1.0, np.full(n - 1, 1 / n)],
    root=lambda n: np.r_[1.0, np.zeros(n - 1)],
    sizes=at_least(2),
)
@exact
def linear_rank_2(x: Vector, out: Vector) -> None:
    moment = 0.0
    for j in range(x.size):
        moment += (j + 1) * x[j]
    out[0] = x[0] - 1
    for i in range(1, x.size):
        out[i] = (i + 1) * moment - (i + 1)


@family.add(
    "brown-almost-linear",
    "Brown's function: linear but for one product",
    DENSE,
    start=lambda n: np.full(n, 1 - 1 / n),
    root=1,
    sizes=at_least(2),
)
@exact
def brown_almost_linear(x: Vector, out: Vector) -> None:
    n = x.size
    total = x.sum()
    for i in range(n - 1):
        out[i] = x[i] + total - (n + 1)
    out[n - 1] = x.prod() - 1


@family.add(
    "hanbook",
    "Sines of sums over all unknowns: very many roots",
    DENSE,
    symmetric=True,
    start=5,
    root=1,
)
@exact
def hanbook(x: Vector, out: Vector) -> None:
    total = squares = 0.0
    for j in range(x.size):
        total += x[j] - 1
        squares += (x[j] - 1) ** 2
    both, plain = sin(total + squares), sin(total)
    for i in range(x.size):
        y = x[i] - 1
        out[i] = 0.05 * y + 2 * (1 + 2 * y) * both + 2 * plain


@family.add(
    "discrete-integral-equation",
    "The discrete boundary value problem, multiplied by its Green's function",
    DENSE,
    start=parabola,
)
@exact
def discrete_integral_equation(x: Vector, out: Vector) -> None:
    """A backward sweep gives the integral over (t, 1], a forward one that over [0, t]."""
    n = x.size
    h = 1 / (n + 1)
    above = below = 0.0
    for i in range(n - 1, -1, -1):
        t = (i + 1) * h
        out[i] = t * above
        above += (1 - t) * (x[i] + t + 1) ** 3
    for i in range(n):
        t = (i + 1) * h
        below += t * (x[i] + t + 1) ** 3
        out[i] = x[i] + h / 2 * ((1 - t) * below + out[i])


@family.add(
    "watson",
    "Watson's polynomial fit to u' = 1 + u^2: extremely ill-conditioned",
    DENSE,
    start=0,
    n=31,
    sizes=only(31),
)
@exact
def watson(x: Vector, out: Vector) -> None:
    """The 31 residuals of the fit, not its gradient. The coefficients of u are x."""
    for i in range(29):
        t = (i + 1) / 29
        value = slope = 0.0
        for j in range(x.size - 1, -1, -1):
            slope = slope * t + value
            value = value * t + x[j]
        out[i] = slope - value**2 - 1
    out[29] = x[0]
    out[30] = x[1] - x[0] ** 2 - 1


@family.add(
    "chebyquad",
    "The nodes of Chebyshev's equal-weight quadrature",
    DENSE,
    start=mesh,
    n=4,
    sizes=only(1, 2, 3, 4, 5, 6, 7, 9),
)
@exact
def chebyquad(x: Vector, out: Vector) -> None:
    """F_i is the rule's error in the mean of T_i. Real nodes exist only for n <= 7 and n = 9.

    The usual interval is [0, 1]. The table's counts call for [-1, 1]. The cost is O(n^2).
    """
    n = x.size
    for i in range(n):
        out[i] = 0.0
    for j in range(n):
        previous, current = 1.0, x[j]
        for i in range(n):
            out[i] += current
            previous, current = current, 2 * x[j] * current - previous
    for i in range(n):
        degree = i + 1
        out[i] = out[i] / n + (1 / (degree**2 - 1) if degree % 2 == 0 else 0.0)
