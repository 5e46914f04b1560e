"""Enrichment of xenon-136 in a cryogenic distillation cascade of 30,000 equilibrium stages.

    L x[j-1] + V y[j+1] - L x[j] - V y[j] + feed = 0,   y = alpha x / sum(alpha x),

for the liquid mole fractions of the nine stable isotopes, with constant molar overflow, a total
condenser and a reboiler. The volatility falls by 6e-5 per mass unit. Natural xenon enters at 1
mol/h a third of the way down, 0.08 mol/h leave at the bottom, and the boil-up is 30,000 mol/h. The
nine fractions of a stage are side by side; a numba loop. The start is the feed on every stage. The
physical root is positive and closes the balance of each isotope.
"""

import numpy as np
from numba import njit

from bench.models.banded.newton import newton
from bench.models.base import Model, matches

BAND, FIELDS = (9, 17), 9
MASS = np.array([124, 126, 128, 129, 130, 131, 132, 134, 136])
NATURAL = np.array([0.00095, 0.00089, 0.0191, 0.26401, 0.04071, 0.21232, 0.26909, 0.10436, 0.08857])
ALPHA = np.exp(-6e-5 * (MASS - 132))
FEED, BOTTOMS, BOILUP = 1.0, 0.08, 3e4
RECORDED = {30_000: [0.2869262694, 0.02149191696, 0.01122424831, 0.1269861243, 0.8600418878]}


def build(m=30_000):
    tray = m // 3

    @njit
    def fun(z):
        x, y, out = z.reshape(m, 9), np.empty((m, 9)), np.empty((m, 9))
        for j in range(m):
            total = 0.0
            for s in range(9):
                total += ALPHA[s] * x[j, s]
            for s in range(9):
                y[j, s] = ALPHA[s] * x[j, s] / total
        reflux = BOILUP - (FEED - BOTTOMS)
        for j in range(m):
            entering = reflux if j <= tray else reflux + FEED
            leaving = BOTTOMS if j == m - 1 else reflux if j < tray else reflux + FEED
            for s in range(9):
                balance = entering * (x[j - 1, s] if j > 0 else y[0, s]) - leaving * x[j, s]
                balance += BOILUP * ((y[j + 1, s] if j < m - 1 else 0.0) - y[j, s])
                out[j, s] = balance + (FEED * NATURAL[s] if j == tray else 0.0)
        return out.ravel()

    x0 = np.tile(NATURAL, m)

    def baseline():
        return newton(fun, x0, BAND, x0)

    def measures(x):
        return [x[3], x[8], x[-3], x[-2], x[-1]]

    def right(x):
        top = ALPHA * x[:9] / (ALPHA @ x[:9])
        closed = np.allclose(
            (FEED - BOTTOMS) * top + BOTTOMS * x[-9:], FEED * NATURAL, rtol=1e-6, atol=0
        )
        return closed and x.min() > -1e-10 and matches(x, measures, RECORDED.get(m), baseline)

    return Model(fun, x0, right, baseline)
