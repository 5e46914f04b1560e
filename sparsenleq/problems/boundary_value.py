"""Two-point boundary value problems, by central differences.

On [0, 1] the mesh width is h = 1 / (n + 1) and the rows are multiplied by h^2. The second
difference is then formed before the O(h^2) source is added, which would otherwise be rounded away.
"""

from collections.abc import Callable
from functools import partial
from math import cosh, exp, log, prod, sin, sinh, sqrt

import numpy as np

from sparsenleq.core.jit import exact
from sparsenleq.problems.family import Family, at, parabola
from sparsenleq.problems.problem import Check, Vector
from sparsenleq.problems.sizes import at_least, multiples
from sparsenleq.problems.structure import (
    TRIDIAGONAL,
    band,
)

family = Family()


def _interpolate(x: Vector, t: float, right: float) -> float:
    """Evaluate at t the quintic through the nearest mesh values, with u(0) = 0, u(1) = right."""
    n = x.size
    s = t * (n + 1)
    first = max(min(int(s) - 2, n - 4), 0)
    nodes = range(first, min(first + 6, n + 2))
    values = [0.0 if j == 0 else right if j > n else x[j - 1] for j in nodes]
    weights = [prod((s - k) / (j - k) for k in nodes if k != j) for j in nodes]
    return float(np.dot(weights, values))


@family.add(
    "bvp",
    "A well-conditioned boundary value problem with a root of size 1 / n^2",
    TRIDIAGONAL,
    symmetric=True,
    start=4,
    n=1000,
    check=lambda n: Check("middle value", 0.5 / (n + 1) ** 2, lambda x: float(x[n // 2])),
)
@exact
def bvp(x: Vector, out: Vector) -> None:
    """F = A x + h^2 (sin x - 1), with A = tridiag(-1, 4, -1)."""
    n = x.size
    h2 = 1 / (n + 1) ** 2

    def row(left: float, centre: float, right: float) -> float:
        return (4 * centre - left - right) + h2 * (sin(centre) - 1)

    for i in range(1, n - 1):
        out[i] = row(x[i - 1], x[i], x[i + 1])
    for i in (0, n - 1):
        out[i] = row(at(x, i - 1, 0.0), x[i], at(x, i + 1, 0.0))


@family.add(
    "troesch",
    "Troesch's problem u'' = 10 sinh(10 u), with a sharp boundary layer",
    TRIDIAGONAL,
    symmetric=True,
    start=0,
    sizes=at_least(2),
    check=lambda n: Check("u(0.9)", 0.1521140764, partial(_interpolate, t=0.9, right=1.0)),
)
@exact
def troesch(x: Vector, out: Vector) -> None:
    """The boundary values are u(0) = 0 and u(1) = 1."""
    n = x.size
    h2 = 1 / (n + 1) ** 2

    def row(left: float, centre: float, right: float) -> float:
        return (2 * centre - left - right) + 10 * h2 * sinh(10 * centre)

    out[0] = row(0.0, x[0], x[1])
    for i in range(1, n - 1):
        out[i] = row(x[i - 1], x[i], x[i + 1])
    out[n - 1] = row(x[n - 2], x[n - 1], 1.0)


def _bratu_peak(n: int) -> Check:
    """u(1/2) = 2 log cosh(w / 4), where w is the smaller root of w = sqrt(6) cosh(w / 4)."""
    w = 0.0
    for _ in range(100):  # the map contracts by 0.58
        w = sqrt(6) * cosh(w / 4)
    return Check("u(1/2)", 2 * log(cosh(w / 4)), partial(_interpolate, t=0.5, right=0.0))


@family.add(
    "bratu-1d",
    "Bratu's problem u'' + 3 exp(u) = 0, with condition number n^2",
    TRIDIAGONAL,
    symmetric=True,
    start=0,
    n=1000,
    sizes=at_least(2),
    check=_bratu_peak,
)
@exact
def bratu_1d(x: Vector, out: Vector) -> None:
    n = x.size
    h2 = 1 / (n + 1) ** 2

    def row(left: float, centre: float, right: float) -> float:
        return (2 * centre - left - right) - 3 * h2 * exp(centre)

    out[0] = row(0.0, x[0], x[1])
    for i in range(1, n - 1):
        out[i] = row(x[i - 1], x[i], x[i + 1])
    out[n - 1] = row(x[n - 2], x[n - 1], 0.0)


@family.add(
    "discrete-boundary-value",
    "The boundary value problem u'' = (u + t + 1)^3 / 2",
    TRIDIAGONAL,
    symmetric=True,
    start=parabola,
)
@exact
def discrete_boundary_value(x: Vector, out: Vector) -> None:
    n = x.size
    h = 1 / (n + 1)

    def row(left: float, centre: float, right: float, t: float) -> float:
        return (2 * centre - left - right) + h**2 / 2 * (centre + t + 1) ** 3

    for i in range(1, n - 1):
        out[i] = row(x[i - 1], x[i], x[i + 1], (i + 1) * h)
    for i in (0, n - 1):
        out[i] = row(at(x, i - 1, 0.0), x[i], at(x, i + 1, 0.0), (i + 1) * h)


@family.add(
    "brent",
    "Brent's problem 3 u u'' + u'^2 = 0, singular at the left end",
    TRIDIAGONAL,
    start=lambda n: np.r_[np.zeros(n - 2), 20.0, 20.0],
    sizes=at_least(2),
)
@exact
def brent(x: Vector, out: Vector) -> None:
    """The boundary values are u(0) = 0 and u(1) = 20."""

    def row(left: float, centre: float, right: float) -> float:
        return 3 * centre * (right - 2 * centre + left) + (right - left) ** 2 / 4

    n = x.size
    out[0] = row(0.0, x[0], x[1])
    for i in range(1, n - 1):
        out[i] = row(x[i - 1], x[i], x[i + 1])
    out[n - 1] = row(x[n - 2], x[n - 1], 20.0)


def _load(fun: Callable[..., None], root: Vector) -> Vector:
    """Return the load that makes ``root`` a root of ``fun``, which is G(x) - load."""
    load = np.empty_like(root)
    fun(root, load, np.zeros_like(root))
    return load


def _deflection(n: int) -> Vector:
    i = np.arange(1.0, n + 1)
    return np.sin(i / 20) + 0.25 * np.sin(i / 3)


def _beam_load(n: int) -> tuple[Vector]:
    return (_load(beam, _deflection(n)),)


@family.add(
    "beam",
    "A long beam on a stiffening foundation: pentadiagonal",
    band(2, 2),
    symmetric=True,
    start=0,
    root=_deflection,
    n=1000,
    sizes=at_least(2),
    args=_beam_load,
)
@exact
def beam(x: Vector, out: Vector, load: Vector) -> None:
    """The fourth derivative of u, plus (u + u^3) / 10, balances the load.

    The mesh width is 1, so a larger n is a longer beam. The Jacobian is positive definite but not
    diagonally dominant, and its condition number near the root is below 170 for every n.
    """

    def row(far: float, near: float, centre: float) -> float:
        return (6 * centre - 4 * near + far) + 0.1 * (centre + centre**3)

    n = x.size
    for k in range(n - 4):  # counting from 0 shows the compiler that no index is negative
        out[k + 2] = row(x[k] + x[k + 4], x[k + 1] + x[k + 3], x[k + 2]) - load[k + 2]
    for i in (0, 1, n - 2, n - 1):
        far, near = at(x, i - 2, 0.0) + at(x, i + 2, 0.0), at(x, i - 1, 0.0) + at(x, i + 1, 0.0)
        out[i] = row(far, near, x[i]) - load[i]


def _amplitude(n: int) -> Vector:
    return np.sin(np.arange(1.0, n + 1))


def _wave_load(n: int) -> tuple[Vector]:
    return (_load(wave, _amplitude(n)),)


@family.add(
    "wave",
    "A driven wave in a nonlinear lattice: indefinite, and needs pivoting",
    TRIDIAGONAL,
    symmetric=True,
    start=0,
    root=_amplitude,
    n=1000,
    sizes=multiples(2),
    args=_wave_load,
)
@exact
def wave(x: Vector, out: Vector, load: Vector) -> None:
    """Sites with a cubic response, joined by bonds of strength 1 and 1/2 in turn.

    The lattice is driven in the middle of its band gap, so the linear part has a zero diagonal and
    eigenvalues of modulus 1/2 to 3/2. The cubic term moves them by at most 3/8 while |x| <= 1: the
    condition number near the root is below 15 for every n.
    """

    def row(partner: float, neighbour: float, centre: float) -> float:
        return (partner + 0.5 * neighbour) + 0.125 * centre**3

    n = x.size
    out[0] = row(x[1], 0.0, x[0]) - load[0]
    for i in range(1, n - 1):
        left, right = x[i - 1], x[i + 1]
        partner, neighbour = (left, right) if i & 1 else (right, left)
        out[i] = row(partner, neighbour, x[i]) - load[i]
    out[n - 1] = row(x[n - 2], 0.0, x[n - 1]) - load[n - 1]
