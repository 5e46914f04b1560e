"""Coupled fields, structures, exponentials, and balances that cannot be met."""

import numpy as np

from bench.models.reference import near
from bench.models.second.tools import Problem, centres, mean, settled


def heated_wire(n=400, volts=0.1):
    """Potential, temperature rise and displacement of a clamped wire, stored flat, from zero."""
    h = 0.01 / (n + 1)

    def fun(x):
        V, T, u = np.vstack([[volts, 0, 0], x.reshape(n, 3), [0, 0, 0]]).T
        current = -1e7 / (1 + 4e-3 * mean(T)) * np.diff(V) / h
        heat = 70 * np.diff(T, 2) / h**2 - mean(current * np.diff(V)) / h
        stress = 1.7e11 * (np.diff(u) / h - 9e-6 * mean(T))
        return np.column_stack([np.diff(current) / h, heat, np.diff(stress) / h]).ravel()

    return settled(fun, np.zeros(3 * n), lambda x: x[1::3].min() > 0, (5, 5), 3)


def spinning_disc(n=300, omega=100.0):
    """Three velocities and a dissolving species in water over a rotating disc, from rest."""
    nu = 1e-6
    h = 12 * np.sqrt(nu / omega) / n

    def fun(x):
        p = np.vstack([[0, omega, 0, 5e-3], x, [0, 0, 0, 0]])
        (f, g, w, _), d1, d2 = x.T, (p[2:] - p[:-2]).T / (2 * h), np.diff(p, 2, axis=0).T / h**2
        return np.column_stack(
            [
                nu * d2[0] - w * d1[0] - f * f + g * g,
                nu * d2[1] - w * d1[1] - 2 * f * g,
                np.diff(p[:-1, 2]) / h + 2 * mean(p[:-1, 0]),
                2e-8 * d2[3] - w * d1[3],
            ]
        )

    def check(x):
        return abs(x[-1, 2] / np.sqrt(nu * omega) + 0.884) < 0.02

    return settled(fun, np.zeros((n, 4)), check, (6, 4), 4)


def steel_strip(n=300, pressure=1e3):
    """Stretch, deflection and moment of a thin strip between fixed pins, from flat."""
    h, t, E = 1 / (n + 1), 1e-3, 2e11

    def fun(x):
        u, w, M = np.vstack([np.zeros(3), x, np.zeros(3)]).T
        slope = np.diff(w) / h
        N = E * t * (np.diff(u) / h + slope**2 / 2)
        lateral = np.diff(M, 2) / h**2 + np.diff(N * slope) / h + pressure
        bending = M[1:-1] + E * t**3 / 12 * np.diff(slope) / h
        return np.column_stack([np.diff(N) / h, lateral, bending])

    return settled(fun, np.zeros((n, 3)), lambda x: x[:, 1].min() > 0, (5, 5), 3)


def corroding_pipe(n=1000, volts=-0.3):
    """Cathodic protection along a pipeline, with Butler-Volmer kinetics at the wall."""
    h = 2e4 / n

    def fun(eta):
        wall = 1e-3 * (np.exp(eta / 0.026) - np.exp(-eta / 0.052))
        return np.diff(eta, 2, prepend=volts, append=eta[-2]) / (2e-5 * h**2) - wall

    return settled(fun, np.zeros(n), lambda eta: eta.min() > volts)


def gate_oxide(n=500, volts=0.5):
    """Band bending in doped silicon under a gate, with Boltzmann carriers."""
    h, doping = 5e-7 / n, 1e23

    def fun(psi):
        charge = doping * np.expm1(-psi / 0.0259) - 1e32 / doping * np.expm1(psi / 0.0259)
        return 1.04e-10 * np.diff(psi, 2, prepend=volts, append=0) / h**2 + 1.6e-19 * charge

    return settled(fun, np.zeros(n), lambda psi: abs(psi).max() < abs(volts))


def paramagnet(n=800, coupling=0.8):
    """Mean-field magnetisation above the Curie point, whose only root is zero."""

    def fun(m):
        return m - np.tanh(coupling * (m + np.diff(m, 2, prepend=0, append=0) / 4))

    return Problem(fun, 0.5 * np.sin(np.pi * centres(n)), near(lambda: np.zeros(n), atol=1e-9))


def coal_heap(n=500, width=20.0, dtype=np.float64):
    """No root: a heap too wide to shed the heat of its oxidation, in Frank-Kamenetskii's form."""
    h = width / (n + 1)

    def fun(T):
        T = T.astype(dtype)
        return 0.2 * np.diff(np.pad(T - 290, 1), 2) / h**2 + 0.5 * np.exp((T - 290) / 12)

    return Problem(fun, np.full(n, 290.0), None)


def root_zone(n=300, excess=1.2):
    """No root: a closed soil column is fed more nitrogen than saturated roots take up."""
    h, most = 1 / n, 3e-7 * np.exp(-3 * centres(n))

    def fun(c):
        flux = np.concatenate([[excess * most.sum() * h], -1e-8 * np.diff(c) / h, [0]])
        return np.diff(flux) / h + most * c / (0.05 + abs(c))

    return Problem(fun, np.full(n, 0.05), None)
