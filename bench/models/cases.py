"""Short models with fronts, tails, kinks and dry cells, on which Newton's method needs care.

Each function returns (fun, x0, options, right). The options are keywords of `solve` that belong to
the problem. right(x) judges a root without the solver, and is None if there is no root. fun.band is
the Jacobian's band, and fun.limit(x, step) returns the next iterate as people in the field would
limit it in their own Newton loop.
"""

import functools

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from bench.models.reference import near, walk


def tag(fun, band, limit=None):
    fun.band, fun.limit = band, limit
    return fun


def traffic(n=2000, cfl=1.0, limiter="minmod"):
    """One implicit step of platoons on an empty road, flux u (1 - u / 4), with limited slopes."""
    z = (np.arange(n) + 0.5) / n
    old = np.maximum(1 - ((z - 0.3) / 0.15) ** 2, 0) + 0.5 * (abs(z - 0.7) < 0.05)

    def fun(u):
        d = np.diff(u, prepend=0, append=u[-1])
        a, b = d[:-1], d[1:]
        if limiter == "minmod":
            slope = (np.sign(a) + np.sign(b)) / 2 * np.minimum(abs(a), abs(b))
        else:  # van Leer
            slope = (a * abs(b) + abs(a) * b) / (abs(a) + abs(b) + 1e-300)
        face = u + slope / 2
        return u - old + cfl * np.diff(face * (1 - face / 4), prepend=0)

    def right(u):
        return abs(fun(u)).max() < 1e-7 and u.min() > -1e-7 and u.max() < 1 + 1e-6

    return tag(fun, (2, 1)), old.copy(), {}, right


def starved_layer(n=2000, rate=100.0, order=0.5):
    """Oxygen in a catalyst layer: c'' = rate c^order, which is NaN below zero.

    The oxygen runs out inside the layer, and the closed form is known.
    """
    h, z = 1 / n, np.arange(1, n + 1) / n
    p = 2 / (1 - order)
    depth = np.sqrt(p * (p - 1) / rate)
    if depth >= 1:
        raise ValueError("the rate is too low for the oxygen to run out")

    def fun(c):
        return np.diff(c, 2, prepend=1.0, append=c[-2]) / h**2 - rate * c**order

    right = near(lambda: np.maximum(1 - z / depth, 0) ** p, 0, 2 * (h / depth) ** 2 + 1e-7)
    return tag(fun, (1, 1), lambda c, d: np.maximum(c + d, 0.01 * c)), np.ones(n), {}, right


def waterflood(n=2000, cfl=20.0, old=0.0):
    """One implicit upwind step of Buckley-Leverett flow. The root follows cell by cell."""

    def f(s):
        s = np.clip(s, 0, 1)
        return s**2 / (s**2 + 0.2 * (1 - s) ** 2)

    def fun(s):
        return s - old + cfl * np.diff(f(s), prepend=1.0)

    def balance(s, inflow):
        return s - old + cfl * (f(s) - inflow)

    def reference():
        s, inflow = np.full(n, old), 1.0
        for i in range(n):
            if inflow - f(old) < 1e-16:
                break
            s[i] = brentq(balance, 0, 1, args=(inflow,), xtol=1e-15)
            inflow = f(s[i])
        return s

    def limit(s, d):
        return np.clip(s + np.clip(d, -0.2, 0.2), 0, 1)

    return tag(fun, (1, 0), limit), np.full(n, old), {}, near(reference, atol=1e-7)


def cantilever(n=500, load=3.0, stiff=1e4):
    """A slender beam (stretch, shear and bending) under a tip load.

    Statics gives the forces, so shooting gives the angles.
    """
    h = 1 / n

    def fun(q):
        p = np.vstack([np.zeros(3), q])
        dx, dy, angle = 1 + np.diff(p[:, 0]) / h, np.diff(p[:, 1]) / h, (p[1:, 2] + p[:-1, 2]) / 2
        fx, fy = stiff * (dx - np.cos(angle)), stiff * (dy - np.sin(angle))
        torque = h / 2 * (fx * np.sin(angle) - fy * np.cos(angle))
        moment = np.diff(p[:, 2]) / h
        return np.column_stack(
            [
                -np.diff(fx, append=0),
                -np.diff(fy, append=load),
                -np.diff(moment, append=0) + torque + np.append(torque[1:], 0),
            ]
        )

    @functools.cache
    def tip():
        def slope(s, y):
            return [y[1], -load * np.cos(y[0])]

        def clamped_angle(a):
            return solve_ivp(slope, (1, 0), [a, 0], rtol=1e-10, atol=1e-12).y[0, -1]

        return brentq(clamped_angle, max(1e-3, np.pi / 2 - 4 * np.exp(-np.sqrt(load))), np.pi / 2)

    def right(q):
        return abs(q[-1, 2] - tip()) < 1e-4 and abs(fun(q)).max() < 1e-4

    return tag(fun, (5, 5)), np.zeros((n, 3)), {}, right


def drying_aquifer(n=1000, start=20.0, recharge=1e-4):
    """Steady water table over a bedrock ridge, with upstream thickness.

    All recharge leaves on the right, so the root follows cell by cell.
    """
    h, z, K = 1000 / n, (np.arange(n + 1) + 0.5) / n, 10.0
    bed = 8 * np.exp(-(((z - 0.5) / 0.15) ** 2))

    def flow(a, b, bed_a, bed_b):
        return K * np.maximum(np.where(a > b, a - bed_a, b - bed_b), 0) * (a - b) / h

    def fun(head):
        p = np.append(head, 2.0)
        return np.diff(flow(p[:-1], p[1:], bed[:-1], bed[1:]), prepend=0) - recharge * h

    def reference():
        p = np.full(n + 1, 2.0)
        for i in range(n - 1, -1, -1):
            p[i] = (p[i + 1] + bed[i]) / 2 + np.sqrt(
                (p[i + 1] - bed[i]) ** 2 / 4 + recharge * h * (i + 1) * h / K
            )
        return p[:-1]

    def limit(x, d):
        return np.maximum(x + d, bed[:-1] + 0.1 * abs(x - bed[:-1]))

    return tag(fun, (1, 1), limit), np.full(n, start), {}, near(reference)


def mooring(n=200, stiff=1e4, length=1.2, sag=0.0, slack=False):
    """A heavy elastic line between two points, from the straight chord (or a parabola).

    Two end forces fix its shape.
    """
    end, piece = np.array([1.0, 0.3]), length / n

    def fun(p):
        d = np.diff(np.vstack([[0, 0], p, end]), axis=0)
        size = np.hypot(*d.T)[:, None]
        # A slack line carries no compression.
        strain = np.maximum(size / piece - 1, 0 if slack else -1)
        return np.diff(stiff * strain * d / size, axis=0) - [0, piece]

    def reference():
        def shape(v):
            force = np.column_stack([np.full(n, v[0]), v[1] + piece * np.arange(n)])
            return np.cumsum(piece * force * (1 / np.hypot(*force.T)[:, None] + 1 / stiff), axis=0)

        def gap(v):
            return shape(v)[-1] - end

        return shape(walk(lambda _: gap, [0], np.array([0.4, -0.4]), (1, 1), search=True))[:-1]

    s = np.arange(1, n)[:, None] / n
    return (
        tag(fun, (3, 3)),
        s * end - 4 * sag * s * (1 - s) * [0, 1],
        {},
        near(reference, atol=1e-7),
    )


def double_layer(n=2000, volts=10.0, dt=1.0, debye=0.02):
    """One implicit step of two ions between blocking electrodes (Poisson-Nernst-Planck)."""
    h = 1 / n

    def make(v):
        def fun(x):
            F, field = np.empty_like(x), np.diff(x[:, 2])
            for k, charge in enumerate((1, -1)):
                c = x[:, k]
                flux = -(np.diff(c) + charge * field * (c[1:] + c[:-1]) / 2) / h
                F[:, k] = (c - 1) / dt + np.diff(flux, prepend=0, append=0) / h
            p = x[:, 2]
            F[:, 2] = (
                debye**2 * np.diff(p, 2, prepend=-2 * v - p[0], append=2 * v - p[-1]) / h**2
                + (x[:, 0] - x[:, 1]) / 2
            )
            return F

        return tag(fun, (5, 5))

    x0 = np.tile([1.0, 1.0, 0.0], (n, 1))
    ramp = np.linspace(0, volts, 41)[1:]
    return make(volts), x0, {}, near(lambda: walk(make, ramp, x0, (5, 5), tol=1e-8), atol=1e-7)


def firm_value(n=2000):
    """Upwind Bellman equation of a firm with a quadratic cost of investment, from a flat value.

    F / r bounds the error.
    """
    k, r, wear = np.linspace(0.05, 10, n), 0.05, 0.1
    h = k[1] - k[0]

    def fun(V):
        slope = np.diff(V) / h
        still = wear * k

        def gain(i, q):
            return -i - i * i / 2 + (i - still) * q

        up, down = np.append(slope, 0), np.append(0, slope)
        grow, shrink = np.maximum(up - 1, still), np.minimum(down - 1, still)
        grow[-1], shrink[0] = still[-1], still[0]
        return r * V - 0.7 * np.sqrt(k) - np.maximum(gain(grow, up), gain(shrink, down))

    return tag(fun, (1, 1)), np.ones(n), {}, lambda V: abs(fun(V)).max() / r < 1e-6


def overdrawn_river(m=40):
    """No root: a well takes more than the recharge and the river's greatest leakage together."""
    river, well = np.zeros((m, m)), np.zeros((m, m))
    river[m // 3], well[2 * m // 3, m // 2] = 50.0, 1e3 + 50 * 0.05 * m + 1e-2

    def fun(head):
        p = np.pad(head, 1, mode="edge")
        lateral = 200 * (p[:-2, 1:-1] + p[2:, 1:-1] + p[1:-1, :-2] + p[1:-1, 2:] - 4 * head)
        return lateral + 1e3 / m**2 - well + river * (10.05 - np.maximum(head, 10))

    return tag(fun, None), np.full((m, m), 12.0), {}, None
