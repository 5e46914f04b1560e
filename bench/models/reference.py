"""Reference roots that owe nothing to sparsenleq, and judges that compare with them."""

import functools

import numpy as np
from scipy.linalg import solve_banded


def newton(fun, x0, band, search=False, steps=500, tol=1e-9):
    """Newton's method on a differenced band, with a line search if asked. Returns x, converged."""
    shape, x = np.shape(x0), np.array(x0, float).ravel()
    j, colours = np.arange(x.size), sum(band) + 1
    colour = j % colours

    def flat(v):
        return np.ravel(fun(v.reshape(shape).copy()))

    with np.errstate(all="ignore"):
        f = flat(x)
        for _ in range(steps):
            h = (x + 1e-8 * np.maximum(abs(x), 1)) - x
            changes = np.array([flat(x + h * (colour == c)) - f for c in range(colours)])
            rows = np.clip(j + np.arange(-band[1], band[0] + 1)[:, None], 0, x.size - 1)
            try:
                d = -solve_banded(band, changes[colour, rows] / h, f)
            except (ValueError, np.linalg.LinAlgError):
                break
            done, t = np.all(abs(d) <= tol * np.maximum(abs(x), 1)), 1.0
            while True:
                g = flat(x + t * d)
                has_fallen = np.linalg.norm(g) <= (1 - 1e-4 * t) * np.linalg.norm(f)
                if done or not search or t < 1e-8 or has_fallen:
                    break
                t /= 2
            x, f = x + t * d, g
            if done:
                return x.reshape(shape), True
    return x.reshape(shape), False


def walk(make, values, x0, band, **keywords):
    """A root by Newton's method along a parameter, from an easy value to the wanted one."""
    x = x0
    for value in values:
        x, converged = newton(make(value), x, band, **keywords)
        if not converged:
            raise RuntimeError(f"no reference root at {value}")
    return x


def near(reference, rtol=1e-6, atol=0.0):
    """A judge that compares with reference(), which is computed when first needed."""
    reference = functools.cache(reference)

    def right(x):
        return bool(np.all(abs(x - reference()) <= rtol * abs(reference()) + atol))

    right.reference = reference
    return right
