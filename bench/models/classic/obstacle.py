"""A membrane stretched over a hemisphere: the obstacle problem as one nonsmooth equation.

    min(-Lap u - f, u - psi) = 0 in (-2, 2)^2,   f = 0,   psi = sqrt(1 - r^2)

Beyond r = 0.9 the obstacle continues along its tangent. The exact solution, which gives the
boundary values, is psi up to the radius a with a^2 (1 - log(a / 2)) = 1, and a multiple of log(r /
2) outside. Five-point differences on 256 x 256 interior nodes. The start is max(psi, 0).
The baseline is a primal-dual active-set method on a sequence of grids.
"""

import numpy as np
import scipy.sparse as sp
from scipy.ndimage import zoom
from scipy.optimize import brentq
from scipy.sparse.linalg import splu

from bench.models.base import Model


def grid(n):
    """The obstacle and the exact solution at the n x n interior nodes, and -Lap u there."""
    h, axis = 4 / (n + 1), np.linspace(-2, 2, n + 2)
    r = np.hypot(axis[:, None], axis)
    psi = np.where(r < 0.9, np.sqrt(np.abs(1 - r**2)), (1 - 0.9 * r) / np.sqrt(0.19))
    a = brentq(lambda a: a * a * (1 - np.log(a / 2)) - 1, 0.1, 0.9)
    exact = np.where(r < a, psi, -a * a / np.sqrt(1 - a * a) * np.log(r / 2))

    def reaction(x):
        u = exact.copy()
        u[1:-1, 1:-1] = x.reshape(n, n)
        return (4 * x - (u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2]).ravel()) / h**2

    return psi[1:-1, 1:-1].ravel(), exact[1:-1, 1:-1].ravel(), reaction


def active_set(n):
    """The solution and the nodes out of contact, which are first guessed on a coarser grid."""
    psi, _, reaction = grid(n)
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(n, n)) * ((n + 1) / 4) ** 2
    laplacian, free, before = sp.kronsum(line, line, format="csr"), np.ones(n * n, bool), None
    if n > 16:
        coarse = np.pad(active_set(n // 2)[1].reshape(n // 2, -1), 1, "edge").astype(float)
        free = zoom(coarse, (n + 2) / len(coarse), order=1)[1:-1, 1:-1].ravel() > 0.5
    while not np.array_equal(free, before):
        block, x = sp.csc_array(laplacian[free][:, free]), psi.copy()
        lu = splu(block, permc_spec="MMD_AT_PLUS_A", options={"SymmetricMode": True})
        x[free] -= lu.solve(reaction(x)[free])
        free, before = reaction(x) < x - psi, free
    return x, free


def build(m=256):
    psi, exact, reaction = grid(m)

    def fun(x):
        return np.minimum(reaction(x), x - psi)

    def right(x):
        feasible = (x - psi).min() > -1e-7 and reaction(x).min() > -1e-3
        return bool(feasible and np.abs(x - exact).max() < 2e-4 * (256 / m) ** 2)

    return Model(fun, np.maximum(psi, 0), right, lambda: active_set(m)[0])
