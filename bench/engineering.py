"""Small hard systems from chemistry, circuits and mechanics, and the classical traps.

They are a second test of dependability, of a different character from the gallery's 51: unknowns
that span many decades, logarithms, poles and exponentials. Each is (residual, starts).
"""

import numpy as np


def propane(x):
    """Combustion equilibrium, after Meintjes and Morgan (1990), in its ten-unknown form."""
    R, p, total = 10.0, 40.0, x.sum()
    return [
        x[0] + x[3] - 3,
        2 * x[0] + x[1] + x[3] + x[6] + x[7] + x[8] + 2 * x[9] - R,
        2 * x[1] + 2 * x[4] + x[5] + x[6] - 8,
        2 * x[2] + x[8] - 4 * R,
        0.193 * x[1] * x[3] - x[0] * x[4],
        2.597e-3 * np.sqrt(x[1] * x[3]) - np.sqrt(x[0] * p / total) * x[5],
        3.448e-3 * np.sqrt(x[0] * x[1]) - np.sqrt(x[3] * p / total) * x[6],
        1.799e-5 * x[0] - x[3] * x[7] * p / total,
        2.155e-4 * x[0] * np.sqrt(x[2]) - x[3] * x[8] * np.sqrt(p / total),
        3.846e-5 * x[0] ** 2 - x[3] ** 2 * x[9] * p / total,
    ]


def radicals(x):
    """Mass action with constants from 1e-15 to 1e-6."""
    return [
        x[1] + 2 * x[5] + x[8] + 2 * x[9] - 1e-5,
        x[2] + x[7] - 3e-5,
        x[0] + x[2] + 2 * x[4] + 2 * x[7] + x[8] + x[9] - 5e-5,
        x[3] + 2 * x[6] - 1e-5,
        5.140437e-8 * x[4] - x[0] ** 2,
        1.006932e-7 * x[5] - 2 * x[1] ** 2,
        7.816278e-16 * x[6] - x[3] ** 2,
        1.496236e-7 * x[7] - x[0] * x[2],
        6.194411e-8 * x[8] - x[0] * x[1],
        2.089296e-15 * x[9] - x[0] * x[1] ** 2,
    ]


def dissociation(x):
    return [
        x[0] + x[1] + x[3] - 1e-3,
        x[4] + x[5] - 55,
        x[0] + x[1] + x[2] + 2 * x[4] + x[5] - 110.001,
        x[0] - 0.1 * x[1],
        x[0] - 1e4 * x[2] * x[3],
        x[4] - 55e14 * x[2] * x[5],
    ]


def acid(x):
    h, oh, a, ha = x
    return [h * oh / 1e-14 - 1, h * a / (1.8e-5 * ha) - 1, a + ha - 0.1, h - oh - a]


def reactor(x):
    conversion, T = x
    k = 0.12 * np.exp(12581 * (T - 298) / (298 * T))
    return [120 * conversion - 75 * k * (1 - conversion), -conversion * (873 - T) + 11 * (T - 300)]


def equilibrium(x):
    a = 1.5 - x[0] - x[2]
    b, c, y = 1.5 - x[0] - x[1], x[0] - x[1], x[1]
    return [c * x[0] / (a * b) - 1.06, (y - x[2]) * y / (b * c) - 2.63, x[2] / (a * (y - x[2])) - 5]


def conversion(x):
    return x / (1 - x) - 5 * np.log(0.4 * (1 - x) / (0.4 - 0.5 * x)) + 4.45977


def diodes(v):
    current = 1e-12 * np.expm1(-np.diff(v, append=0.0) / 0.026)
    return np.append((v[0] - 12) / 100, -current[:-1]) + current + v / 1e6


def semiconductor(x):
    alpha, ratio = 38.683, 1e17 / 1.22e10
    return [
        np.exp(alpha * (x[2] - x[0])) - np.exp(alpha * (x[0] - x[1])) - ratio,
        x[1],
        x[2],
        np.exp(alpha * (x[5] - x[3])) - np.exp(alpha * (x[3] - x[4])) + ratio,
        x[4] - 100,
        x[5] - 100,
    ]


def pipes(x):
    q, head = x[:5], np.array([100.0, x[5], x[6], 0.0])
    drop = head[[0, 0, 1, 1, 2]] - head[[1, 2, 2, 3, 3]]
    loss = np.array([2e3, 5e4, 1e5, 3e4, 4e3]) * q * np.abs(q) ** 0.85
    return [*(drop - loss), q[0] - q[2] - q[3] - 0.02, q[1] + q[2] - q[4] - 0.01]


def column(x):
    """Liquid fractions on the trays of a binary distillation column."""
    y, feed = 2.5 * x / (1 + 1.5 * x), x.size // 2
    down = np.where(np.arange(x.size) < feed, 2.7, 3.7)
    down[-1] = 0.5
    f = np.append(2.7 * y[0], (down * x)[:-1]) - down * x + 3.2 * (np.append(y[1:], 0) - y)
    f[feed] += 0.5
    return f


def trigonometric(x):
    return x.size - np.cos(x).sum() + np.arange(1, x.size + 1) * (1 - np.cos(x)) - np.sin(x)


def brown(x):
    return np.append(x[:-1] + x.sum() - x.size - 1, x.prod() - 1)


def chebyquad(x):
    i = np.arange(1, x.size + 1)
    means = np.polynomial.chebyshev.chebvander(2 * x - 1, x.size).mean(axis=0)[1:]
    return means + np.where(i % 2, 0.0, 1 / np.maximum(i * i - 1, 1))


def wood(x):
    a, b, c, d = x
    return [
        -200 * a * (b - a * a) - (1 - a),
        200 * (b - a * a) + 20.2 * (b - 1) + 19.8 * (d - 1),
        -180 * c * (d - c * c) - (1 - c),
        180 * (d - c * c) + 20.2 * (d - 1) + 19.8 * (b - 1),
    ]


def watson(x):
    """The gradient of Watson's sum of squares."""
    t, j = np.arange(1, 30)[:, None] / 29, np.arange(x.size)
    value, slope = t**j, j * t ** (j - 1.0)
    r = slope @ x - (value @ x) ** 2 - 1
    g = (slope - 2 * (value @ x)[:, None] * value).T @ r
    last = x[1] - x[0] ** 2 - 1
    g[:2] += x[0] * (1 - 2 * last), last
    return g


def variable_dimension(x):
    j = np.arange(1, x.size + 1)
    s = j @ (x - 1)
    return x - 1 + j * s * (1 + 2 * s * s)


def chained_rosenbrock(x):
    return np.append(1 - x[0], 10 * (x[1:] - x[:-1] ** 2))


def freudenstein(x):
    a, b = x
    return [a + b * (b * (5 - b) - 2) - 13, a + b * (b * (1 + b) - 14) - 29]


def exponential_sine(x):
    return [np.exp(x @ x) - 3, x.sum() - np.sin(3 * x.sum())]


def robertson(y):
    return [-0.04 * y[0] + 1e4 * y[1] * y[2], 3e7 * y[1] ** 2 - 0.01 * y[2], y.sum() - 1]


def _scaled(start):
    return [factor * np.asarray(start, dtype=float) for factor in (1, 10, 100)]


SYSTEMS = {
    "propane": (propane, [[1.5, 2, 35, 0.5, 0.05, 0.005, 0.04, 0.003, 0.02, 5], [1] * 10]),
    "radicals": (radicals, [[1e-5] * 10, [1] * 10]),
    "dissociation": (dissociation, [[0] * 6, [1] * 6, [1e-4, 1e-3, 0, 1e-4, 55, 1e-4]]),
    "acid": (acid, [[1e-7, 1e-7, 0.05, 0.05], [1] * 4, [0.01] * 4]),
    "reactor": (reactor, [[1, 400], [0, 300], [0.5, 320], [0, 350]]),
    "equilibrium": (equilibrium, [[0.7, 0.4, 0.2], [0.1, 0.05, 0.01], [1, 2, 3], [10, 5, 1]]),
    "conversion": (conversion, [[0.1], [0.5], [0.79]]),
    "diodes": (diodes, [[0] * 8, [5] * 8, np.linspace(12, 1, 8)]),
    "semiconductor": (semiconductor, [[1] * 6]),
    "pipes": (pipes, [[0] * 7, [1] * 7, [0.1] * 5 + [50, 50]]),
    "column": (column, [[0.5] * 40, [0] * 60, [1] * 20]),
    "trigonometric": (trigonometric, [*_scaled([0.1] * 10), [0.02] * 50]),
    "brown": (brown, [*_scaled([0.5] * 10), [0.5] * 30, [0.5] * 40]),
    "chebyquad": (
        chebyquad,
        [s for n in (5, 6, 7, 9) for s in _scaled(np.arange(1, n + 1) / (n + 1))],
    ),
    "wood": (wood, _scaled([-3, -1, -3, -1])),
    "watson": (watson, [[0] * 6, [10] * 6, [0] * 9, [10] * 9]),
    "variable-dimension": (variable_dimension, _scaled(1 - np.arange(1, 11) / 10)),
    "chained-rosenbrock": (chained_rosenbrock, _scaled([-1.2] + [1] * 9)),
    "freudenstein": (freudenstein, [*_scaled([0.5, -2]), [15, -2]]),
    "exponential-sine": (exponential_sine, [[0.81, 0.82], [3, -1], [0, 0]]),
    "robertson": (robertson, [[1, 0, 0], [1, 1, 1]]),
}
