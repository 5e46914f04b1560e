"""Ethane cracking by a radical chain in a heated tube with axial dispersion.

    y'' / Pe - y' + tau s(y) = 0,   y - y' / Pe = feed at z = 0,   y' = 0 at z = 1,

for nine concentrations (mol/l) and the temperature (K), at constant density. The source s holds
seven Arrhenius steps, their heat, and exchange with the wall. The radicals are traces.
Central finite volumes on 10,000 cells; the fields are stored one after another. The start is the
feed in every cell.
"""

from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp
from scipy.linalg.lapack import dgbtrf, dgbtrs

from bench.models.base import Model, coloured_jacobian, matches, neighbours, newton

PECLET, TAU, WALL, EXCHANGE, CAPACITY = 200.0, 1.0, 1100.0, 10.0, 4e-3  # -, s, K, 1/s, kJ/(l K)
#                C2H6 CH4 C2H4 H2 C3H6 C4H10 CH3 C2H5 H, then T
FEED = np.array([0.02, 0, 0, 0, 0, 0, 0, 0, 0, 950.0])
UNIT = np.array([1e-2, 1e-4, 1e-2, 1e-2, 1e-4, 1e-4, 1e-10, 1e-8, 1e-10, 1e3])
FORMATION = np.array([-84, -75, 52, 0, 20, -126, 146, 119, 218.0])  # kJ/mol
STEPS = np.array(
    [
        [-1, 0, 0, 0, 0, 0, 2, 0, 0],
        [-1, 1, 0, 0, 0, 0, -1, 1, 0],
        [0, 0, 1, 0, 0, 0, 0, -1, 1],
        [-1, 0, 0, 1, 0, 0, 0, 1, -1],
        [0, 0, 0, 0, 0, 1, 0, -2, 0],
        [0, 0, -1, 0, 0, 0, 0, 1, -1],
        [0, 0, -1, 0, 1, 0, 1, -1, 0],
    ]
)
K_1000 = np.array([1.5e-5, 2.3e6, 5.71e4, 9.53e8, 3.98e9, 4.7e9, 2.1e5])[:, None]
ACTIVATION = np.array([87.5, 13, 40, 9.7, 0, 1.5, 19])[:, None] / 1.987e-3  # K
RECORDED = {
    10_000: [
        0.0147009658,
        5.24026287e-5,
        0.00519953496,
        0.00524132397,
        4.17892435e-5,
        5.28644312e-6,
        1.87023564e-9,
        4.02663667e-8,
        2.32641649e-10,
        1083.04351,
    ]
}


def banded_lu(matrix, width=10):
    entries, band = matrix.tocoo(), np.zeros((3 * width + 1, matrix.shape[0]), order="F")
    band[2 * width + entries.row - entries.col, entries.col] = entries.data
    lu, pivots, _ = dgbtrf(band, width, width, overwrite_ab=True)
    return SimpleNamespace(solve=lambda b: dgbtrs(lu, width, width, b, pivots)[0])


def build(m=10_000):
    effect = np.vstack([STEPS.T, -STEPS @ FORMATION / CAPACITY])

    def fun(x):
        y = x.reshape(10, m)
        ethane, _, ethene, _, _, _, methyl, ethyl, atom, T = y
        rates = (
            K_1000
            * np.exp(ACTIVATION * (1e-3 - 1 / T))
            * np.array(
                [
                    ethane,
                    methyl * ethane,
                    ethyl,
                    atom * ethane,
                    ethyl**2,
                    atom * ethene,
                    ethyl * ethene,
                ]
            )
        )
        source = effect @ rates
        source[-1] += EXCHANGE * (WALL - T)
        inner = (y[:, 1:] + y[:, :-1]) / 2 - np.diff(y) * (m / PECLET)
        return (TAU * source - m * np.diff(np.hstack([FEED[:, None], inner, y[:, -1:]]))).ravel()

    def baseline():
        """Newton on scaled unknowns, interleaved so that the Jacobian is a narrow band."""

        def plain(z):
            return (z.reshape(m, 10) * UNIT).T.ravel()

        def scaled(z):
            return (fun(plain(z)).reshape(10, m).T / UNIT).ravel()

        jac = coloured_jacobian(sp.kronsum(np.ones((10, 10)), neighbours(m)))
        return plain(newton(scaled, np.tile(FEED / UNIT, m), jac, factor=banded_lu))

    def measures(x):
        return x.reshape(10, m)[:, -1]

    def right(x):
        return x.min() > 0 and matches(x, measures, RECORDED.get(m), baseline)

    return Model(fun, np.repeat(FEED, m), right, baseline)
