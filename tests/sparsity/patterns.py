"""Patterns with a known structure."""

from functools import reduce

import numpy as np
import scipy.sparse as sp


def entries(n, rows, columns):
    rows, columns = np.broadcast_arrays(rows, columns)
    return sp.csr_array((np.ones(rows.size), (rows.ravel(), columns.ravel())), shape=(n, n))


def band(n, lower, upper, strays=()):
    offsets = range(-min(lower, n - 1), min(upper, n - 1) + 1)
    matrix = sp.diags_array([1.0] * len(offsets), offsets=offsets, shape=(n, n))
    for i, j in strays:
        matrix = matrix + sp.coo_array(([1e-6], ([i], [j])), shape=(n, n))
    return sp.csr_array(matrix)


def line(m, periodic=False):
    offsets = [-1, 0, 1, m - 1, 1 - m] if periodic else [-1, 0, 1]
    return sp.diags_array([1.0] * len(offsets), offsets=offsets, shape=(m, m), format="csr")


def kron(a, b):
    return sp.csr_array(sp.kron(a, b, format="csr"))


def star(*shape, periodic=False):
    return sp.csr_array(reduce(sp.kronsum, (line(m, periodic) for m in shape)))


def box(*shape, periodic=False):
    return reduce(kron, (line(m, periodic) for m in shape))


def staggered(m):
    """Flow on m x m cells: the velocities on the inner faces, then the pressures."""
    across, same = sp.eye_array(m - 1, m) + sp.eye_array(m - 1, m, k=1), sp.eye_array(m)
    dx, dy, corners = kron(same, across), kron(across, same), kron(across.T, across)
    blocks = [[star(m - 1, m), corners, dx], [corners.T, star(m, m - 1), dy], [dx.T, dy.T, None]]
    return sp.csr_array(sp.block_array(blocks))
