"""The ground state of a Bose-Einstein condensate in a 2-D harmonic trap.

    -lap(psi) / 2 + (x^2 + 16 y^2) psi / 2 + 200 psi^3 = mu psi,   integral of psi^2 = 1,

on [-8, 8] x [-4, 4] with psi = 0 on the edge. Five-point differences on 200 x 200 nodes. The last
unknown is mu and the last row the normalisation, so the Jacobian is bordered. The start is the
Gaussian ground state of the trap, with its Rayleigh quotient. The ground state is the only root
that does not change sign.
"""

from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from bench.models.base import Model, matches, newton

BETA, GAMMA = 200.0, 4.0
RECORDED = {200: [16.2971287, 0.282988744, 5.21320293]}


def symmetric_lu(matrix):
    return splu(sp.csc_array(matrix), "MMD_AT_PLUS_A", 0.01, options={"SymmetricMode": True})


def bordered_lu(matrix):
    lu, row = symmetric_lu(matrix[:-1, :-1]), matrix[-1:, :-1].toarray().ravel()
    response = lu.solve(matrix[:-1, -1:].toarray().ravel())

    def solve(b):
        y = lu.solve(b[:-1])
        last = (row @ y - b[-1]) / (row @ response)
        return np.r_[y - last * response, last]

    return SimpleNamespace(solve=solve)


def build(m=200):
    (gx, hx), (gy, hy) = (np.linspace(-side, side, m + 2, retstep=True) for side in (8, 4))
    X, Y = (grid.ravel() for grid in np.meshgrid(gx[1:-1], gy[1:-1]))
    second = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(m, m))
    trap, area = sp.diags_array(X**2 + (GAMMA * Y) ** 2), hx * hy
    H = sp.csr_array(sp.kronsum(second / hx**2, second / hy**2) + trap) / 2

    def fun(x):
        psi, mu = x[:-1], x[-1]
        return np.r_[H @ psi + (BETA * psi**2 - mu) * psi, area * (psi @ psi) - 1]

    def jac(fun, x, f):
        psi = x[:-1, None]
        core = H + sp.diags_array(3 * BETA * x[:-1] ** 2 - x[-1])
        return sp.block_array([[core, -psi], [2 * area * psi.T, None]])

    def normalised(psi):
        psi = psi / np.sqrt(area * (psi @ psi))
        return np.r_[psi, area * (psi @ (H @ psi) + BETA * (psi**2 @ psi**2))]

    def baseline():
        """Some split steps in imaginary time on one factorisation, then bordered Newton."""
        x, dt = x0, 0.02
        lu = symmetric_lu(sp.eye_array(m * m) + dt * H)
        for _ in range(100):
            x = normalised(lu.solve(x[:-1] / np.sqrt(1 + 2 * dt * BETA * x[:-1] ** 2)))
        return newton(fun, x, jac, factor=bordered_lu)

    def measures(x):
        return [x[-1], abs(x[:-1]).max(), area * (X**2 @ x[:-1] ** 2)]

    def right(x):
        nodeless = (x[:-1] * np.sign(x[:-1].sum())).min() > -1e-6
        return nodeless and matches(x, measures, RECORDED.get(m), baseline)

    x0 = normalised(np.exp(-(X**2 + GAMMA * Y**2) / 2))
    return Model(fun, x0, right, baseline)
