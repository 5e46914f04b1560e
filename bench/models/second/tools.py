"""The form that a model takes, and judges that owe nothing to sparsenleq."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bench import textbook


class Problem(NamedTuple):
    fun: Callable
    x0: np.ndarray
    right: Callable | None  # None if there is no root
    band: tuple = (1, 1)
    fields: int = 1


def balanced(fun, tol, low=-np.inf, high=np.inf):
    """Judges an implicit step, whose residual is in the units of x and bounds its error."""
    return lambda x: bool(abs(fun(x)).max() < tol and low - tol < x.min() and x.max() < high + tol)


def settled(fun, x0, check, band=(1, 1), fields=1):
    """A problem whose root passes check(x) and has a tiny Newton correction in each field."""

    def flat(v):
        return np.ravel(fun(v.reshape(x0.shape)))

    def right(x):
        v = np.ravel(x)
        scale = textbook.largest_of_field(v, fields)
        if not (np.isfinite(v).all() and scale.all() and check(x)):
            return False
        correction = textbook.factorise(flat, v, flat(v), band, scale)(flat(v))
        return bool(abs(correction / scale).max() < 1e-6)

    return Problem(fun, x0, right, band, fields)


def centres(n):
    return (np.arange(n) + 0.5) / n


def mean(v):
    return (v[1:] + v[:-1]) / 2
