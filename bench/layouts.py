"""One boundary value problem in the layouts that people use: ``python -m bench.layouts``.

Two reacting fields obey four first-order equations, differenced by the midpoint rule. By hand, the
unknowns are renumbered into a band once, and damped Newton steps use LAPACK.
"""

import argparse

import numpy as np
from numba import njit

import sparsenleq as snl
from bench.models.banded.newton import newton
from bench.timing import fastest

FIELDS = 4


def residual(m, is_stacked=False, ends_last=False, is_ring=False, is_bordered=False):
    """The rate is the last unknown of the bordered system, and fixes the mean of u."""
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


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=100_000)
    m = parser.parse_args().nodes
    print("| Layout | Plain call, s | Calls | By hand, s | Ratio |\n" + "|---" * 5 + "|")
    for name, (fun, rows, columns, band) in layouts(m).items():
        x0 = np.empty(FIELDS * m)
        x0[columns] = np.tile([0.7, 0.7, 0.0, 0.0], m)
        (ours, result), (theirs, root) = fastest(
            [lambda: snl.solve(fun, x0), lambda: by_hand(fun, x0, rows, columns, band)]  # noqa: B023
        )
        if not (result.success and np.abs(result.x - root).max() < 1e-7):
            raise SystemExit(f"{name}: the roots differ")
        print(f"| {name} | {ours:.3f} | {result.nfev} | {theirs:.3f} | {theirs / ours:.2f} |")
    fun, x0 = residual(m, is_bordered=True), np.append(np.tile([0.7, 0.7, 0.0, 0.0], m), 4.0)
    [(ours, result)] = fastest([lambda: snl.solve(fun, x0)])
    if not result.success:
        raise SystemExit(f"bordered: {result.message}")
    print(f"| bordered | {ours:.3f} | {result.nfev} | | |")


if __name__ == "__main__":
    main()
