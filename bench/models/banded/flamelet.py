"""A steady flamelet: equal volumes of hydrogen and nitrogen burning against air at 1 atm and 300
K.

    chi(Z) Y'' / 2 + omega(Y, T) / rho = 0,   chi(Z) T'' / 2 - h . omega / (rho cp) = 0,

in the mixture fraction Z, with unit Lewis numbers, constant cp and the counterflow profile of chi,
which is 20 / s at stoichiometry. Twelve elementary steps among eight species. Central differences
on 12,000 inner nodes, with eight mass fractions and T (K) side by side; a numba loop. The start is
the Burke-Schumann flame sheet, which has no radicals. The physical root burns and has no negative
mass fraction; the cold mixing line is a root too.
"""

import numpy as np
from numba import njit
from scipy.special import erfcinv

from bench.models.banded.newton import band_lu, newton
from bench.models.base import Model, matches

BAND, FIELDS = (9, 9), 9
CHI, CP, GAS = 20.0, 1.4, 8.314e-3  # 1/s, J/(g K), kJ/(mol K)
# The species are H2, O2, H2O, H, O, OH, HO2 and H2O2.
MASS = np.array([2.0, 32, 18, 1, 16, 17, 33, 34])
FORMATION = np.array([0, 0, -241.8, 218.0, 249.2, 37.3, 12.3, -136.1]) * 1e3  # J/mol
AIR = np.array([0, 0.233, 0, 0, 0, 0, 0, 0, 300.0])
FUEL = np.array([1 / 15, 0, 0, 0, 0, 0, 0, 0, 300.0])
UNIT = np.array([1e-2, 1e-1, 1e-1, 1e-4, 1e-3, 1e-3, 1e-5, 1e-6, 1e3])
RATES = np.array(
    [  # A (mol, cm, s), n, E (kJ/mol)
        [3.52e16, -0.7, 71.42],
        [7.04e13, -0.26, 0.60],
        [5.06e4, 2.67, 26.32],
        [3.03e4, 2.63, 20.23],
        [1.17e9, 1.3, 15.21],
        [1.28e10, 1.19, 78.25],
        [5.75e19, -1.4, 0],
        [7.08e13, 0, 1.23],
        [1.66e13, 0, 3.44],
        [2.69e12, 0.36, 231.86],
        [2.89e13, 0, -2.08],
        [4.00e22, -2, 0],
        [1.03e23, -1.75, 496.14],
        [1.30e18, -1, 0],
        [3.04e17, -0.65, 433.09],
        [3.02e12, 0, 5.8],
        [1.62e11, 0.61, 100.14],
        [8.15e23, -1.9, 207.62],
    ]
)
RECORDED = {
    12_000: [
        0.02323202055,
        0.03580260902,
        0.09019740686,
        5.240386364e-05,
        8.919161655e-05,
        0.0004572930574,
        2.329260183e-06,
        7.911910144e-08,
        1155.596232,
    ]
}


@njit
def residual(x, mixing):
    m = mixing.size
    y, out = x.reshape(m, 9), np.empty((m, 9))
    k, c, w = np.empty(18), np.empty(8), np.empty(8)
    for i in range(m):
        T, moles, nitrogen = y[i, 8], 0.0, 1.0
        for s in range(8):
            moles += y[i, s] / MASS[s]
            nitrogen -= y[i, s]
        total = 1 / (82.057 * T)
        rho = total / (moles + nitrogen / 28)
        for s in range(8):
            c[s] = rho * y[i, s] / MASS[s]
        log_t, inverse = np.log(T), 1 / (GAS * T)
        for r in range(18):
            k[r] = RATES[r, 0] * np.exp(RATES[r, 1] * log_t - RATES[r, 2] * inverse)
        h2, o2, h2o, h, o, oh, ho2, h2o2 = c[0], c[1], c[2], c[3], c[4], c[5], c[6], c[7]
        third = total + 1.5 * h2 + 11 * h2o
        r1 = k[0] * h * o2 - k[1] * oh * o
        r2 = k[2] * h2 * o - k[3] * oh * h
        r3 = k[4] * h2 * oh - k[5] * h2o * h
        r4 = k[6] * h * o2 * third
        r5 = k[7] * ho2 * h
        r6 = k[8] * ho2 * h - k[9] * h2 * o2
        r7 = k[10] * ho2 * oh
        r8 = (k[11] * h * oh - k[12] * h2o) * third
        r9 = (k[13] * h * h - k[14] * h2) * third
        r10 = k[15] * ho2 * ho2
        r11 = k[16] * ho2 * h2
        r12 = k[17] * h2o2 * third
        w[0] = -r2 - r3 + r6 + r9 - r11
        w[1] = -r1 - r4 + r6 + r7 + r10
        w[2] = r3 + r7 + r8
        w[3] = -r1 + r2 + r3 - r4 - r5 - r6 - r8 - 2 * r9 + r11
        w[4] = r1 - r2
        w[5] = r1 + r2 - r3 + 2 * r5 - r7 - r8 + 2 * r12
        w[6] = r4 - r5 - r6 - r7 - 2 * r10 - r11
        w[7] = r10 + r11 - r12
        heat = 0.0
        for s in range(8):
            out[i, s] = w[s] * MASS[s] / rho
            heat -= w[s] * FORMATION[s]
        out[i, 8] = heat / (rho * CP)
        for s in range(9):
            left = y[i - 1, s] if i > 0 else AIR[s]
            right = y[i + 1, s] if i < m - 1 else FUEL[s]
            out[i, s] += mixing[i] * (left - 2 * y[i, s] + right)
    return out.ravel()


def build(m=12_000):
    z, sheet = np.arange(1, m + 1) / (m + 1), AIR[1] / (8 * FUEL[0] + AIR[1])
    mixing = CHI / 2 * np.exp(2 * erfcinv(2 * sheet) ** 2 - 2 * erfcinv(2 * z) ** 2) * (m + 1) ** 2
    start = AIR + z[:, None] * (FUEL - AIR)
    burnt = np.minimum(start[:, 0], start[:, 1] / 8)
    start += burnt[:, None] * np.array([-1, -8, 9, 0, 0, 0, 0, 0, -FORMATION[2] / 2 / CP])
    x0 = start.ravel()

    def fun(x):
        return residual(x, mixing)

    def baseline():
        """Linearly implicit time steps, cut when a species goes negative, and then Newton."""
        x, f, unit, dt = x0, fun(x0), np.tile(UNIT, m), 1e-6
        while dt < 1e-3:
            trial = x - band_lu(fun, x, f, BAND, unit, shift=1 / dt)(f)
            if (trial / unit).min() < -0.1:
                dt /= 4
            else:
                x, dt = np.maximum(trial, 0), 2 * dt
                f = fun(x)
        return newton(fun, x, BAND, unit)

    def measures(x):
        return x.reshape(m, 9).mean(0)

    def right(x):
        return x.min() > -1e-10 and matches(x, measures, RECORDED.get(m), baseline)

    return Model(fun, x0, right, baseline)
