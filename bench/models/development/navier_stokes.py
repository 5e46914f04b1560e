"""Steady incompressible flow in velocity and pressure: a saddle point.

    div(u u) + grad p - Lap u / Re = f,   div u = 0,   Re = 200,

in the unit square, under a lid of speed 16 x^2 (1 - x)^2. Central differences on a staggered grid
of 112 x 112 cells; u, v and p are stored one after another. The pressure appears in no continuity
equation, except that the first is replaced by p = 0. The force f is manufactured, so that the
stream function 8 x^2 (1 - x)^2 y^2 (y^2 - 1) solves the discrete equations. The start is rest.
"""

import numpy as np
import scipy.sparse as sp

from bench.models.base import Model, close, coloured_jacobian, newton, star

REYNOLDS = 200.0


def pattern(m):
    def pair(rows, columns):  # each of m - 1 faces on a line, with the two cells that it parts
        return sp.eye_array(rows, columns) + sp.eye_array(rows, columns, k=1)

    face, same = pair(m - 1, m), sp.eye_array(m)
    uv = sp.kron(face, face.T, format="csr")
    up, vp = sp.kron(face, same, format="csr"), sp.kron(same, face, format="csr")
    pin = sp.csr_array(([1.0], ([0], [0])), shape=(m * m, m * m))
    blocks = [[star(m - 1, m), uv, up], [uv.T, star(m, m - 1), vp], [up.T, vp.T, pin]]
    return sp.block_array(blocks)


def build(m=112):
    h, faces = 1 / m, m * (m - 1)
    edge, centre = np.linspace(0, 1, m + 1), (np.arange(m) + 0.5) / m
    lid = 16 * edge**2 * (1 - edge) ** 2

    def balance(x):
        u, v = np.zeros((m + 1, m + 2)), np.zeros((m + 2, m + 1))  # by x, then y, with ghosts
        u[1:-1, 1:-1] = x[:faces].reshape(m - 1, m)
        v[1:-1, 1:-1] = x[faces : 2 * faces].reshape(m, m - 1)
        p = x[2 * faces :].reshape(m, m)
        u[:, 0], u[:, -1], v[0], v[-1] = -u[:, 1], 2 * lid - u[:, -2], -v[1], -v[-2]
        ux, vy = np.diff(u[:, 1:-1], axis=0) / h, np.diff(v[1:-1], axis=1) / h
        uy, vx = np.diff(u, axis=1) / h, np.diff(v, axis=0) / h
        uu, vv = (u[1:, 1:-1] + u[:-1, 1:-1]) ** 2 / 4, (v[1:-1, 1:] + v[1:-1, :-1]) ** 2 / 4
        uv = (u[:, 1:] + u[:, :-1]) * (v[1:] + v[:-1]) / 4
        fu = np.diff(uu + p - ux / REYNOLDS, axis=0) + np.diff(uv - uy / REYNOLDS, axis=1)[1:-1]
        fv = np.diff(vv + p - vy / REYNOLDS, axis=1) + np.diff(uv - vx / REYNOLDS, axis=0)[:, 1:-1]
        continuity = ux + vy
        continuity[0, 0] = p[0, 0]
        return np.r_[fu.ravel() / h, fv.ravel() / h, continuity.ravel()]

    stream = np.outer(lid / 2, edge**2 * (edge**2 - 1))
    pressure = np.outer(np.cos(np.pi * centre), np.cos(np.pi * centre)).ravel() / 4
    u, v = np.diff(stream, axis=1)[1:-1] / h, -np.diff(stream, axis=0)[:, 1:-1] / h
    root = np.r_[u.ravel(), v.ravel(), pressure - pressure[0]]
    force = np.r_[balance(root)[: 2 * faces], np.zeros(m * m)]

    def fun(x):
        return balance(x) - force

    x0 = np.zeros(root.size)

    def baseline():
        """The zero block needs pivoting, so SuperLU keeps its default ordering."""
        return newton(fun, x0, coloured_jacobian(pattern(m)))

    return Model(fun, x0, lambda x: close(x, root), baseline)
