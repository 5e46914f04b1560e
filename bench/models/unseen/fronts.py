"""Limited slopes, degenerate diffusion, phase change and tails."""

import numpy as np

from bench.models.reference import near
from bench.models.second.tools import Problem, balanced, centres, mean


def crystalliser(n=600, cfl=0.8):
    """A step of crystal growth (number per m^4) that depends on size, with superbee slopes."""
    z = centres(n)
    old = 1e12 * (np.maximum(1 - ((z - 0.2) / 0.1) ** 2, 0) + 0.4 * (abs(z - 0.5) < 0.04))

    def fun(f):
        d = np.diff(f, prepend=0, append=f[-1])
        a, b = abs(d[:-1]), abs(d[1:])
        size = np.maximum(np.minimum(2 * a, b), np.minimum(a, 2 * b))
        face = f + (np.sign(d[:-1]) + np.sign(d[1:])) / 4 * size
        return f - old + cfl * np.diff((1 + z) / 2 * face, prepend=0)

    return Problem(fun, old.copy(), balanced(fun, 1e6, 0, 1e12), (2, 1))


def sonic_boom(n=800, cfl=1.0):
    """A step of an N-wave (Pa) in still air, with MC slopes and Godunov's flux."""
    z = centres(n) - 0.5
    old = -400 * z * (abs(z) < 0.2)

    def fun(p):
        d = np.diff(p, prepend=0, append=0)
        a, b = d[:-1], d[1:]
        size = np.minimum(abs(a + b) / 4, np.minimum(abs(a), abs(b)))
        half = np.where(a * b > 0, np.sign(a) * size, 0)
        left, right = np.append(0, p + half), np.append(p - half, 0)
        return p - old + cfl / 160 * np.diff(np.maximum(left.clip(0), -right.clip(None, 0)) ** 2)

    return Problem(fun, old.copy(), balanced(fun, 1e-4, -80, 80), (2, 2))


def paint_run(n=500, cfl=1.0):
    """A step of a ridge of paint (m) that drains over a wet wall, with fifth-order WENO."""
    old = 5e-5 + 1.5e-4 * np.maximum(1 - ((centres(n) - 0.3) / 0.1) ** 2, 0)

    def fun(film):
        q = np.concatenate([np.full(3, 5e-5), film, film[-1:], film[-1:]]) ** 3 / 8e-12
        a, b, c, d, e = (q[k : k + n + 1] for k in range(5))
        rough = [
            13 / 12 * (a - 2 * b + c) ** 2 + (a - 4 * b + 3 * c) ** 2 / 4,
            13 / 12 * (b - 2 * c + d) ** 2 + (b - d) ** 2 / 4,
            13 / 12 * (c - 2 * d + e) ** 2 + (3 * c - 4 * d + e) ** 2 / 4,
        ]
        w = np.array([[1], [6], [3]]) / (1e-6 + np.array(rough)) ** 2
        faces = [2 * a - 7 * b + 11 * c, -b + 5 * c + 2 * d, 2 * c + 5 * d - e]
        return film - old + cfl * 2e-4 / 18 * np.diff((w * faces).sum(0) / w.sum(0))

    return Problem(fun, old.copy(), balanced(fun, 1e-10, 4e-5, 2.1e-4), (3, 2))


def swarm(n=500, days=0.05):
    """A step of insects (per m^2) that disperse by crowding into empty land, and breed."""
    old, h = 300 * np.maximum(1 - (centres(n) / 0.3) ** 2, 0), 200 / n

    def fun(u):
        flux = -0.2 * mean(abs(u)) * np.diff(u) / h
        return u - old + days * (np.diff(flux, prepend=0, append=0) / h - 0.1 * u * (1 - u / 400))

    return Problem(fun, old.copy(), balanced(fun, 3e-4, 0, 400))


def pin_fin(n=600, length=0.5):
    """Excess temperature of a rod that loses heat as its 2/3 power, and so has a dead end."""
    h, reach = length / n, np.sqrt(30 * 40 ** (1 / 3) / 4e3)

    def fun(T):
        return np.diff(T, 2, prepend=40.0, append=T[-2]) / h**2 - 4e3 * np.cbrt(T) * abs(np.cbrt(T))

    def exact():
        return 40 * np.maximum(1 - h * np.arange(1, n + 1) / reach, 0) ** 6

    return Problem(fun, np.full(n, 40.0), near(exact, 0, 100 * (h / reach) ** 2))


def casting(n=400, dt=1.0):
    """A step of an alloy that freezes over 50 K against a chill, in temperature."""
    old, h = np.full(n, 950.0), 0.1 / n

    def enthalpy(T):
        return T + 390 * np.clip((T - 840) / 50, 0, 1)

    def fun(T):
        flux = np.concatenate([[3e3 * (300 - T[0])], -120 * np.diff(T) / h, [0]])
        return enthalpy(T) - enthalpy(old) + dt / 2.6e6 * np.diff(flux) / h

    return Problem(fun, old.copy(), balanced(fun, 1e-3, 300, 950))


def absorber(n=2000, depth=1000.0):
    """A laser beam (W/m^2) that bleaches its way into a dye, then fades to underflow."""

    def fun(I):
        return np.diff(I, prepend=5e10) + depth / n * I / (1 + abs(I) / 1e9)

    return Problem(fun, np.zeros(n), balanced(fun, 1e3, 0, 5e10), (1, 0))
