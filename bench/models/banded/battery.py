"""One backward Euler step of 30 s of the Doyle-Fuller-Newman cell: a 2C discharge from rest, in SI
units.

    eps dc/dt = (D c')' + (1 - t+) a j / F,   (i_e)' = a j = -(i_s)',   dcs/dt = Ds Lap cs,
    j = 2 j0(c, cs) sinh(F (phi_s - phi_e - U(cs)) / 2RT),

across graphite, separator and NMC. Finite volumes on 10,000 cells, each with c, phi_e, phi_s, j
and eight shells of a particle side by side; in the separator the solid's unknowns have dummy rows.
A numba loop. The start is the old state, the charged cell at rest. The physical root has moved as
much lithium as the current carried. The open-circuit potentials are those of the LG M50 cell in
PyBaMM's parameter set "Chen2020".
"""

import numpy as np
from numba import njit

from bench.models.banded.newton import newton
from bench.models.base import Model, matches

BAND, FIELDS = (13, 12), 12
FARADAY, VT, TRANSFER, CURRENT, DT = 96485.0, 0.025693, 0.2594, 97.4, 30.0
# The entries are for graphite, the separator and NMC.
THICKNESS = np.array([85.2e-6, 12e-6, 75.6e-6])
POROSITY, ACTIVE = np.array([0.25, 0.47, 0.335]), np.array([0.75, 0, 0.665])
RADIUS, SOLID_D = np.array([5.86e-6, 1, 5.22e-6]), np.array([3.3e-14, 0, 4e-15])
C_MAX, C_OLD = np.array([33133.0, 1, 63104]), np.array([29866.0, 0, 17038])
SIGMA, RATE = np.array([215, 0, 0.18]), np.array([6.48e-7, 0, 3.42e-6])
RECORDED = {
    10_000: [
        3.873124425,
        1641.677333,
        568.6996051,
        2.183148682,
        -3.349490111,
        29247.93713,
        18558.86188,
    ]
}


@njit
def open_circuit(region, s):
    if region == 0:
        return (
            1.9793 * np.exp(-39.3631 * s)
            + 0.2482
            - 0.0909 * np.tanh(29.8538 * (s - 0.1234))
            - 0.04478 * np.tanh(14.9159 * (s - 0.2769))
            - 0.0205 * np.tanh(30.4444 * (s - 0.6103))
        )
    return (
        4.4875
        - 0.8090 * s
        - 0.0428 * np.tanh(18.5138 * (s - 0.5542))
        - 17.7326 * np.tanh(15.7890 * (s - 0.3117))
        + 17.5842 * np.tanh(15.9308 * (s - 0.3120))
    )


@njit
def residual(x, old, region):
    m = region.size
    y, out, h = x.reshape(m, 12), np.zeros((m, 12)), THICKNESS.sum() / m
    pores = POROSITY**1.5
    for i in range(m - 1):
        a, b, c = region[i], region[i + 1], (y[i, 0] + y[i + 1, 0]) / 2000
        path = 2 * pores[a] * pores[b] / (pores[a] + pores[b]) / h
        salt = -path * (8.794e-11 * c * c - 3.972e-10 * c + 4.862e-10) * (y[i + 1, 0] - y[i, 0])
        drive = y[i + 1, 1] - y[i, 1] - 2 * VT * (1 - TRANSFER) * np.log(y[i + 1, 0] / y[i, 0])
        ionic = -path * (0.1297 * c**3 - 2.51 * c * np.sqrt(c) + 3.329 * c) * drive
        electronic = -SIGMA[a] * (y[i + 1, 2] - y[i, 2]) / h if a == b else 0.0
        for s, flux in enumerate((salt, ionic, electronic)):
            out[i, s] += flux / h
            out[i + 1, s] -= flux / h
    out[0, 2] += 2 * SIGMA[0] * y[0, 2] / h**2
    out[-1, 2] += CURRENT / h
    for i in range(m):
        a, j = region[i], y[i, 3]
        out[i, 0] += POROSITY[a] * (y[i, 0] - old[i, 0]) / DT
        if a == 1:
            for s in range(2, 12):
                out[i, s] = y[i, s]
            continue
        source, dr = 3 * ACTIVE[a] / RADIUS[a] * j, RADIUS[a] / 8
        out[i, 0] -= (1 - TRANSFER) * source / FARADAY
        out[i, 1] -= source
        out[i, 2] += source
        surface = 1.5 * y[i, 11] - 0.5 * y[i, 10]
        exchange = RATE[a] * np.sqrt(y[i, 0] * surface * (C_MAX[a] - surface))
        over = y[i, 2] - y[i, 1] - open_circuit(a, surface / C_MAX[a])
        out[i, 3] = j - 2 * exchange * np.sinh(over / (2 * VT))
        inner = 0.0
        for s in range(8):
            flux = -SOLID_D[a] * (y[i, 5 + s] - y[i, 4 + s]) / dr if s < 7 else j / FARADAY
            outer = flux * (s + 1) ** 2
            volume = dr * ((s + 1) ** 3 - s**3) / 3
            out[i, 4 + s] = (y[i, 4 + s] - old[i, 4 + s]) / DT + (outer - inner) / volume
            inner = outer
    return out.ravel()


def build(m=10_000):
    h = THICKNESS.sum() / m
    region = np.searchsorted(np.cumsum(THICKNESS), (np.arange(m) + 0.5) * h)
    low, high = (open_circuit(a, C_OLD[a] / C_MAX[a]) for a in (0, 2))
    old = np.zeros((m, 12))
    old[:, 0], old[:, 1], old[region == 2, 2], old[:, 4:] = (
        1000,
        -low,
        high - low,
        C_OLD[region, None],
    )
    x0 = old.ravel().copy()

    def fun(x):
        return residual(x, old, region)

    def baseline():
        return newton(fun, x0, BAND, np.tile([1e3, 0.1, 0.1, 1] + 8 * [1e4], m))

    def measures(x):
        y = x.reshape(m, 12)
        return [y[-1, 2], y[0, 0], y[-1, 0], y[0, 3], y[-1, 3], y[0, 11], y[-1, 11]]

    def right(x):
        gained = (x.reshape(m, 12) - old)[region == 2, 4:] @ np.diff(np.linspace(0, 1, 9) ** 3)
        moved = np.isclose(gained.sum() * h * ACTIVE[2] * FARADAY, CURRENT * DT, rtol=1e-6)
        return moved and matches(x, measures, RECORDED.get(m), baseline)

    return Model(fun, x0, right, baseline)
