"""The banded problems written with `rows`, each with the arithmetic of the gallery's own loop."""

from math import exp, sin, sinh

import sparsenleq as snl
from sparsenleq.problems.family import at


@snl.rows
def bvp(i, x):
    h2 = 1 / (x.size + 1) ** 2
    return (4 * x[i] - at(x, i - 1, 0.0) - at(x, i + 1, 0.0)) + h2 * (sin(x[i]) - 1)


@snl.rows
def engval(i, x):
    if i == 0:
        return x[0] * (x[0] ** 2 + x[1] ** 2) - 1
    if i == x.size - 1:
        return x[i] * (x[i - 1] ** 2 + x[i] ** 2)
    return x[i] * (x[i - 1] ** 2 + 2 * x[i] ** 2 + x[i + 1] ** 2) - 1


@snl.rows
def broyden_tridiagonal(i, x):
    left = x[i - 1] if i > 0 else 0.0
    right = x[i + 1] if i < x.size - 1 else 0.0
    return (3 - 2 * x[i]) * x[i] - left - 2 * right + 1


@snl.rows
def broyden_banded(i, x):
    def g(j):
        return x[j] * (1 + x[j]) if 0 <= j < x.size else 0.0

    total = g(i - 5) + g(i - 4) + g(i - 3) + g(i - 2) + g(i - 1) + g(i + 1)
    return x[i] * (2 + 5 * x[i] ** 2) + 1 - total


@snl.rows
def troesch(i, x):
    h2 = 1 / (x.size + 1) ** 2
    return (2 * x[i] - at(x, i - 1, 0.0) - at(x, i + 1, 1.0)) + 10 * h2 * sinh(10 * x[i])


@snl.rows
def bratu_1d(i, x):
    h2 = 1 / (x.size + 1) ** 2
    return (2 * x[i] - at(x, i - 1, 0.0) - at(x, i + 1, 0.0)) - 3 * h2 * exp(x[i])


@snl.rows
def beam(i, x, load):
    far, near = at(x, i - 2, 0.0) + at(x, i + 2, 0.0), at(x, i - 1, 0.0) + at(x, i + 1, 0.0)
    return (6 * x[i] - 4 * near + far) + 0.1 * (x[i] + x[i] ** 3) - load[i]


@snl.rows
def wave(i, x, load):
    left, right = at(x, i - 1, 0.0), at(x, i + 1, 0.0)
    partner, neighbour = (left, right) if i & 1 else (right, left)
    return (partner + 0.5 * neighbour) + 0.125 * x[i] ** 3 - load[i]


ROWS = {
    fun.__name__.replace("_", "-"): fun
    for fun in (bvp, engval, broyden_tridiagonal, broyden_banded, troesch, bratu_1d, beam, wave)
}
