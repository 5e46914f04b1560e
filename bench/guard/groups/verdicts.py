"""Problems on which it is hard to tell whether a root has been reached."""

from functools import partial

import numpy as np
from scipy.sparse.linalg import LinearOperator

from bench.guard.case import Case, with_root
from bench.guard.groups.models import short
from bench.models import cases


def root_at_zero(n=5000):
    def fun(x):
        f = 0.1 * np.arange(1, n + 1) * (np.exp(x) + np.append(0, x[:-1]) - 1)
        f[0] = np.exp(x[0]) - 1
        return f

    return with_root(fun, np.full(n, n**-2.0), lambda: np.zeros(n), atol=1e-12, most={"nfev": 100})


def soliton(n=8192, period=100.0):
    """u - u'' - u^3. Every translate of the root is a root; the one at the start is wanted."""
    z = (np.arange(n) / n - 0.5) * period
    symbol = 1 + (2 * np.pi * np.fft.rfftfreq(n, period / n)) ** 2

    def times(factor, v):
        return np.fft.irfft(factor * np.fft.rfft(np.ravel(v)), n)

    def jac(u):
        slope = 3 * u**2
        return LinearOperator((n, n), lambda v: times(symbol, v) - slope * v.ravel(), dtype=float)

    inverse = LinearOperator((n, n), partial(times, 1 / symbol), dtype=float)
    return with_root(
        lambda u: times(symbol, u) - u**3,
        1.5 * np.exp(-(z**2) / 2),
        lambda: np.sqrt(2) / np.cosh(z),
        atol=1e-6,
        keywords={"jac": jac, "preconditioner": inverse},
    )


def single_precision(n=10_000):
    """Bratu's problem far beyond its fold."""

    def fun(u):
        p = np.pad(u.astype(np.float32), 1)
        return (p[:-2] - 2 * p[1:-1] + p[2:]) * np.float32((n + 1) ** 2) + 10 * np.exp(p[1:-1])

    return Case(fun, np.zeros(n), max_time=5.0)


CASES = {
    "traffic leer": partial(short, cases.traffic, {"limiter": "leer"}, most={"nfev": 250}),
    "traffic n=3000 cfl=0.5": partial(
        short, cases.traffic, {"n": 3000, "cfl": 0.5}, most={"nfev": 250}
    ),
    "starved_layer": partial(short, cases.starved_layer, most={"nfev": 1000}),
    "starved_layer with bounds": partial(
        short, cases.starved_layer, keywords={"bounds": (0, np.inf)}, most={"nfev": 1000}
    ),
    "root at zero": root_at_zero,
    "soliton": soliton,
    "single precision": single_precision,
    "saturation": lambda: Case(lambda x: x / (1 + x) - 1, np.ones(1)),
    "cancellation": lambda: Case(lambda x: (x + 1) - x, np.ones(1)),
    "not a number": lambda: Case(lambda x: x**2 == 4, np.ones(1), raises=TypeError),
}
