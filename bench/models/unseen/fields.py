"""Coupled fields, structures, exponentials, and balances that cannot be met."""

import numpy as np

from bench.models.reference import near
from bench.models.second.tools import Problem, centres, mean, settled


def metal_duct(n=400, tesla=0.1):
    """Velocity, induced field, warming and corrosion product in a Hartmann flow, from zero."""
    h = 0.02 / (n + 1)

    def fun(x):
        p = np.pad(x, ((1, 1), (0, 0)))
        (u, b, T, c), mu = np.diff(p, axis=0).T / h, 2e-3 * np.exp(-mean(p[:, 2]) / 80)
        j = b / 1.257e-6
        return np.column_stack(
            [
                np.diff(mu * u) / h + tesla * mean(j) + 5e4,
                np.diff(j) / (1e6 * h) + tesla * mean(u),
                15 * np.diff(T) / h + mean(j * j / 1e6 + mu * u * u),
                1e-9 * np.diff(c) / h + 1e-14 * np.exp(x[:, 2] / 30) - 1e-3 * x[:, 3],
            ]
        )

    return settled(fun, np.zeros((n, 4)), lambda x: x[:, [0, 2, 3]].min() > 0, (7, 7), 4)


def warm_wall(n=300, prandtl=0.7):
    """Stream function, velocity and temperature in free convection, stored flat."""
    h = 12 / n
    z = h * np.arange(1, n + 1)

    def fun(x):
        f, u, T = np.vstack([[0, 0, 1], x.reshape(n, 3), [0, 0, 0]]).T
        carry = 3 * f[1:-1] / h
        momentum = np.diff(u, 2) / h**2 + carry * np.diff(mean(u)) - 2 * u[1:-1] ** 2 + T[1:-1]
        energy = np.diff(T, 2) / h**2 + prandtl * carry * np.diff(mean(T))
        return np.column_stack([np.diff(f[:-1]) / h - mean(u[:-1]), momentum, energy]).ravel()

    x0 = np.column_stack([0.5 - 0.5 * (1 + z) * np.exp(-z), 0.5 * z * np.exp(-z), np.exp(-z)])
    return settled(fun, x0.ravel(), lambda x: x.min() > -1e-6, (3, 3), 3)


def diaphragm(n=300, pressure=1e3):
    """Radial and normal displacement of a thin, prestressed nitride disc, from flat."""
    h, stiffness = 1e-3 / n, 2.7e11 * 2e-7
    r = h * (np.arange(n) + 0.5)

    def fun(x):
        u, w = np.append(0, x[:, 0]), np.append(x[:, 1], 0)
        slope = np.diff(w) / h
        radial, hoop = np.diff(u) / h + slope**2 / 2, mean(u) / r
        Nr, Nt = 0.2 + stiffness * (radial + hoop / 4), 0.2 + stiffness * (hoop + radial / 4)
        inplane = np.append(np.diff(r * Nr) / h - mean(Nt), u[-1])
        return np.column_stack([inplane, Nr * slope + pressure * r / 2])

    return settled(fun, np.zeros((n, 2)), lambda x: x[:, 1].min() > 0, (5, 5), 2)


def solid_fuel(n=500, dt=1e-3):
    """A step of temperature and unburnt fraction in a powder that is lit at one end."""
    h = 0.01 / n
    old = np.column_stack([300 + 900 * np.exp(-((centres(n) / 0.1) ** 2)), np.ones(n)])

    def fun(x):
        T, Y = x.T
        rate = 2e6 * Y * np.exp(-1.5e4 / T)
        heating = 2e-5 * np.diff(T, 2, prepend=T[0], append=T[-1]) / h**2 + 1800 * rate
        return x - old - dt * np.column_stack([heating, -rate])

    return settled(fun, old.copy(), lambda x: x.min() > 0 and x[:, 0].min() > 299, (2, 2), 2)


def solar_finger(n=1000, volts=0.55):
    """Voltage along the resistive emitter of a lit solar cell, over its diode."""
    h = 5e-3 / n

    def fun(V):
        lateral = np.diff(V, 2, prepend=volts, append=V[-2]) / (100 * h**2)
        return lateral + 380 - 1e-8 * np.expm1(V / 0.0257)

    return settled(fun, np.full(n, volts), lambda V: V.min() > 0)


def junction_array(n=600, twist=1.0):
    """Phases of a ladder of Josephson junctions with no bias, which relax to zero."""

    def fun(phase):
        return 25 * np.diff(phase, 2, prepend=0, append=0) - np.sin(phase)

    x0 = twist * np.exp(-(((centres(n) - 0.5) / 0.02) ** 2))
    return Problem(fun, x0, near(lambda: np.zeros(n), atol=1e-9))


def insulator(n=400, field=3e7, dtype=np.float64):
    """No root: leakage heats a dielectric slab faster than its faces can cool it."""
    h = 0.02 / (n + 1)

    def fun(rise):
        rise = rise.astype(dtype)
        return 0.3 * np.diff(np.pad(rise, 1), 2) / h**2 + 1e-10 * field**2 * np.exp(0.05 * rise)

    return Problem(fun, np.zeros(n), None)


def dendrite(n=400, excess=1.1):
    """No root: calcium leaks into a sealed dendrite faster than saturated pumps remove it."""
    h, leak = 1e-4 / n, excess * 2e-2 * 2 * centres(n)

    def fun(c):
        spread = 2e-10 * np.diff(c, 2, prepend=c[0], append=c[-1]) / h**2
        return spread + leak - 2e-2 * c**2 / (c**2 + 3e-4**2)

    return Problem(fun, np.full(n, 1e-4), None)
