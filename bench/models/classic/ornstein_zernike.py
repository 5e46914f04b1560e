"""The Ornstein-Zernike equation with the hypernetted-chain closure, for a Lennard-Jones liquid.

    c = exp(-u / T + gamma) - 1 - gamma,   FT(gamma) = rho FT(c)^2 / (1 - rho FT(c)),

at reduced density 0.8 and temperature 1. The unknown is the indirect correlation gamma on 16,384
midpoints spaced 0.005 sigma. The radial Fourier transform is a sine transform, so the Jacobian is
dense. The start is zero. The physical root has a positive structure factor 1 / (1 - rho FT(c)).

The baseline is Anderson mixing.
"""

import numpy as np
from scipy.fft import dst

from bench.models.base import Model, matches

DENSITY, TEMPERATURE = 0.8, 1.0
RECORDED = {16_384: [19.5536787, 2.74900066, 6.56497092]}


def anderson(fun, x, tol=1e-9, depth=8, mixing=0.5):
    f, dx, df = fun(x), [], []
    for _ in range(1000):
        if abs(f).max() <= tol:
            return x
        step = mixing * f
        if dx:
            X, F = np.array(dx), np.array(df)
            step -= np.linalg.lstsq(F @ F.T, F @ f, rcond=1e-14)[0] @ (X + mixing * F)
        x = x + step
        new = fun(x)
        dx, df, f = [*dx, step][-depth:], [*df, new - f][-depth:], new
    raise RuntimeError("no convergence")


def build(n=16_384):
    dr = 0.005
    dk = np.pi / (n * dr)
    r, k = dr * (np.arange(n) + 0.5), dk * (np.arange(n) + 0.5)
    potential = 4 * (r**-12 - r**-6) / TEMPERATURE

    def direct(gamma):
        return 2 * np.pi * dr / k * dst(r * (np.exp(gamma - potential) - 1 - gamma), 4)

    def fun(gamma):
        c = direct(gamma)
        return dk / (4 * np.pi**2 * r) * dst(k * DENSITY * c**2 / (1 - DENSITY * c), 4) - gamma

    def baseline():
        return anderson(fun, np.zeros(n))

    def measures(gamma):
        peak = np.exp(gamma - potential).max()
        return [gamma[0], peak, 1 - DENSITY * direct(gamma)[0]]

    def right(gamma):
        stable = DENSITY * direct(gamma).max() < 1
        return stable and matches(gamma, measures, RECORDED.get(n), baseline)

    return Model(fun, np.zeros(n), right, baseline)
