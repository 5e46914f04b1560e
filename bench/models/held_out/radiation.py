"""Conduction and radiation in a block of hot glass, by the P1 approximation, in SI units.

    -k Lap T + kappa (4 sigma T^4 - G) = q,   -Lap G / (3 kappa) - kappa (4 sigma T^4 - G) = 0,

in a square of side 0.2 m whose walls hold T = 300 K and G = 4 sigma T^4. Five-point differences on
150 x 150 interior nodes, with the temperature and the incident radiation of a node side by side.
The heating q is manufactured from a hot spot of 1800 K. The start is the state of the walls.
"""

import numpy as np
import scipy.sparse as sp
from scipy.fft import dstn, idstn

from bench.models.base import Model, close, newton, unpivoted_lu

SIDE, WALL, PEAK = 0.2, 300.0, 1800.0
SIGMA, CONDUCTIVITY, KAPPA = 5.670374e-8, 1.5, 100.0


def emission(T):
    return 4 * SIGMA * (T**2) ** 2


def build(m=150):
    h, s = SIDE / (m + 1), np.arange(1, m + 1) / (m + 1)

    def laplacian(u, wall):
        u = np.pad(u, 1, constant_values=wall)
        return (np.diff(u[:, 1:-1], 2, axis=0) + np.diff(u[1:-1], 2, axis=1)) / h**2

    def balance(T, G):
        exchange = KAPPA * (emission(T) - G)
        heat = exchange - CONDUCTIVITY * laplacian(T, WALL)
        return heat, -exchange - laplacian(G, emission(WALL)) / (3 * KAPPA)

    bump = np.sin(np.pi * s)
    T = WALL + (PEAK - WALL) * np.outer(bump * np.exp(-8 * (s - 0.45) ** 2), bump)
    line = (2 / h * np.sin(np.pi * s / 2)) ** 2
    screening = 1 + np.add.outer(line, line) / (3 * KAPPA**2)
    G = emission(WALL) + idstn(dstn(emission(T) - emission(WALL), 1) / screening, 1)
    root, heating = np.ravel([T, G]), balance(T, G)[0]

    def fun(x):
        heat, light = balance(x[::2].reshape(m, m), x[1::2].reshape(m, m))
        return np.stack([heat - heating, light], axis=-1).ravel()

    x0 = np.tile([WALL, emission(WALL)], m * m)

    def baseline():
        """Newton with G in units that make it a temperature, for a balanced test of the steps."""
        unit = np.tile([1, 3 * KAPPA * CONDUCTIVITY], m * m)
        second = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(m, m)) / h**2
        diffusion = CONDUCTIVITY * sp.kron(sp.kronsum(second, second), sp.eye_array(2), "csc")
        exchange = KAPPA * sp.kron(sp.eye_array(m * m), [[1, -1], [-1, 1]], "csc")

        def jac(fun, y, f):
            slope = unit.copy()
            slope[::2] = 16 * SIGMA * y[::2] ** 3
            return diffusion + exchange @ sp.diags_array(slope)

        return unit * newton(lambda y: fun(unit * y), x0 / unit, jac, factor=unpivoted_lu)

    return Model(fun, x0, lambda x: close(np.r_[x[::2], x[1::2]], root, fields=2), baseline)
