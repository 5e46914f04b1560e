"""What a model is, and the Newton loop that serves as its baseline."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numba
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu


@dataclass
class Model:
    fun: Callable  # fun(x) returns F, flat float64
    x0: np.ndarray  # the start that people in the field use
    right: Callable  # right(x): is this the physical root? Judged without the solver under test.
    baseline: Callable  # baseline() returns the root, by a solver made for this model


class Unavailable(Exception):
    """A model cannot be built here. The message says what is missing."""


def matches(x, measures, recorded, baseline):
    """Whether x has the measures on record or, if there are none, those of the baseline's root."""
    expected = measures(baseline()) if recorded is None else recorded
    return np.allclose(measures(x), expected, rtol=1e-6, atol=0)


def close(x, root, fields=1):
    """Whether x is the root to six digits of each field. The fields lie one after another."""
    pairs = zip(np.split(x, fields), np.split(root, fields), strict=True)
    return all(abs(found - true).max() <= 1e-6 * abs(true).max() for found, true in pairs)


def neighbours(m):
    """The pattern of a three-point stencil on a line of m points."""
    return sp.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(m, m), format="csr")


def star(*shape):
    """The pattern of the five-point stencil on a grid, or of the seven-point one in 3-D."""
    return reduce(sp.kronsum, map(neighbours, reversed(shape)))


def unpivoted_lu(matrix):
    """SuperLU at its best for a symmetric pattern with a strong diagonal."""
    return splu(sp.csc_array(matrix), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)


@numba.njit
def _greedy_colours(indptr, indices, row_indptr, row_indices):
    n = indptr.size - 1
    colour, taken = np.full(n, -1), np.full(n + 1, -1)
    for j in range(n):
        for i in indices[indptr[j] : indptr[j + 1]]:
            for k in row_indices[row_indptr[i] : row_indptr[i + 1]]:
                if colour[k] >= 0:
                    taken[colour[k]] = j
        c = 0
        while taken[c] == j:
            c += 1
        colour[j] = c
    return colour


def coloured_jacobian(pattern):
    """Returns jac(fun, x, f): forward differences over a known pattern."""
    columns = sp.csc_array(pattern)
    columns.sum_duplicates()
    rows = columns.tocsr()
    colour = _greedy_colours(columns.indptr, columns.indices, rows.indptr, rows.indices)
    column_of = np.repeat(np.arange(columns.shape[1]), np.diff(columns.indptr))
    entries = [np.flatnonzero(colour[column_of] == c) for c in range(colour.max() + 1)]

    def jac(fun, x, f):
        h, data = 1.5e-8 * np.maximum(np.abs(x), 1), np.empty(columns.nnz)
        for c, at in enumerate(entries):
            data[at] = (fun(x + h * (colour == c)) - f)[columns.indices[at]] / h[column_of[at]]
        return sp.csc_array((data, columns.indices, columns.indptr), shape=columns.shape)

    return jac


def newton(fun, x, jac, xtol=1e-8, max_iter=200, max_step=np.inf, factor=splu):
    """Damped Newton with the natural monotonicity test. jac(fun, x, f) returns a sparse matrix."""
    x, f = x.copy(), fun(x)
    for _ in range(max_iter):
        lu = factor(sp.csc_array(jac(fun, x, f)))
        step = lu.solve(-f)
        if np.abs(step).max() <= xtol * np.abs(x).max():
            return x + step
        t = min(1.0, max_step / np.abs(step).max())
        while True:
            trial_f = fun(x + t * step)
            if np.isfinite(trial_f).all():
                correction = lu.solve(-trial_f)
                if np.linalg.norm(correction) < (1 - t / 4) * np.linalg.norm(step):
                    break
            t /= 2
            if t < 1e-8:
                raise RuntimeError("the damping fell below 1e-8")
        x, f = x + t * step, trial_f
        if t == 1 and np.abs(correction).max() <= xtol * np.abs(x).max():
            return x + correction
    raise RuntimeError("no convergence")
