"""Systems whose equations are independent of one another."""

from math import exp, log, sin, sqrt

import numpy as np

from sparsenleq.core.jit import exact
from sparsenleq.problems.family import Family
from sparsenleq.problems.problem import Vector
from sparsenleq.problems.sizes import at_least, multiples
from sparsenleq.problems.structure import (
    DIAGONAL,
)

family = Family()


@family.add(
    "exponential-1",
    "Exponential function 1: rank 1 at the root",
    DIAGONAL,
    symmetric=True,
    start=lambda n: np.full(n, n / (n - 1)),
    root=1,
    sizes=at_least(2),
)
@exact
def exponential_1(x: Vector, out: Vector) -> None:
    out[0] = exp(x[0] - 1) - 1
    for i in range(1, x.size):
        out[i] = (i + 1) * (exp(x[i] - 1) - x[i])


@family.add(
    "logarithmic",
    "Logarithmic function: defined only for x > -1",
    DIAGONAL,
    symmetric=True,
    start=1,
    root=0,
    sizes=at_least(2),
)
@exact
def logarithmic(x: Vector, out: Vector) -> None:
    for i in range(x.size):
        out[i] = log(1 + x[i]) - x[i] / x.size


@family.add(
    "strictly-convex-1",
    "Gradient of a strictly convex function",
    DIAGONAL,
    symmetric=True,
    start=lambda n: np.arange(1.0, n + 1) / n,
    root=0,
)
@exact
def strictly_convex_1(x: Vector, out: Vector) -> None:
    for i in range(x.size):
        out[i] = exp(x[i]) - 1


@family.add(
    "strictly-convex-2",
    "Gradient of a strictly convex function, with condition number n",
    DIAGONAL,
    symmetric=True,
    start=1,
    root=0,
)
@exact
def strictly_convex_2(x: Vector, out: Vector) -> None:
    for i in range(x.size):
        out[i] = (i + 1) / 10 * (exp(x[i]) - 1)


def _complementary_root(n: int) -> Vector:
    from scipy.special import lambertw  # slow to import

    return np.tile([lambertw(1 / n).real, 0.0], n // 2)


@family.add(
    "complementary",
    "A complementarity problem in Fischer-Burmeister form",
    DIAGONAL,
    symmetric=True,
    start=0.5,
    root=_complementary_root,
    sizes=multiples(2),
)
@exact
def complementary(x: Vector, out: Vector) -> None:
    """F_i vanishes where x_i >= 0, g_i >= 0 and x_i g_i = 0."""
    for i in range(x.size):
        t = x[i]
        g = t * exp(t) - 1 / x.size if i % 2 == 0 else 3 * t + sin(t) + exp(t)
        out[i] = sqrt(t**2 + g**2) - t - g
