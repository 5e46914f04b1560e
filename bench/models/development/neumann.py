"""Nonlinear diffusion in a closed box, with a Lagrange multiplier that fixes the mean.

    -div((1 + u^2) grad u) + lambda = f,   du/dn = 0,   mean of u = 1,

on the unit square. Cell-centred finite volumes on 200 x 200 cells. The last unknown is lambda and
the last row the constraint, so the Jacobian has a dense row, a dense column and a zero corner
around a singular core. The source f is manufactured, with lambda = 2. The start is zero.
"""

from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

from bench.models.base import Model, close, coloured_jacobian, newton, star, unpivoted_lu

MEAN, MULTIPLIER = 1.0, 2.0


def pinned_lu(core):
    """Solves with the bordered matrix. The core's columns sum to zero; one cell is grounded."""
    ground = np.zeros(core.shape[0])
    ground[0] = core[0, 0]
    lu = unpivoted_lu(core + sp.diags_array(ground))
    null = lu.solve(ground)

    def solve(b):
        multiplier = b[:-1].mean()
        u = lu.solve(b[:-1] - multiplier)
        return np.r_[u + (b[-1] - u.mean()) / null.mean() * null, multiplier]

    return SimpleNamespace(solve=solve)


def build(m=200):
    def diffusion(cells):
        u = cells.reshape(m, m)
        k = 1 + u**2
        flux_x, flux_y = np.zeros((m + 1, m)), np.zeros((m, m + 1))
        flux_x[1:-1] = (k[1:] + k[:-1]) / 2 * np.diff(u, axis=0)
        flux_y[:, 1:-1] = (k[:, 1:] + k[:, :-1]) / 2 * np.diff(u, axis=1)
        return -(np.diff(flux_x, axis=0) + np.diff(flux_y, axis=1)).ravel() * m**2

    s = (np.arange(m) + 0.5) / m
    waves = np.outer(np.cos(np.pi * s), np.cos(2 * np.pi * s))
    spot = np.exp(-60 * np.add.outer((s - 0.4) ** 2, (s - 0.6) ** 2))
    exact = (waves + 2 * spot).ravel()
    exact += MEAN - exact.mean()
    source = diffusion(exact) + MULTIPLIER

    def fun(x):
        u, multiplier = x[:-1], x[-1]
        return np.r_[diffusion(u) + multiplier - source, u.mean() - MEAN]

    x0 = np.zeros(m * m + 1)

    def baseline():
        differences = coloured_jacobian(star(m, m))

        def core(fun, x, f):
            return differences(diffusion, x[:-1], diffusion(x[:-1]))

        return newton(fun, x0, core, factor=pinned_lu)

    return Model(fun, x0, lambda x: close(x, np.r_[exact, MULTIPLIER]), baseline)
