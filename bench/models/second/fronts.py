"""Limited slopes, degenerate diffusion, phase change and tails."""

import numpy as np

from bench.models.reference import near
from bench.models.second.tools import Problem, balanced, centres, mean


def thickener(n=400, cfl=1.0):
    """A step of batch settling under clear liquid, with MC slopes and Godunov's flux."""
    old = 0.12 * (centres(n) > 0.25)

    def flux(c):
        return c * (1 - c / 0.6) ** 2

    def fun(c):
        d = np.diff(c, prepend=c[0], append=c[-1])
        a, b = d[:-1], d[1:]
        size = np.minimum(2 * np.minimum(abs(a), abs(b)), abs(a + b) / 2)
        half = (np.sign(a) + np.sign(b)) / 4 * size
        demand, supply = flux(np.minimum(c + half, 0.2)), flux(np.clip(c - half, 0.2, 0.6))
        return c - old + cfl * np.diff(np.minimum(demand[:-1], supply[1:]), prepend=0, append=0)

    return Problem(fun, old.copy(), balanced(fun, 1e-7, 0, 0.6), (2, 2))


def chromatography(n=1000, cfl=2.0):
    """A step of a band (mol/L) on a clean Langmuir column, with van Albada slopes."""
    old = 2e-3 * np.maximum(1 - abs(centres(n) - 0.2) / 0.05, 0)

    def held(c):
        return c + 3 * c / (1 + 400 * abs(c))

    def fun(c):
        d = np.diff(c, prepend=0, append=c[-1])
        a, b = d[:-1], d[1:]
        slope = np.maximum(a * b, 0) * (a + b) / (a * a + b * b + 1e-30)
        return held(c) - held(old) + cfl * np.diff(c + slope / 2, prepend=0)

    return Problem(fun, old.copy(), balanced(fun, 1e-9, -1e-6, 2e-3), (2, 1))


def flood_wave(n=600, dt=10.0):
    """A step of a kinematic wave over a river's base flow, with third-order WENO."""
    old, dx = 0.8 + 2.0 * (abs(centres(n) - 0.3) < 0.08), 2e4 / n

    def fun(depth):
        d = np.diff(depth, prepend=0.8, append=depth[-1])
        a, b = d[:-1], d[1:]
        wa, wb = 1 / (1e-6 + a * a) ** 2, 2 / (1e-6 + b * b) ** 2
        face = np.append(0.8, depth + (wa * a + wb * b) / (wa + wb) / 2)
        return depth - old + dt / dx * np.diff(0.9 * face ** (5 / 3))

    return Problem(fun, old.copy(), balanced(fun, 1e-6, 0.7, 2.9), (2, 1))


def ice_cap(n=300, years=1.0):
    """A step of shallow ice that spreads over bare, flat ground."""
    old, dx = 900 * np.sqrt(np.maximum(1 - (centres(n) / 0.6) ** 2, 0)), 1e5 / n

    def fun(H):
        flux = -2.8e-5 * mean(H) ** 5 * (np.diff(H) / dx) ** 3
        return H - old + years / dx * np.diff(flux, prepend=0, append=0)

    return Problem(fun, old.copy(), balanced(fun, 1e-3, 0, 900))


def biofilm(n=500, rate=2.0):
    """Nitrate (mol/m^3) that is used at order 3/4 and runs out inside a film of 1 mm."""
    h, D, bulk = 1e-3 / n, 1.5e-9, 0.2
    depth = np.sqrt(56 * D * bulk**0.25 / rate)

    def fun(c):
        return D * np.diff(c, 2, prepend=bulk, append=c[-2]) / h**2 - rate * c.clip(0) ** 0.75

    def exact():
        return bulk * np.maximum(1 - h * np.arange(1, n + 1) / depth, 0) ** 8

    return Problem(fun, np.full(n, bulk), near(exact, 0, 3 * bulk * (h / depth) ** 2))


def permafrost(n=300, days=1.0):
    """A step of thaw in 3 m of frozen soil, in enthalpy (J/m^3)."""
    old, h = np.full(n, -4 * 1.9e6), 3 / n

    def fun(H):
        potential = 2.2 * np.minimum(H, 0) / 1.9e6 + 1.4 * np.maximum(H - 1e8, 0) / 2.8e6
        heating = np.diff(potential, 2, prepend=1.4 * 12, append=potential[-1]) / h**2
        return H - old - 86400 * days * heating

    return Problem(fun, old.copy(), balanced(fun, 500.0, old[0], 1.4e8))


def pesticide(n=2000, decay=0.05):
    """A solute (kg/m^3) in groundwater that decays with saturation, down to underflow."""
    h, inlet = 500 / n, 2e-5

    def fun(c):
        p = np.concatenate([[inlet], c, c[-1:]])
        loss = decay * c / (1 + abs(c) / 1e-6)
        return 2e-3 * np.diff(p, 2) / h**2 - 0.01 * np.diff(p)[:-1] / h - loss

    return Problem(fun, np.zeros(n), lambda c: balanced(fun, 1e-13)(c) and c.min() > -1e-12)
