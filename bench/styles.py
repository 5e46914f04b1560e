"""Residuals in many styles, as people write them, for `bench.derivatives` and the tests."""

import math
from collections import namedtuple
from typing import NamedTuple

import numba
import numpy as np
from numba import njit, prange
from numba.experimental import jitclass
from numba.extending import register_jitable
from numba.typed import Dict, List

import sparsenleq as snl

N = 12
RNG = np.random.default_rng(0)
MATRIX, WEIGHTS = RNG.normal(size=(N, N)), RNG.uniform(1, 2, N)
TAILS, HEADS = RNG.integers(N, size=(2, 30))
LAMBDA = 1.5


class Style(NamedTuple):
    fun: object
    args: tuple
    shape: tuple
    inplace: bool


STYLES: dict[str, Style] = {}
ROW_STYLES: dict[str, Style] = {}


def style(*args, shape=(N,), signature=None, **options):
    def register(function):
        fun = njit(signature, **options)(function)
        inplace = function.__code__.co_varnames[1 : function.__code__.co_argcount][:1] == ("out",)
        STYLES[function.__name__] = Style(fun, args, shape, inplace)
        return fun

    return register


@style(2.0)
def loop_with_branches(x, out, lam):
    n = len(x)
    for i in range(n):
        left = x[i - 1] if i > 0 else 0
        right = 1.0
        if i < n - 1:
            right = x[i + 1]
        out[i] = 2 * x[i] - left - right - lam * math.exp(x[i]) * abs(x[i] - 0.7) ** 1.5
        out[i] += max(left, right, 0.6) - min(x[i], 1)


@style()
def slices(x):
    f = np.empty_like(x)
    f[1:-1] = x[:-2] - 2 * x[1:-1] + x[2:] + LAMBDA * np.sin(x[1:-1]) ** 2
    f[0], f[-1] = x[0] - 1, x[-1]
    return f


@style(0.1)
def padded_fluxes(x, h):
    u = np.zeros(x.size + 2)
    u[1:-1] = x
    flux = -(1 + (0.5 * (u[1:] + u[:-1])) ** 2) * np.diff(u) / h
    return np.diff(flux) / h - np.sum(x**2) + x.mean()


@style(shape=(3, 4), parallel=True, fastmath=True)
def parallel_grid(u, out):
    m, n = u.shape
    for i in prange(m):
        for j in range(n):
            total = -4.0 * u[i, j]
            for di, dj in ((1, 0), (-1, 0), (0, 1), (0, -1)):
                if 0 <= i + di < m and 0 <= j + dj < n:
                    total += u[i + di, j + dj]
            out[i, j] = total + LAMBDA * np.exp(u[i, j])


@style(parallel=True)
def parallel_reduction(x):
    total = 0.0
    for i in numba.prange(x.size):
        total += x[i] ** 2 * WEIGHTS[i]
    return x * total - np.cos(x)


@style(3, 4)
def reshaped_fields(x, out, m, n):
    u, f = x.reshape(m, n), out.reshape((m, n))
    f[:] = u**3
    f[1:, :] -= u[:-1, :]
    f[:, 1:] += u[:, :-1] * u[:, 1:]
    f[0] = u.T[:, 1] * 2


@njit
def _mobility(s, exponent=2):
    return s**exponent / (s**exponent + 0.5 * (1 - s) ** 2)


@njit(inline="always")
def _limited(a, b):
    if a * b <= 0:
        return 0.0
    return a if abs(a) < abs(b) else b


@njit
def _add_source(f, u, scale):
    for i, value in enumerate(u):
        f[i] += scale * math.tanh(value)


@register_jitable
def _pair(a, b):
    return a * b, a / b


@style()
def helpers(x, out):
    out[:] = 0
    for i in range(1, x.size - 1):
        p, q = _pair(x[i], x[i + 1])
        out[i] = _mobility(x[i]) - _mobility(p, exponent=3) + _limited(x[i] - x[i - 1], q)
    _add_source(out[2:], x[:-2], 0.3)


@style(TAILS, HEADS, WEIGHTS)
def network(p, tails, heads, demand):
    balance = -demand.copy()
    for a, b in zip(tails, heads):  # noqa: B905
        drop = p[a] - p[b] + 0.01
        flow = np.sign(drop) * np.sqrt(np.abs(drop))
        balance[a] -= flow
        balance[b] += flow
    return balance


@style(TAILS, HEADS)
def fancy_indices(x, tails, heads):
    f = x.copy()
    f[tails[:5]] = (x[tails] * x[heads])[:5]
    f[x > 0.8] *= 2.0
    return np.where(x > 0.5, f, x**2) + np.maximum(x, 0.6) + np.clip(x, 0.4, 0.9)


@style(MATRIX)
def matrix_products(x, A):
    return A @ x + np.dot(x, A) * x.dot(x) + A.T.dot(x**2) / np.linalg.norm(x)


@style(np.zeros(N + 1))
def work_array(x, out, flux):
    flux[0] = flux[-1] = 0.0
    for i in range(1, x.size):
        flux[i] = x[i] * (x[i] - x[i - 1])
    out[:] = flux[1:] - flux[:-1]


Parameters = namedtuple("Parameters", "rate order weights")


@style(Parameters(2.0, 3, WEIGHTS), (0.5, 1))
def tuples_of_parameters(x, p, more):
    a, b = more
    return p.rate * x**p.order * p.weights - a**x + b


@style()
def joined_fields(x):
    n = x.size // 2
    u, v = x[:n], x[n:]
    fu = np.roll(u, 1) - u * v**2
    fv = np.roll(v, -1) + u * v**2
    return np.concatenate((fu, fv))


@style()
def interleaved(x):
    f = np.zeros(x.shape, dtype=np.float64)
    f[::2] = 10 * (x[1::2] - x[::2] ** 2)
    f[1::2] = 1 - x[::2][::-1]
    return f


@style(shape=(3,))
def small_system(z):
    x, y, w = z
    return np.array([x**2 + y**2 - 1, math.atan2(y, x) - w, 2.0])


@style(shape=(2,))
def returns_list(x):
    return [x[0] * x[1], x[0] - math.log(x[1])]


@style(shape=(2,))
def returns_tuple(x):
    return x[0] * x[1], x[0] - math.log(x[1])


@style(shape=())
def no_dimensions(x):
    return x**3 - 2


@style()
def comprehension(x):
    return np.array([x[i] * x[i - 1] + sum([x[j] for j in range(i)]) for i in range(N)])


@style(signature="float64[:](float64[:])")
def declared_signature(x):
    return np.cumsum(x) * np.prod(x) + np.cumprod(x)


@njit("float64(float64, float64)")
def _declared(a, b):
    return a * math.sqrt(b)


@numba.vectorize
def _softplus(t):
    return math.log1p(math.exp(t))


@numba.vectorize(["float64(float64, float64)"])
def _upwind(a, b):
    return a * a if a > b else b * a


@style()
def declared_helpers(x):
    return _softplus(x) + _upwind(x, x[::-1]) + _declared(x[0], 2) + _softplus(x[1])


@style()
def inner_iteration(x, out):
    for i in range(x.size):
        t, change = 1, 1.0
        while abs(change) > 1e-15:
            change = (t**3 + t - x[i]) / (3 * t**2 + 1)
            t -= change
        out[i] = t


@style()
def closures(x, out):
    def g(t):
        return t * x[0]

    square = lambda t: t * t  # noqa: E731
    for i in range(x.size):
        out[i] = g(square(x[i]))


@style()
def swapped_buffers(x):
    old, new = np.ones(x.size), np.empty(x.size)
    for _ in range(3):
        for i in range(x.size):
            new[i] = old[i - 1] * x[i] + 1
        old, new = new, old
    return old


@style()
def alias_made_early(x):
    f = np.zeros(x.size)
    view, same = f[1:], f
    view += x[:-1] ** 2
    same[0] = x[3]
    return f


@style()
def overwrites_x(x):
    x[0] = 0.0
    x *= x
    x[1:] += x[:-1].copy()
    return x


@style()
def ufunc_outputs(x, out):
    np.exp(x, out)
    np.multiply(out, x, out)
    out -= 1
    out /= 1 + x
    out **= 2


@style(shape=(3, 4))
def broadcasting(u):
    rows, columns = u.sum(axis=1), np.sum(u * u, 0)
    return u * rows.reshape(-1, 1) + columns + rows[:, None] + np.outer(rows, columns) + u.max()


@style(shape=(2, 3, 2))
def three_dimensions(u):
    f = np.zeros_like(u)
    for index in np.ndindex(u.shape):
        f[index] = u[index] ** 2
    f[0] += u[1] * u[0]
    f[..., 0] -= u[..., 1]
    return f.ravel()


@style()
def tables(x):
    grid = np.linspace(0, 2, 9)
    k = int(x[0] * 4)
    return np.interp(x, grid, grid**2) + grid[k] * x + np.floor(3 * x) + x % 0.37


@style()
def elements(x):
    f = np.zeros(len(x))
    for e in range(0, len(x) - 3, 2):
        G = np.eye(2) + x[e : e + 4].reshape(2, 2)
        C = G.T @ G
        f[e : e + 4] += (np.linalg.det(G) * np.linalg.inv(C) + np.trace(C) * G).flatten()
    return f


@style()
def stacked(x):
    ghost = np.hstack((np.zeros(1), x, np.array([1.0])))
    both = np.vstack((ghost[2:], np.append(x[1:], 0.0)))
    return both[0] * both[1] + np.concatenate((np.array([x[0]]), x[:-1])) + np.full(N, x[2])


@style()
def growing_list(x):
    values = []
    for value in x:
        values.append(value**2)
    return np.asarray(values) + np.array(values[::-1])


@jitclass([("rate", numba.float64), ("table", numba.float64[:])])
class Material:
    def __init__(self, rate, table):
        self.rate, self.table = rate, table

    def stress(self, strain):
        return self.rate * strain**3


@style(Material(2.0, WEIGHTS))
def class_of_parameters(x, out, material):
    for i in range(x.size):
        out[i] = material.stress(x[i]) * material.table[i] + material.rate


_RATES = Dict()
_RATES["k"] = 2.0


@style(_RATES, List([WEIGHTS, 2 * WEIGHTS]), np.array([(1.0, 2)], "f8,i8"))
def containers(x, rates, arrays, records):
    return rates["k"] * x**2 * arrays[1] + records[0].f0 * x


@style(_mobility, None, True, "cubic")
def options_in_args(x, law, source, flag, kind):
    f = law(x)
    if source is not None:
        f += source
    if flag and kind == "cubic":
        f = f + x**3
    return f


@style(2.0, 3)
def starred(x, *args):
    return _mobility(x, *args[1:]) * args[0]


@style()
def defaults(x, a=2.0, b=3):
    assert x.ndim == 1
    if np.any(x < 0) or not np.isfinite(x).all():
        raise ValueError("negative")
    return a * x**b


@style(WEIGHTS.astype(np.float32), np.arange(N))
def mixed_types(x, single, whole):
    f = np.zeros(x.size, x.dtype)
    f += single * x + whole * x**2 + (x > 0.6) * x + x**whole + float(x[0]) + np.float64(x[1])
    return f.astype(np.float64)


@style()
def statistics(x):
    return x * x.std() + np.var(x) + np.sort(x) + x[np.argmax(x)] + np.min(x) + np.abs(x).sum()


@style()
def convolution(x):
    smooth = np.convolve(x, np.array([1.0, -2.0, 1.0]))[1:-1]
    return smooth * x + np.repeat(x[:6], 2) + np.flip(x) + np.take(x, TAILS[:N]) + np.diff(x, 2)[0]


@njit
def _chebyshev(k, t):
    if k < 2:
        return t if k else 1.0
    return 2 * t * _chebyshev(k - 1, t) - _chebyshev(k - 2, t)


@style()
def recursion(x, out):
    for i in range(x.size):
        out[i] = _chebyshev(i % 5, x[i])


@njit
def _halves(v):
    return v[: v.size // 2], v[v.size // 2 :]


@njit
def _room(n):
    return np.zeros(n)


@style()
def views_from_helpers(x):
    f = _room(x.size)
    (u, v), (fu, fv) = _halves(x), _halves(f)
    fu[:] = u * v
    fv[:] = u - v**2
    return f


@style(shape=(3, 4))
def rows_of_a_matrix(u):
    f = np.ones_like(u)
    for row, target in zip(u, f):  # noqa: B905
        target *= row * row[0]
    f.flat[3] = u.flat[5]
    return f


@style()
def mixed_literals(x):
    f = np.zeros(x.size)
    for i in range(x.size):
        pair = (x[i], 1.0) if i % 2 else (0.0, x[i - 1])
        f[i] = pair[0] ** 2 + pair[1] ** -2 + pow(x[i], 3) + math.pow(2, x[i]) + np.power(x[i], 0.3)
    return f + np.array([0, x[0], 1])[1]


@style()
def running_best(x):
    best = None
    for value in x:
        if best is None or value > best:
            best = value
    return x * best


@style()
def overlapping_slices(x):
    f = x * x
    f[1:] = f[:-1]
    f[1:] += 2 * f[:-1]
    g = f * x
    f[0] = 7.0
    return g + f


def row_style(*args, shape=(N,)):
    def register(row):
        ROW_STYLES[row.__name__] = Style(snl.rows(row), args, shape, False)
        return row

    return register


@row_style(shape=(3, 4))
def row_on_a_grid(k, u):
    m, n = u.shape
    i, j = divmod(k, n)
    around = u[i - 1, j] + u[(i + 1) % m, j] + u[i][j - 1] + u[i, (j + 1) % n]
    return 4 * u[i, j] - around - LAMBDA * np.exp(u[i, j])


@row_style(3, 4)
def row_that_reshapes(k, x, m, n):
    u = x.reshape((m, n))
    return u[k // n, k % n] * u[k // n].sum() + u.T[k % n, 0] ** 2


@row_style(np.arange(0, 26, 2), HEADS, Parameters(2.0, 3, WEIGHTS))
def row_of_a_network(i, x, starts, neighbours, p):
    total = -p.weights[i]
    for j in neighbours[starts[i] : starts[i + 1]]:
        total += math.sinh(x[i] - x[j])
    return total + np.sum(x[neighbours[i : i + 3]] ** p.order)


@row_style(MATRIX)
def row_with_slices(i, x, A):
    window = x[max(i - 2, 0) : i + 2]
    return np.dot(A[i], x) + (window**2).sum() + np.mean(x) + max(window) + sum(x[:i])


@njit
def _at(x, j, outside=0.0):
    return x[j] if 0 <= j < len(x) else outside


@row_style(2.0)
@njit(fastmath=True)
def row_with_helpers(i, x, *args):
    if i == 0:
        return 1
    return _mobility(_at(x, i + 1)) * args[0] + _limited(x[i], _at(x, i - 1, 1.0)) + _softplus(x[i])


@row_style()
def row_with_temporaries(i, x):
    local = np.zeros(3)
    for k, value in enumerate(x[i // 3 * 3 :][:3]):
        local[k] = value ** (k + 1)
    a, b = x[:2]
    for _ in range(100):  # more steps than the first tape holds
        a = 0.99 * a + 0.01 * math.sin(b * a)
    return local[i % 3] * local.sum() + a


@row_style(_mobility)
def row_with_a_function(i, x, law):
    return law(x[i]) * x[i - 1]


@style(_mobility)
def function_in_args(x, law):
    return law(x)
