"""Elliptic problems on square and cubic grids of m points a side, numbered in C order.

A residual goes through the grid line by line. The neighbouring lines are picked outside the inner
loop, which therefore has no branch.
"""

from collections.abc import Callable
from math import exp, sqrt

import numpy as np
from scipy import sparse

from sparsenleq.core.jit import exact
from sparsenleq.problems.family import Family, at
from sparsenleq.problems.problem import Check, Vector
from sparsenleq.problems.sizes import grid
from sparsenleq.problems.structure import (
    Structure,
    diagonals,
)

family = Family()


def _stencil(m: int, dimensions: int, periodic: bool = False) -> sparse.csr_array:
    """Mark each point of the grid and its two neighbours along each axis."""
    line = diagonals(m, (-1, 0, 1, 1 - m, m - 1) if periodic else (-1, 0, 1))
    stencil = line
    for _ in range(dimensions - 1):
        stencil = sparse.kronsum(stencil, line, format="csr")
    return stencil


def _maximum(
    label: str, value: float, size: int, field: slice = slice(None)
) -> Callable[[int], Check | None]:
    """Make a check on the largest value of a field, which is known for one ``size``."""
    check = Check(label, value, lambda x: float(x[field].max()))
    return lambda n: check if n == size else None


@family.add(
    "bratu-2d",
    "Bratu's problem Laplacian(u) + 6 exp(u) = 0 on the unit square",
    Structure(None, lambda n: _stencil(round(sqrt(n)), 2)),
    symmetric=True,
    start=0,
    n=32**2,
    sizes=grid(2, smallest_side=2),
    check=_maximum("max u", 0.7971072376, 1000**2),
)
@exact
def bratu_2d(x: Vector, out: Vector) -> None:
    """Five points, zero boundary values, h = 1 / (m + 1), and rows multiplied by -h^2."""
    m = round(sqrt(x.size))
    h2 = 1 / (m + 1) ** 2
    u, f, wall = x.reshape(m, m), out.reshape(m, m), np.zeros(m)

    def row(left: float, centre: float, right: float, across: float) -> float:
        return ((2 * centre - left - right) + across) - 6 * h2 * exp(centre)

    for i in range(m):
        line = u[i]
        south = u[i - 1] if i > 0 else wall
        north = u[i + 1] if i < m - 1 else wall
        for j in range(1, m - 1):
            across = 2 * line[j] - south[j] - north[j]
            f[i, j] = row(line[j - 1], line[j], line[j + 1], across)
        for j in (0, m - 1):
            across = 2 * line[j] - south[j] - north[j]
            f[i, j] = row(at(line, j - 1, 0.0), line[j], at(line, j + 1, 0.0), across)


@family.add(
    "bratu-3d",
    "Bratu's problem Laplacian(u) + 6 exp(u) = 0 in the unit cube",
    Structure(None, lambda n: _stencil(round(n ** (1 / 3)), 3)),
    symmetric=True,
    start=0,
    n=10**3,
    sizes=grid(3, smallest_side=2),
    check=_maximum("max u", 0.4640462870, 100**3),
)
@exact
def bratu_3d(x: Vector, out: Vector) -> None:
    """Seven points, zero boundary values, h = 1 / (m + 1), and rows multiplied by -h^2."""
    m = round(x.size ** (1 / 3))
    h2 = 1 / (m + 1) ** 2
    u, f, wall = x.reshape(m, m, m), out.reshape(m, m, m), np.zeros(m)

    def row(left: float, centre: float, right: float, across: float) -> float:
        return ((2 * centre - left - right) + across) - 6 * h2 * exp(centre)

    for i in range(m):
        for j in range(m):
            line = u[i, j]
            below = u[i - 1, j] if i > 0 else wall
            above = u[i + 1, j] if i < m - 1 else wall
            south = u[i, j - 1] if j > 0 else wall
            north = u[i, j + 1] if j < m - 1 else wall
            for k in range(1, m - 1):
                across = (2 * line[k] - south[k] - north[k]) + (2 * line[k] - below[k] - above[k])
                f[i, j, k] = row(line[k - 1], line[k], line[k + 1], across)
            for k in (0, m - 1):
                across = (2 * line[k] - south[k] - north[k]) + (2 * line[k] - below[k] - above[k])
                f[i, j, k] = row(at(line, k - 1, 0.0), line[k], at(line, k + 1, 0.0), across)


def _brusselator_entries(n: int) -> sparse.csr_array:
    diffusion = _stencil(round(sqrt(n / 2)), 2, periodic=True)
    return sparse.kronsum(diagonals(2, (-1, 0, 1)), diffusion, format="csr")


def _brusselator_start(n: int) -> Vector:
    m = round(sqrt(n / 2))
    t = np.arange(m) / (m - 1)
    bump = (t * (1 - t)) ** 1.5
    fields = np.empty((m, m, 2))
    fields[:, :, 0] = 22 * bump
    fields[:, :, 1] = 27 * bump[:, None]
    return fields.ravel()


@family.add(
    "brusselator",
    "Steady state of the Brusselator: two species on a periodic square",
    Structure(None, _brusselator_entries),
    start=_brusselator_start,
    n=2 * 32**2,
    sizes=grid(2, fields=2, smallest_side=3),
    check=_maximum("max v", 2.939967, 2 * 512**2, slice(1, None, 2)),
)
@exact
def brusselator(x: Vector, out: Vector) -> None:
    """The species u and v alternate in x, and point (i, j) lies at (i, j) / (m - 1).

    10 Laplacian(u) + 1 + u^2 v - 4.4 u + feed = 0 and 10 Laplacian(v) + 3.4 u - u^2 v = 0, where
    the feed is 5 within 0.1 of (0.3, 0.6), and 0 elsewhere. The rows are not scaled.
    """
    m = round(sqrt(x.size / 2))
    h = 1 / (m - 1)
    rate = 10.0 * (m - 1) ** 2
    lines, rows = x.reshape(m, 2 * m), out.reshape(m, 2 * m)

    for i in range(m):
        line, south, north, f = lines[i], lines[i - 1], lines[(i + 1) % m], rows[i]
        for k in range(2, 2 * m - 2):
            f[k] = (2 * line[k] - line[k - 2] - line[k + 2]) + (2 * line[k] - south[k] - north[k])
        for k in (0, 1, 2 * m - 2, 2 * m - 1):
            along = 2 * line[k] - line[k - 2] - line[(k + 2) % (2 * m)]
            f[k] = along + (2 * line[k] - south[k] - north[k])
        for j in range(m):
            u, v = line[2 * j], line[2 * j + 1]
            feed = 5.0 * ((i * h - 0.3) ** 2 + (j * h - 0.6) ** 2 <= 0.1**2)
            f[2 * j] = (1 + u**2 * v - 4.4 * u + feed) - rate * f[2 * j]
            f[2 * j + 1] = (3.4 * u - u**2 * v) - rate * f[2 * j + 1]
