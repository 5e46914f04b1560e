"""Array functions as plain loops, for those whose numba versions cannot be differentiated.

The others need no entry: numba's own implementation is compiled again like a user's helper. Each
function here returns the loop that suits the types of its operands, or None if there is none.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.cpython.unsafe.tuple import tuple_setitem
from numba.extending import register_jitable

Loop = Callable[..., Any]
LIBRARY: dict[Any, Callable[..., Loop | None]] = {}


def _replaces(*functions: Any) -> Callable[[Any], Any]:
    def register(choose: Any) -> Any:
        LIBRARY.update(dict.fromkeys(functions, choose))
        return choose

    return register


@_replaces(np.sum)
def _sum(a: Any, axis: Any = None) -> Loop | None:
    def whole(a: Any, axis: Any = None) -> Any:
        total = 0.0
        for entry in a.flat:
            total += entry
        return total

    def along(a: Any, axis: Any) -> Any:
        axis %= a.ndim
        shape, before = a.shape[1:], 1
        for k in range(axis):
            shape, before = tuple_setitem(shape, k, a.shape[k]), before * a.shape[k]
        total = np.zeros(shape)
        after = total.size // max(before, 1)
        slabs = a.copy().reshape((before, a.shape[axis], after))
        sums = total.reshape((before, after))
        for i, j, k in np.ndindex(slabs.shape):
            sums[i, k] += slabs[i, j, k]
        return total

    if not isinstance(a, types.Array):
        return None
    return whole if axis in (None, types.none) or a.ndim == 1 else along


@_replaces(np.mean)
def _mean(a: Any) -> Loop:
    return lambda a: np.sum(a) / a.size


@_replaces(np.var)
def _variance(a: Any) -> Loop:
    return lambda a: np.mean((a - np.mean(a)) ** 2)


@_replaces(np.std)
def _deviation(a: Any) -> Loop:
    return lambda a: np.sqrt(np.var(a))


@_replaces(np.prod)
def _product(a: Any) -> Loop:
    return lambda a: np.cumprod(a)[-1] if a.size else 1.0


@_replaces(np.cumsum)
def _running_sum(a: Any) -> Loop:
    def loop(a: Any) -> Any:
        sums = a.flatten()
        for k in range(1, sums.size):
            sums[k] += sums[k - 1]
        return sums

    return loop


@_replaces(np.cumprod)
def _running_product(a: Any) -> Loop:
    def loop(a: Any) -> Any:
        products = a.flatten()
        for k in range(1, products.size):
            products[k] *= products[k - 1]
        return products

    return loop


@_replaces(np.diff)
def _difference(a: Any, n: Any = None) -> Loop:
    if n is None:
        return lambda a: a[..., 1:] - a[..., :-1]

    def repeated(a: Any, n: Any) -> Any:
        a = a.copy()
        for _ in range(n):
            a = np.diff(a)
        return a

    return repeated


@_replaces(np.max, np.amax)
def _max(a: Any) -> Loop:
    return lambda a: a.ravel()[np.argmax(a)]


@_replaces(np.min, np.amin)
def _min(a: Any) -> Loop:
    return lambda a: a.ravel()[np.argmin(a)]


@_replaces(max)
def _largest(items: Any) -> Loop:
    def loop(items: Any) -> Any:
        best = items[0]
        for item in items:
            best = max(best, item)
        return best

    return loop


@_replaces(min)
def _smallest(items: Any) -> Loop:
    def loop(items: Any) -> Any:
        best = items[0]
        for item in items:
            best = min(best, item)
        return best

    return loop


@_replaces(np.sort)
def _sort(a: Any) -> Loop | None:
    return (lambda a: a[np.argsort(a)]) if a.ndim == 1 else None


@_replaces(np.clip)
def _clip(a: Any, a_min: Any, a_max: Any) -> Loop:
    if a_min == types.none:
        return lambda a, a_min, a_max: np.minimum(a, a_max)
    if a_max == types.none:
        return lambda a, a_min, a_max: np.maximum(a, a_min)
    return lambda a, a_min, a_max: np.minimum(np.maximum(a, a_min), a_max)


@_replaces(np.dot, np.vdot, operator.matmul)
def _dot(a: Any, b: Any, out: Any = None) -> Loop | None:
    def inner(a: Any, b: Any) -> Any:
        if a.size != b.size:
            raise ValueError("incompatible array sizes for np.dot")
        total = 0.0
        for k in range(a.size):
            total += a[k] * b[k]
        return total

    def matrix_vector(a: Any, b: Any) -> Any:
        c = np.zeros(a.shape[0])
        for i, k in np.ndindex(a.shape):
            c[i] += a[i, k] * b[k]
        return c

    def matrix_matrix(a: Any, b: Any) -> Any:
        c = np.zeros((a.shape[0], b.shape[1]))
        for i, k in np.ndindex(a.shape):
            for j in range(b.shape[1]):
                c[i, j] += a[i, k] * b[k, j]
        return c

    def into(a: Any, b: Any, out: Any) -> Any:
        out[:] = a @ b
        return out

    if out is not None:
        return into
    loops = {
        (1, 1): inner,
        (2, 1): matrix_vector,
        (1, 2): lambda a, b: b.T @ a,
        (2, 2): matrix_matrix,
    }
    return loops.get((a.ndim, b.ndim))


@_replaces(np.linalg.norm)
def _norm(x: Any, ord: Any = None) -> Loop | None:
    def of_order(x: Any, ord: Any) -> Any:
        if np.isinf(ord):
            return np.abs(x).max() if ord > 0 else np.abs(x).min()
        return np.sum(np.abs(x) ** ord) ** (1 / ord) if ord else float(np.count_nonzero(x))

    if ord in (None, types.none):
        return lambda x, ord=None: np.sqrt(np.sum(x * x))
    return of_order if x.ndim == 1 else None


@register_jitable(error_model="numpy")
def _eliminate(u: Any) -> float:
    """Make the leading square of u upper triangular. Returns the sign of the row permutation."""
    sign = 1.0
    for k in range(len(u)):
        p = k
        for i in range(k + 1, len(u)):
            p = i if abs(u[i, k]) > abs(u[p, k]) else p
        sign = sign if p == k else -sign
        for j in range(u.shape[1]):
            u[k, j], u[p, j] = u[p, j], u[k, j]
        for i in range(k + 1, len(u)):
            multiplier = u[i, k] / u[k, k]
            for j in range(k + 1, u.shape[1]):
                u[i, j] -= multiplier * u[k, j]
    return sign


@_replaces(np.linalg.det)
def _determinant(a: Any) -> Loop:
    def loop(a: Any) -> Any:
        u = a.copy()
        product = _eliminate(u)
        for k in range(len(u)):
            product *= u[k, k]
        return product

    return loop


@_replaces(np.linalg.solve)
def _solve(a: Any, b: Any) -> Loop:
    def loop(a: Any, b: Any) -> Any:
        n, x = len(a), b.copy()
        y = x.reshape((n, x.size // n))
        u = np.empty((n, n + y.shape[1]))
        for i, j in np.ndindex(u.shape):
            u[i, j] = a[i, j] if j < n else y[i, j - n]
        _eliminate(u)
        for k in range(n - 1, -1, -1):
            for j in range(y.shape[1]):
                total = u[k, n + j]
                for i in range(k + 1, n):
                    total -= u[k, i] * y[i, j]
                y[k, j] = total / u[k, k]
        return x

    return loop


@_replaces(np.linalg.inv)
def _inverse(a: Any) -> Loop:
    return lambda a: np.linalg.solve(a, np.eye(len(a)))


@_replaces(np.interp)
def _interpolate(x: Any, xp: Any, fp: Any) -> Loop:
    def at_one(x: Any, xp: Any, fp: Any) -> Any:
        if x < xp[0] or x >= xp[-1]:
            return fp[0] if x < xp[0] else fp[-1]
        k = min(np.searchsorted(xp, x, side="right"), len(xp) - 1) - 1
        return fp[k] + (fp[k + 1] - fp[k]) / (xp[k + 1] - xp[k]) * (x - xp[k])

    def at_each(x: Any, xp: Any, fp: Any) -> Any:
        y = np.empty(x.shape)
        for index in np.ndindex(x.shape):
            y[index] = np.interp(x[index], xp, fp)
        return y

    return at_each if isinstance(x, types.Array) else at_one
