"""Layouts of a band.

One boundary value problem with four fields on 100,000 nodes, with its unknowns and equations in the
orders that people use. The plain call has to find each order. By hand, the system is renumbered
into a band, and damped Newton steps use LAPACK. The roots must agree to 1e-7. The bordered system
has one more unknown and one more equation, which involve every node; it has no loop by hand, and
its residual is checked. The solver is tuned on these. Each time is the least of three solves.
"""

from functools import partial

import numpy as np
from numba import njit

import sparsenleq as snl
from bench.models.banded.newton import newton
from bench.report import check, table
from bench.timing import fastest

FIELDS = 4


def residual(m, is_stacked=False, ends_last=False, is_ring=False, is_bordered=False):
    """Two reacting fields as four first-order equations, differenced by the midpoint rule.

    The rate is the last unknown of the bordered system, and fixes the mean of u.
    """
    node, field = (1, m) if is_stacked else (FIELDS, 1)
    shift, h = 0 if ends_last or is_ring or is_stacked else 2, 1 / m

    @njit
    def fun(x):
        f, rate = np.empty(x.size), x[-1] if is_bordered else 4.0
        for i in range(m if is_ring else m - 1):
            a, b = i * node, (i + 1) % m * node
            u, v = (x[a] + x[b]) / 2, (x[a + field] + x[b + field]) / 2
            du, dv = (
                (x[a + 2 * field] + x[b + 2 * field]) / 2,
                (x[a + 3 * field] + x[b + 3 * field]) / 2,
            )
            load = 1 + i * h * (1 - i * h)
            for k, value in enumerate((du, dv, rate * u * v - load, v + v**3 - u * u)):
                f[shift + a + k * field] = x[b + k * field] - x[a + k * field] - h * value
        if not is_ring:
            end = (m - 1) * node
            left = (0, 1) if shift else (end, end + field)
            f[left[0]], f[left[1]] = x[0] - 1, x[field] - 0.5
            f[end + 2 * field], f[end + 3 * field] = x[end] - 0.5, x[end + field] - 1
        if is_bordered:
            f[-1] = x[:-1:FIELDS].mean() - 0.7
        return f

    return fun


def layouts(m):
    """For each: the residual, the orders of its rows and unknowns in a band, and that band."""
    n, nodes = FIELDS * m, np.arange(m)
    plain, stacked = np.arange(n), np.arange(n).reshape(FIELDS, m).T.ravel()
    turned = np.r_[n - 4, n - 3, : n - 4, n - 2, n - 1]
    folded = np.column_stack([nodes[: m // 2], nodes[::-1][: m // 2]]).ravel()
    ring = (FIELDS * folded[:, None] + np.arange(FIELDS)).ravel()
    return {
        "a plain band": (residual(m), plain, plain, (5, 5)),
        "boundary rows last": (residual(m, ends_last=True), turned, plain, (5, 5)),
        "fields one after another": (
            residual(m, is_stacked=True),
            stacked[turned],
            stacked,
            (5, 5),
        ),
        "periodic": (residual(m, is_ring=True), ring, ring, (11, 11)),
    }


def by_hand(fun, x0, rows, columns, band):
    back = np.argsort(columns)
    if np.array_equal(back, np.arange(x0.size)):
        return newton(fun if rows is columns else lambda y: fun(y)[rows], x0, band)
    return newton(lambda y: fun(y[back])[rows], x0[columns], band)[back]


def run(options):
    m, lines = 100 if options.quick else 100_000, []
    start = np.tile([0.7, 0.7, 0.0, 0.0], m)
    for name, (fun, rows, columns, band) in layouts(m).items():
        x0 = start[np.argsort(columns)]
        jobs = [partial(snl.solve, fun, x0), partial(by_hand, fun, x0, rows, columns, band)]
        (ours, result), (theirs, root) = fastest(jobs, 3)
        check(result.success and np.abs(result.x - root).max() < 1e-7, name)
        lines.append([name, result.nfev, ours, theirs, theirs / ours])
    fun = residual(m, is_bordered=True)
    [(ours, result)] = fastest([partial(snl.solve, fun, np.append(start, 4.0))], 3)
    check(result.success and np.abs(fun(result.x)).max() < 1e-7 / m**0.5, "bordered")
    lines.append(["bordered", result.nfev, ours])
    yield table(["Layout", "Calls", "Seconds", "By hand", "Speed"], lines)
