"""Nonlinear heat conduction in a 3-D composite, whose conductivity jumps by 1e4.

    -div(k(x) (1 + u^2) grad u) = 200

in the unit cube with u = 0 on its faces. The cube is cut into 6^3 blocks, of which a seeded fifth
have k = 1e4 and the others k = 1. Cell-centred finite volumes on 36^3 cells. A face takes the
harmonic mean of k, and the mean of 1 + u^2 over the values between its two cells. So u + u^3 / 3
solves a linear system; only the check makes use of that. The start is zero.
"""

from types import SimpleNamespace

import numpy as np
import pyamg
import scipy.sparse as sp

from bench.models.base import Model, close, coloured_jacobian, newton, star

BLOCKS, CONTRAST, SOURCE = 6, 1e4, 200.0


def multigrid(matrix):
    matrix = sp.csr_matrix(matrix)
    matrix.indices, matrix.indptr = matrix.indices.astype("i4"), matrix.indptr.astype("i4")
    return pyamg.ruge_stuben_solver(matrix)


def inexact(matrix):
    levels = multigrid(matrix)
    return SimpleNamespace(solve=lambda b: levels.solve(b, tol=1e-3, accel="gmres", maxiter=50))


def build(m=36):
    block = np.arange(m) * BLOCKS // m
    metal = np.random.default_rng(0).random((BLOCKS,) * 3) < 0.2
    k = np.where(metal, CONTRAST, 1.0)[np.ix_(block, block, block)]
    resistance = np.pad(0.5 / k, 1)  # of half a cell; the wall has none
    inner, behind, ahead = slice(1, -1), slice(-1), slice(1, None)
    sides = [
        [tuple(side if other == axis else inner for other in range(3)) for side in (behind, ahead)]
        for axis in range(3)
    ]
    conductance = [m**2 / (resistance[a] + resistance[b]) for a, b in sides]

    def fun(x):
        u, f = np.pad(x.reshape(m, m, m), 1), np.full((m, m, m), -SOURCE)
        for axis, (a, b) in enumerate(sides):
            mean = 1 + (u[a] ** 2 + u[a] * u[b] + u[b] ** 2) / 3
            f -= np.diff(conductance[axis] * mean * (u[b] - u[a]), axis=axis)
        return f.ravel()

    x0 = np.zeros(m**3)

    def baseline():
        """Inexact Newton, with GMRES on classical algebraic multigrid."""
        return newton(fun, x0, coloured_jacobian(star(m, m, m)), factor=inexact)

    def right(x):
        cells = np.pad(np.arange(m**3).reshape(m, m, m), 1, constant_values=m**3)
        matrix = 0
        for (a, b), weight in zip(sides, conductance, strict=True):
            to_cell = sp.eye_array(m**3 + 1, m**3, format="csr")  # the last row is the wall
            difference = to_cell[cells[b].ravel()] - to_cell[cells[a].ravel()]
            matrix = matrix + difference.T @ sp.diags_array(weight.ravel()) @ difference
        w = multigrid(matrix).solve(np.full(m**3, SOURCE), tol=1e-9, accel="cg")
        return close(x, 2 * np.sinh(np.arcsinh(1.5 * w) / 3))  # the root of u + u^3 / 3 = w

    return Model(fun, x0, right, baseline)
