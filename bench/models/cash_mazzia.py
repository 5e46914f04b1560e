"""The Cash-Mazzia test set for two-point boundary value problems, T1 to T35, in first-order form.

Each problem has a moderate and a hard value of its parameter. Both are chosen here: the hard one
is about the most extreme that a uniform mesh of 10,000 nodes resolves. The usual start is zero,
except that T24 divides by y and starts from y = 0.5. The start "line" is the straight line
through the boundary values.

    problem = PROBLEMS["T25"]
    fun, y0, t = discretise(problem, problem.hard, 10_001)
    result = sparsenleq.solve(fun, y0)
    assert distance_to_root(fun, result.x, *bands(problem)) < 1e-6
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy import cos, exp, log, pi, sin, sinh, sqrt, tan
from scipy.linalg import solve_banded
from scipy.special import airy, erf


@dataclass
class Problem:
    name: str
    m: int  # fields
    span: tuple
    f: Callable  # f(t, y, e) -> m derivatives, with y[k] an array
    left: Callable  # e -> {field: value}
    right: Callable
    moderate: float
    hard: float
    exact: Callable | None = None  # (t, e) -> y[0]
    linear: bool = False
    level: float = 0.0  # the usual start of y[0]

    def start(self, t, e, kind="usual"):
        y = np.zeros((t.size, self.m))
        y[:, 0] = self.level
        if kind == "line":
            a, b = self.left(e), self.right(e)
            for k in set(a) & set(b):
                slope = (b[k] - a[k]) / (t[-1] - t[0])
                y[:, k] = a[k] + slope * (t - t[0])
                if k + 1 not in a:
                    y[:, k + 1] = slope
        return y


PROBLEMS = {}
UNIT, BOTH = (0, 1), (-1, 1)


def second(number, span, g, ends, moderate, hard, exact=None, **more):
    """y'' = g(t, y, y', e), with y given at both ends: by `ends`, or else by `exact`."""
    value = (lambda e, k: float(exact(span[k], e))) if ends is None else (lambda e, k: ends[k])
    PROBLEMS[f"T{number}"] = Problem(
        f"T{number}",
        2,
        span,
        lambda t, y, e: (y[1], g(t, y[0], y[1], e)),
        lambda e: {0: value(e, 0)},
        lambda e: {0: value(e, 1)},
        moderate,
        hard,
        exact,
        linear=number < 19 or number == 35,
        **more,
    )


def log_cosh(z):
    return np.abs(z) + np.log1p(exp(-2 * np.abs(z))) - log(2)


def corner(t, e):
    return t * erf(t / sqrt(2 * e)) + sqrt(2 * e / pi) * exp(-t * t / (2 * e))


def airy_solution(t, e):
    ai, _, bi, _ = airy(np.array([-1, 1]) / np.cbrt(e))
    a, b = np.linalg.solve(np.c_[ai, bi], [1, 1])
    ai, _, bi, _ = airy(t / np.cbrt(e))
    return a * ai + b * bi


def forced(t, y, v, e):
    return (y - (e * pi**2 + 1) * cos(pi * t)) / e


def nozzle(t, y, v, e):
    area, slope = 1 + t * t, 2 * t
    return ((1.2 - e * slope) * y * v - v / y - slope / area * (1 - 0.2 * y * y)) / (e * area * y)


def bratu_solution(t, e):
    w = 0.0
    for _ in range(5000):
        w = sqrt(2 * e) * np.cosh(w / 4)
    return -2 * (log_cosh((t - 0.5) * w / 2) - log_cosh(w / 4))


second(
    1,
    UNIT,
    lambda t, y, v, e: y / e,
    (1, 0),
    1e-2,
    1e-6,
    lambda t, e: (exp(-t / sqrt(e)) - exp((t - 2) / sqrt(e))) / (1 - exp(-2 / sqrt(e))),
)
second(
    2,
    UNIT,
    lambda t, y, v, e: v / e,
    (1, 0),
    1e-2,
    1e-4,
    lambda t, e: (1 - exp((t - 1) / e)) / (1 - exp(-1 / e)),
)
second(
    3,
    BOTH,
    lambda t, y, v, e: (
        (y - (2 + cos(pi * t)) * (v + pi * sin(pi * t)) - (1 + e * pi**2) * cos(pi * t)) / e
    ),
    (-1, -1),
    1e-2,
    1e-4,
    lambda t, e: cos(pi * t),
)
second(
    4,
    BOTH,
    lambda t, y, v, e: ((1 + e) * y - v) / e,
    None,
    1e-2,
    1e-4,
    lambda t, e: exp(t - 1) + exp(-(1 + e) * (1 + t) / e),
)
second(
    5,
    BOTH,
    lambda t, y, v, e: (t * v + y - (1 + e * pi**2) * cos(pi * t) + pi * t * sin(pi * t)) / e,
    (-1, -1),
    1e-2,
    1e-4,
    lambda t, e: cos(pi * t),
)
second(
    6,
    BOTH,
    lambda t, y, v, e: -(t * v + e * pi**2 * cos(pi * t) + pi * t * sin(pi * t)) / e,
    (-2, 0),
    1e-2,
    1e-6,
    lambda t, e: cos(pi * t) + erf(t / sqrt(2 * e)) / erf(1 / sqrt(2 * e)),
)
second(
    7,
    BOTH,
    lambda t, y, v, e: (y - t * v - (1 + e * pi**2) * cos(pi * t) - pi * t * sin(pi * t)) / e,
    (-1, 1),
    1e-2,
    1e-6,
    lambda t, e: cos(pi * t) + t + corner(t, e) / corner(1, e),
)
second(
    8,
    UNIT,
    lambda t, y, v, e: -v / e,
    (1, 2),
    1e-2,
    1e-4,
    lambda t, e: (2 - exp(-1 / e) - exp(-t / e)) / (1 - exp(-1 / e)),
)
second(
    9,
    BOTH,
    lambda t, y, v, e: -(4 * t * v + 2 * y) / (e + t * t),
    None,
    1e-2,
    1e-4,
    lambda t, e: 1 / (e + t * t),
)
second(
    10,
    BOTH,
    lambda t, y, v, e: -t * v / e,
    (0, 2),
    1e-2,
    1e-6,
    lambda t, e: 1 + erf(t / sqrt(2 * e)) / erf(1 / sqrt(2 * e)),
)
second(11, BOTH, forced, (-1, -1), 1e-2, 1e-6, lambda t, e: cos(pi * t))
second(12, BOTH, forced, None, 1e-2, 1e-6, lambda t, e: cos(pi * t) + exp((t - 1) / sqrt(e)))
second(13, BOTH, forced, None, 1e-2, 1e-6, lambda t, e: cos(pi * t) + exp(-(t + 1) / sqrt(e)))
second(
    14,
    BOTH,
    forced,
    None,
    1e-2,
    1e-6,
    lambda t, e: cos(pi * t) + exp((t - 1) / sqrt(e)) + exp(-(t + 1) / sqrt(e)),
)
second(15, BOTH, lambda t, y, v, e: t * y / e, (1, 1), 1e-2, 1e-5, airy_solution)
second(
    16,
    UNIT,
    lambda t, y, v, e: -((pi / (2 * e)) ** 2) * y,
    None,
    0.11,
    1 / 101,
    lambda t, e: sin(pi * t / (2 * e)),
)
second(
    17,
    (-0.1, 0.1),
    lambda t, y, v, e: -3 * e * y / (e + t * t) ** 2,
    None,
    1e-3,
    1e-6,
    lambda t, e: t / sqrt(e + t * t),
)
second(18, UNIT, lambda t, y, v, e: -v / e, None, 1e-2, 1e-4, lambda t, e: exp(-t / e))
second(
    19,
    UNIT,
    lambda t, y, v, e: (pi / 2 * sin(pi * t / 2) * exp(2 * y) - exp(y) * v) / e,
    (0, 0),
    1e-2,
    1e-4,
)
second(
    20,
    UNIT,
    lambda t, y, v, e: (1 - v * v) / e,
    None,
    5e-2,
    1e-3,
    lambda t, e: 1 + e * log_cosh((t - 0.745) / e),
)
second(
    21,
    UNIT,
    lambda t, y, v, e: (y + y * y - exp(-2 * t / sqrt(e))) / e,
    None,
    1e-2,
    1e-6,
    lambda t, e: exp(-t / sqrt(e)),
)
second(22, UNIT, lambda t, y, v, e: -(v + y * y) / e, (0, 0.5), 1e-2, 1e-4)
second(23, UNIT, lambda t, y, v, e: e * sinh(e * y), (0, 1), 5, 15)
second(24, UNIT, nozzle, (0.9129, 0.375), 5e-2, 1e-3, level=0.5)
SHOCK_ENDS = [(-1 / 3, 1 / 3), (1, -1 / 3), (1, 1 / 3), (1, 1.5), (0, 1.5), (-7 / 6, 1.5)]
for number, ends in enumerate(SHOCK_ENDS, 25):
    second(number, UNIT, lambda t, y, v, e: y * (1 - v) / e, ends, 1e-2, 5e-4)


def beam(t, u, e):
    y, angle, moment, shear = u
    tension = 1 / cos(angle) + e * shear * tan(angle)
    return sin(angle), moment, -shear / e, ((y - 1) * cos(angle) - moment * tension) / e


PROBLEMS["T31"] = Problem(
    "T31", 4, UNIT, beam, lambda e: {0: 0, 2: 0}, lambda e: {0: 0, 2: 0}, 5e-2, 1e-3
)
PROBLEMS["T32"] = Problem(
    "T32",
    4,
    UNIT,
    lambda t, y, e: (y[1], y[2], y[3], (y[1] * y[2] - y[0] * y[3]) / e),
    lambda e: {0: 0, 1: 0},
    lambda e: {0: 1, 1: 0},
    1e-2,
    1e-4,
)
PROBLEMS["T33"] = Problem(  # y, y', z, z', z'', z'''
    "T33",
    6,
    UNIT,
    lambda t, y, e: (
        y[1],
        (y[0] * y[3] - y[2] * y[1]) / e,
        y[3],
        y[4],
        y[5],
        -(y[2] * y[5] + y[0] * y[1]) / e,
    ),
    lambda e: {0: -1, 2: 0, 3: 0},
    lambda e: {0: 1, 2: 0, 3: 0},
    1e-2,
    1e-4,
)
second(34, UNIT, lambda t, y, v, e: -e * exp(y), (0, 0), 1.0, 3.5, bratu_solution)
# The condition number of T35 grows as exp(1 / 2e).
second(35, BOTH, lambda t, y, v, e: (t * v - y) / e, (1, 2), 1e-1, 2e-2)


def discretise(p, e, nodes, scheme="midpoint", start="usual", order="banded"):
    """F(y), with y of shape (nodes, m); the start; the mesh. F keeps the type of y.

    The rows are the left conditions, the defects of each interval, and the right conditions.
    With order="last", all conditions follow the defects, as in scipy's solve_bvp.
    """
    t = np.linspace(*p.span, nodes)
    h, mid = (t[-1] - t[0]) / (nodes - 1), (t[1:] + t[:-1]) / 2
    (i, a), (j, b) = ((list(d), np.array(list(d.values()), float)) for d in (p.left(e), p.right(e)))

    def slope(t, y):
        return np.stack(p.f(t, y.T, e), axis=1)

    def fun(y):
        y = y.reshape(nodes, p.m)
        if scheme == "midpoint":
            mean = slope(mid, (y[1:] + y[:-1]) / 2)
        else:  # Hermite-Simpson
            f = slope(t, y)
            mean = (
                f[1:] + f[:-1] + 4 * slope(mid, (y[1:] + y[:-1]) / 2 - h / 8 * (f[1:] - f[:-1]))
            ) / 6
        first, defects, last = y[0, i] - a, (y[1:] - y[:-1] - h * mean).ravel(), y[-1, j] - b
        return np.concatenate(
            (first, defects, last) if order == "banded" else (defects, first, last)
        )

    return fun, p.start(t, e, start), t


def bands(p):
    """The lower and upper bandwidths of the Jacobian, for order="banded"."""
    given = len(p.left(p.moderate))
    return given + p.m - 1, 2 * p.m - 1 - given


def band_jacobian(fun, x, f, kl, ku):
    """J in the storage of solve_banded, by forward differences or, if f is None, complex steps."""
    n, w = x.size, kl + ku + 1
    ab, step = np.zeros((w, n)), 1.5e-8 * np.maximum(1, np.abs(x))
    for c in range(w):
        z = x.astype(complex if f is None else float)
        z[c::w] += 1e-40j if f is None else step[c::w]
        change = np.r_[np.zeros(ku), fun(z).imag if f is None else fun(z) - f, np.zeros(kl + w)]
        count = len(range(c, n, w))
        ab[:, c::w] = change[c : c + count * w].reshape(count, w).T / (
            1e-40 if f is None else step[c::w]
        )
    return ab


def distance_to_root(fun, y, kl, ku):
    """The judge: how far Newton's method moves y, in the field that it moves most for its size.

    It uses the exact J, and F in long double. The distance is infinite if it does not converge.
    """
    x = y.ravel().astype(np.longdouble)
    for _ in range(8):
        try:
            d = solve_banded(
                (kl, ku), band_jacobian(fun, x.astype(float), None, kl, ku), fun(x).astype(float)
            )
        except (ValueError, np.linalg.LinAlgError):
            return np.inf
        x -= d
        root = x.reshape(y.shape)
        size = np.abs(root).max(0)
        if (np.abs(d.reshape(y.shape)).max(0) <= 1e-9 * size).all():
            return float((np.abs(root - y).max(0) / size).max())
    return np.inf
