"""One backward Euler step of an hour of Richards' equation: infiltration into dry soil.

    (theta(h) - theta(h_old)) / dt - div(K(h) grad(h + z)) = 0

with a van Genuchten-Mualem soil, in cm and s. The soil
starts at h = -1000; a strip of the surface is held at h = -75, the bottom at -1000, and the rest of
the boundary is closed. Mixed form, cell-centred finite volumes with the arithmetic mean of K, and
200 x 200 cells on a square metre. The start is the old state.
"""

import numpy as np

from bench.models.base import (
    Model,
    coloured_jacobian,
    matches,
    newton,
    star,
    unpivoted_lu,
)

STEP, DRY, WET = 3600.0, -1000.0, -75.0
ALPHA, THETA_S, THETA_R, K_S = 0.0335, 0.368, 0.102, 0.00922  # and n = 2, m = 1/2
RECORDED = {200: [-88.58428846, -181.266084, -135.0559545]}


def soil(head):
    """Water content and conductivity."""
    suction = ALPHA * np.maximum(-head, 0)
    s = 1 / np.sqrt(1 + suction**2)
    return THETA_R + (THETA_S - THETA_R) * s, K_S * np.sqrt(s) * (1 - suction * s) ** 2


def build(m=200):
    d = 100 / m
    strip = np.abs((np.arange(m) + 0.5) * d - 50) < 25
    (theta_old, k_dry), k_wet = soil(DRY), soil(WET)[1]

    def fun(x):
        head = x.reshape(m, m)  # indexed by depth, then width
        theta, k = soil(head)
        down, side = np.zeros((m + 1, m)), np.zeros((m, m + 1))
        down[1:-1] = (k[1:] + k[:-1]) / 2 * (1 - np.diff(head, axis=0) / d)
        down[0] = strip * (k[0] + k_wet) / 2 * (1 - (head[0] - WET) / (d / 2))
        down[-1] = (k[-1] + k_dry) / 2 * (1 - (DRY - head[-1]) / (d / 2))
        side[:, 1:-1] = -(k[:, 1:] + k[:, :-1]) / 2 * np.diff(head, axis=1) / d
        return (
            theta - theta_old + STEP / d * (np.diff(down, axis=0) + np.diff(side, axis=1))
        ).ravel()

    x0 = np.full(m * m, DRY)

    def baseline():
        jac = coloured_jacobian(star(m, m))
        return newton(fun, x0, jac, factor=unpivoted_lu)

    def measures(x):
        return x.reshape(m, m)[[m // 50, 4 * m // 50, m // 50], [m // 2, m // 2, 9 * m // 40]]

    def right(x):
        bounded = x.min() > DRY - 5 and x.max() < WET
        return bounded and matches(x, measures, RECORDED.get(m), baseline)

    return Model(fun, x0, right, baseline)
