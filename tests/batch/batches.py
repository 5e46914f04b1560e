"""Batches whose roots are known without the solver."""

import numpy as np

from tests.random_systems import random_system


def equilibrium(x, K, total_a, total_b):
    """A + B = AB, by mass action and two balances."""
    a, b, ab = x[:, 0], x[:, 1], x[:, 2]
    return np.stack((K * a * b - ab, a + ab - total_a, b + ab - total_b), axis=1)


def equilibrium_jacobian(x, K, total_a, total_b):
    J = np.empty((len(x), 3, 3))
    J[:] = [[0, 0, -1], [1, 0, 1], [0, 1, 1]]
    J[:, 0, 0], J[:, 0, 1] = K * x[:, 1], K * x[:, 0]
    return J


def equilibria(count):
    """Starts, arguments and roots. The roots are drawn first, and the totals follow from them."""
    rng = np.random.default_rng(0)
    a, b = 10 ** rng.uniform(-2, 0, (2, count))
    K = 10 ** rng.uniform(-1, 3, count)
    ab = K * a * b
    x0 = np.stack((a + ab, b + ab, np.minimum(a, b) + ab), axis=1) / 2
    return x0, (K, a + ab, b + ab), np.stack((a, b, ab), axis=1)


def reactor(u, D):
    """Conversion and temperature in a stirred tank, which ignites as D grows."""
    rate = D * (1 - u[:, 0]) * np.exp(u[:, 1])
    return np.stack((rate - u[:, 0], 8 * rate - u[:, 1]), axis=1)


def is_reactor_root(u, D):
    """Whether y = 8 x, and the equation that this leaves for x changes sign within 1e-8 of it."""
    below, above = (
        D * (1 - x) * np.exp(8 * x) - x for x in np.outer([1 - 1e-8, 1 + 1e-8], u[:, 0])
    )
    return (below * above < 0) & np.isclose(u[:, 1], 8 * u[:, 0], rtol=1e-8, atol=0)


def random_batches(seeds):
    """The random systems of each size as one batch: fun, x0, its argument, and the systems."""
    drawn = [random_system(seed) for seed in seeds]
    for n in sorted({system.x0.size for system in drawn}):
        systems = [system for system in drawn if system.x0.size == n]

        def fun(x, index, systems=systems):
            return np.array([systems[k].fun(row) for k, row in zip(index, x, strict=True)])

        yield fun, np.array([system.x0 for system in systems]), np.arange(len(systems)), systems
