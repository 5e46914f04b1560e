"""Swirling flow between a rotating and a resting disk, in von Karman's similarity variables.

    f'''' / Re + f f''' + g g' = 0,   g'' / Re + f g' - f' g = 0,

with f = f' = 0 on both disks, g(0) = 1, g(1) = 0 and Re = 200. Keller's box scheme on 50,000 nodes
for f, f', f'', f''', g and g', side by side, with three boundary rows first and three last; a
numba loop. The start is the Stokes flow: f = 0 and g linear. The physical root is the one that
continues from Re = 0, whose core turns with the rotor.
"""

import numpy as np
from numba import njit

from bench.models.banded.newton import newton
from bench.models.base import Model, matches

BAND, FIELDS = (8, 5), 6
REYNOLDS = 200.0
UNIT = np.array([0.01, 0.1, 1, 100, 1, 1])
RECORDED = {50_000: [5.096236352, -5.636408876, 0.8629802674, -0.6945176249, 0.2457955645]}


@njit
def residual(x, reynolds):
    m = x.size // 6
    y, out, mid, slope = x.reshape(m, 6), np.empty(x.size), np.empty(6), np.empty(6)
    out[0], out[1], out[2] = y[0, 0], y[0, 1], y[0, 4] - 1
    for i in range(m - 1):
        for s in range(6):
            mid[s] = (y[i, s] + y[i + 1, s]) / 2
        slope[0], slope[1], slope[2], slope[4] = mid[1], mid[2], mid[3], mid[5]
        slope[3] = -reynolds * (mid[0] * mid[3] + mid[4] * mid[5])
        slope[5] = reynolds * (mid[1] * mid[4] - mid[0] * mid[5])
        for s in range(6):
            out[3 + 6 * i + s] = y[i + 1, s] - y[i, s] - slope[s] / (m - 1)
    out[-3], out[-2], out[-1] = y[-1, 0], y[-1, 1], y[-1, 4]
    return out


def build(m=50_000):
    start = np.zeros((m, 6))
    start[:, 4], start[:, 5] = np.linspace(1, 0, m), -1
    x0 = start.ravel()

    def fun(x):
        return residual(x, REYNOLDS)

    def baseline():
        return newton(fun, x0, BAND, np.tile(UNIT, m))

    def measures(x):
        y = x.reshape(m, 6)
        return [y[0, 2], y[0, 5], y[-1, 2], y[-1, 5], y[m // 2 - 1 : m // 2 + 1, 4].mean()]

    def right(x):
        return matches(x, measures, RECORDED.get(m), baseline)

    return Model(fun, x0, right, baseline)
