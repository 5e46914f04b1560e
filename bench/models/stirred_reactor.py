"""An isothermal stirred reactor with 53 species, whose mass fractions span many decades.

    (Y_feed - Y) / tau + sum over the reactions of nu (k+ Y_a Y_b - k- Y_c Y_d) = 0.

The mechanism is synthetic and seeded: 325 reversible exchanges A + B = C + D among species of equal
mass, in detailed balance. The feed holds three species, and the start is the feed with a trace of
every other. The root lies strictly inside the `BOUNDS`, so they should cost nothing. It is the
state that the reactor reaches in time.
"""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp

from bench.models.base import Model

BOUNDS = (0.0, 1.0)
REACTIONS, TAU = 325, 1e-3


def build(species=53, seed=0, trace=1e-6, span=30, top=7):
    rng = np.random.default_rng(seed)
    a, b, c, d = np.array([rng.choice(species, 4, False) for _ in range(REACTIONS)]).T
    energy = np.r_[3, 3, 0, rng.uniform(0, 3, 5), rng.uniform(3, span, species - 8)]  # over RT
    barrier = np.maximum(energy[a] + energy[b], energy[c] + energy[d])
    rate = 10 ** rng.uniform(top - 3, top, REACTIONS)
    forward = rate * np.exp(energy[a] + energy[b] - barrier)
    backward = rate * np.exp(energy[c] + energy[d] - barrier)
    one = np.eye(species)
    nu = (one[c] + one[d] - one[a] - one[b]).T
    feed = np.r_[0.055, 0.22, 0.725, np.zeros(species - 3)]
    x0 = (feed + trace) / (1 + species * trace)

    def fun(Y):
        return (feed - Y) / TAU + nu @ (forward * Y[a] * Y[b] - backward * Y[c] * Y[d])

    def jac(Y):
        def slopes(k, i, j):
            return (k * Y[j])[:, None] * one[i] + (k * Y[i])[:, None] * one[j]

        return nu @ (slopes(forward, a, b) - slopes(backward, c, d)) - one / TAU

    @cache
    def baseline():
        """A hundred residence times by a stiff integrator, and then Newton."""
        Y = solve_ivp(
            lambda t, Y: fun(Y), (0, 100 * TAU), x0, "BDF", jac=lambda t, Y: jac(Y), atol=1e-14
        ).y[:, -1]
        for _ in range(5):
            Y = Y - np.linalg.solve(jac(Y), fun(Y))
        return Y

    return Model(fun, x0, lambda Y: np.allclose(Y, baseline(), rtol=1e-6, atol=1e-14), baseline)
