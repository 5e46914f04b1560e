"""The yardstick: Newton's method on a band, as the textbooks give it.

It takes full steps, or damps them by the natural monotonicity test. It is told the band and the
number of interleaved fields, and nothing about units. Each field is measured by its largest entry.
"""

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs


def largest_of_field(x, fields):
    return np.tile(np.abs(x).reshape(-1, fields).max(0), x.size // fields)


def factorise(fun, x, f, band, scale):
    """Returns b -> J^-1 b, by forward differences, each row divided by its largest scaled entry."""
    (lower, upper), n = band, x.size
    width, moved = lower + upper + 1, x + 1.5e-8 * scale
    changes = [fun(np.where(np.arange(n) % width == c, moved, x)) - f for c in range(width)]
    weight = np.max(np.abs(changes), axis=0)
    weight[~(weight > 0)] = 1
    columns = np.zeros((n, lower + width))
    for c, change in enumerate(changes):
        out = columns[c::width, lower:]
        padded = np.pad(change / weight, (upper, 2 * width))
        out[:] = padded[c : c + out.size].reshape(out.shape) / (moved - x)[c::width, None]
    lu, pivots, _ = dgbtrf(columns.T, lower, upper, overwrite_ab=True)
    return lambda b: dgbtrs(lu, lower, upper, b / weight, pivots)[0]


def newton(fun, x, band, fields, damped, max_iter=60):
    """For a flat x. Returns the root, or None, and the number of Jacobians."""
    f, length = fun(x), 1.0
    for k in range(1, max_iter + 1):
        largest = largest_of_field(x, fields)
        scale = np.where(largest > 0, largest, 1.0)
        solve = factorise(fun, x, f, band, scale)
        c = solve(f)
        if not np.isfinite(c).all():
            return None, k
        if np.abs(c / scale).max() < 1e-8:
            return x - c, k
        # A field at zero takes its scale from its correction.
        scale = np.where(largest > 0, largest, largest_of_field(c, fields))
        scale[scale == 0] = 1
        length, size = min(1.0, 4 * length) if damped else 1.0, np.linalg.norm(c / scale)
        while True:
            f = fun(x - length * c)
            if np.isfinite(f).all() and (
                not damped or np.linalg.norm(solve(f) / scale) < (1 - length / 4) * size
            ):
                break
            length /= 2
            if length < 1e-8:
                return None, k
        x = x - length * c
    return None, max_iter
