"""Degenerate diffusion, as in a power-law fluid or a glacier.

    -div(|grad u|^(p - 2) grad u) = f,   p = 4,

on the unit square with u = 0 on the edge. Linear elements on the halved squares of a grid with
200 x 200 interior nodes; the energy is strictly convex, so there is one root. The source f is
manufactured from a lopsided hill. The start is zero, where the whole Jacobian vanishes.
"""

import numpy as np
import scipy.sparse as sp

from bench.models.base import Model, close, coloured_jacobian, newton, star, unpivoted_lu

P = 4


def build(m=200):
    h = 1 / (m + 1)

    def diffusion(x):
        u = np.pad(x.reshape(m, m), 1)
        ux, uy = np.diff(u, axis=0) / h, np.diff(u, axis=1) / h
        lower = (ux[:, :-1] ** 2 + uy[:-1] ** 2) ** (P / 2 - 1)  # one value for each triangle
        upper = (ux[:, 1:] ** 2 + uy[1:] ** 2) ** (P / 2 - 1)
        flux_x = (lower[:, 1:] + upper[:, :-1]) / 2 * ux[:, 1:-1]
        flux_y = (lower[1:] + upper[:-1]) / 2 * uy[1:-1]
        return -(np.diff(flux_x, axis=0) + np.diff(flux_y, axis=1)).ravel() / h

    s = h * np.arange(1, m + 1)
    root = np.outer(np.sin(np.pi * s) * (1 + s), s * (1 - s)).ravel()
    source = diffusion(root)

    def fun(x):
        return diffusion(x) - source

    def baseline():
        """Newton from the solution for p = 2, scaled to the least energy."""
        second = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(m, m))
        guess = unpivoted_lu(sp.kronsum(second, second)).solve(source)
        guess *= (guess @ source / (guess @ diffusion(guess))) ** (1 / (P - 1))
        slant = sp.kron(sp.eye_array(m, k=1), sp.eye_array(m, k=-1), format="csr")
        jac = coloured_jacobian(star(m, m) + slant + slant.T)
        return newton(fun, guess, jac, factor=unpivoted_lu)

    return Model(fun, np.zeros(m * m), lambda x: close(x, root), baseline)
