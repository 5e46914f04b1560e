"""One implicit step of the Cahn-Hilliard equation in mixed form.

    (c - c_old) / dt = Lap mu,   mu = c^3 - c_old - eps^2 Lap c,

on the unit square with closed walls, eps = 0.015 and dt = 0.01. The concave part of the energy is
explicit, so there is one root. Cell-centred differences on 150 x 150 cells; c and mu are stored one
after another. The old state is a seeded pattern of separated phases. The start is c_old and mu = 0.
The check is a fixed-point iteration by cosine transforms.
"""

import numpy as np
import scipy.sparse as sp
from scipy.fft import dctn, idctn

from bench.models.base import Model, close, newton, unpivoted_lu

EPS, STEP = 0.015, 0.01


def build(m=150):
    modes = np.cos(np.pi * np.outer((np.arange(m) + 0.5) / m, np.arange(12)))
    old = np.tanh(modes @ np.random.default_rng(0).normal(size=(12, 12)) @ modes.T / 2)

    def laplacian(u):
        u = np.pad(u, 1, "edge")
        return (u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2] - 4 * u[1:-1, 1:-1]) * m**2

    def potential(c):
        return c**2 * c - old - EPS**2 * laplacian(c)

    def fun(x):
        c, mu = x.reshape(2, m, m)
        return np.ravel([(c - old) / STEP - laplacian(mu), mu - potential(c)])

    x0 = np.r_[old.ravel(), np.zeros(m * m)]

    def baseline():
        """Newton with the two equations swapped, which puts the Laplacians on the diagonal."""
        difference = m * (sp.eye_array(m - 1, m, k=1) - sp.eye_array(m - 1, m))
        stiffness = sp.kronsum(difference.T @ difference, difference.T @ difference)
        identity = sp.eye_array(m * m)

        def jac(fun, x, f):
            curvature = sp.diags_array(3 * x[: m * m] ** 2) + EPS**2 * stiffness
            return sp.block_array([[-curvature, identity], [identity / STEP, stiffness]])

        return newton(lambda x: np.roll(fun(x), m * m), x0, jac, factor=unpivoted_lu)

    def right(x):
        line = (2 * m * np.sin(np.pi * np.arange(m) / (2 * m))) ** 2
        symbol = np.add.outer(line, line)  # of -Lap
        shift = 2.0  # above half the largest slope of c^3, so that the iteration contracts
        implicit, c = 1 / STEP + symbol * (shift + EPS**2 * symbol), old
        for _ in range(300):
            c = c - idctn(dctn((c - old) / STEP - laplacian(potential(c))) / implicit)
        return close(x, np.ravel([c, potential(c)]), fields=2)

    return Model(fun, x0, right, baseline)
