"""An abrupt silicon p-n diode under 0.5 V forward bias, in volts and carriers per cm^3.

    eps psi'' + q (p - n + N) = 0,   (Jn / q)' = R,   (Jp / q)' = -R,

with Shockley-Read-Hall recombination R and ohmic contacts. The diode is 2 um long, with 1e18
acceptors on the left and 1e16 donors on the right. Box scheme on 20,000 equally spaced nodes with
exponentially fitted fluxes; psi, n and p are stored one after another. The start is charge
neutral, with each side at the voltage of its contact.
"""

import numpy as np
import scipy.sparse as sp
from scipy.special import exprel

from bench.models.base import Model, coloured_jacobian, matches, newton

Q, EPS, VT, NI = 1.602e-19, 11.7 * 8.854e-14, 0.025852, 1e10
DN, DP, LIFETIME, LENGTH, BIAS = 1350 * VT, 480 * VT, 1e-7, 2e-4, 0.5
RECORDED = {20_000: [0.0527255209, 1.25687996e10, 7.67140502e10, 3.26496945e17, 1.53135501e12]}


def build(m=20_000):
    h = LENGTH / (m + 1)
    doping = np.where(np.arange(m + 2) <= m // 2, -1e18, 1e16)
    neutral, applied = np.arcsinh(doping / (2 * NI)), np.where(doping < 0, BIAS, 0.0)
    start = np.array([VT * neutral + applied, NI * np.exp(neutral), NI * np.exp(-neutral)])

    def poisson(psi, n, p):
        return EPS * np.diff(psi, 2) / h**2 + Q * (p - n + doping)[1:-1]

    def fun(x):
        psi, n, p = np.hstack([start[:, :1], x.reshape(3, m), start[:, -1:]])
        drop = np.diff(psi) / VT
        up, down = 1 / exprel(drop), 1 / exprel(-drop)
        jn, jp = DN / h * (n[1:] * up - n[:-1] * down), DP / h * (p[:-1] * up - p[1:] * down)
        rate = ((n * p - NI**2) / (LIFETIME * (n + p + 2 * NI)))[1:-1]
        return np.r_[poisson(psi, n, p), np.diff(jn) / h - rate, np.diff(jp) / h + rate]

    def baseline():
        """Poisson's equation at frozen quasi-Fermi levels, then coupled Newton in scaled units."""

        def fields(inner):
            psi = np.r_[start[0, 0], inner, start[0, -1]]
            return np.array([psi, NI * np.exp(psi / VT), NI * np.exp((BIAS - psi) / VT)])

        def poisson_jac(fun, inner, f):
            screening = Q / VT * fields(inner)[1:, 1:-1].sum(0)
            return EPS / h**2 * second - sp.diags_array(screening)

        second = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(m, m))
        psi = newton(lambda u: poisson(*fields(u)), start[0, 1:-1], poisson_jac, xtol=1e-3)
        unit = np.repeat([VT, 1e16, 1e16], m)
        row = np.repeat([EPS * VT, DN * 1e16, DP * 1e16], m) / h**2
        jac = coloured_jacobian(sp.kron([[1, 1, 1], [1, 1, 1], [1, 1, 1]], second))
        guess = fields(psi)[:, 1:-1].ravel() / unit
        return unit * newton(lambda y: fun(unit * y) / row, guess, jac, xtol=1e-10)

    def measures(x):
        psi, n, p = x.reshape(3, m)
        return [psi[m // 2], n[m // 4], n[m // 2], p[m // 2], p[3 * m // 4]]

    def right(x):
        return x[m:].min() > 0 and matches(x, measures, RECORDED.get(m), baseline)

    return Model(fun, start[:, 1:-1].ravel(), right, baseline)
