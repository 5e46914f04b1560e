"""A clamped circular steel plate under pressure, deflected by six times its thickness, in SI
units.

    D (s'' + s' / r - s / r^2) - N s = p r / 2,   N'' + 3 N' / r + E t s^2 / (2 r^2) = 0,

for the slope s and the radial membrane force N (N/m). The radius is 0.5 m, t = 2 mm and p = 50
kPa; the edge neither turns nor moves. Central differences on 100,000 cells with ghost cells, s and
N side by side; NumPy. The start is the flat, unstressed plate. The physical root is in tension
everywhere.
"""

import numpy as np

from bench.models.banded.newton import newton
from bench.models.base import Model, matches

BAND, FIELDS = (2, 2), 2
RADIUS, THICKNESS, YOUNG, POISSON, PRESSURE = 0.5, 2e-3, 200e9, 0.3, 5e4
RIGIDITY = YOUNG * THICKNESS**3 / (12 * (1 - POISSON**2))
RECORDED = {100_000: [0.01269712552, 251641.74, 179204.1779]}


def build(m=100_000):
    h = RADIUS / m
    r, edge = (np.arange(m) + 0.5) * h, (1 - POISSON) * h / (2 * RADIUS)

    def fun(x):
        s, force = x[0::2], x[1::2]
        ds = np.diff(np.r_[-s[0], s, -s[-1]]) / h
        dn = np.diff(np.r_[force[0], force, force[-1] * (1 - edge) / (1 + edge)]) / h
        out = np.empty_like(x)
        out[0::2] = (
            RIGIDITY * (np.diff(ds) / h + (ds[1:] + ds[:-1]) / (2 * r) - s / r**2)
            - force * s
            - PRESSURE * r / 2
        )
        out[1::2] = (
            np.diff(dn) / h + 1.5 * (dn[1:] + dn[:-1]) / r + YOUNG * THICKNESS / 2 * (s / r) ** 2
        )
        return out

    def baseline():
        return newton(fun, np.zeros(2 * m), BAND, np.tile([0.05, 1e5], m))

    def measures(x):
        return [-x[0::2].sum() * h, x[1], x[-1] / (1 + edge)]

    def right(x):
        return x[1::2].min() > 0 and matches(x, measures, RECORDED.get(m), baseline)

    return Model(fun, np.zeros(2 * m), right, baseline)
