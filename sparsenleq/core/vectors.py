"""Fused vector kernels, and every inner product and norm.

Vectors are flat, contiguous float64 arrays. What needs no communication is a function. What
reduces over a whole vector is a method of `Space`, the one place that knows about MPI.
"""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sparsenleq.core.jit import from_magnitude, kernel, magnitude, reduction
from sparsenleq.core.pool import Pool
from sparsenleq.core.threads import split

Vector: TypeAlias = NDArray[np.float64]

EPS = 2.0**-52

# Entries taken from one row before the next has its turn. Short turns keep all rows streaming from
# memory at once, which is twice as fast as turns that fill the first-level cache.
_BLOCK = 64


class Space:
    """The vectors of one system: ``n`` entries here, from ``offset`` on, out of ``size`` in all."""

    def __init__(self, n: int, comm: Any = None) -> None:
        self.n = n
        self.comm = comm
        self.rank: int = 0 if comm is None else comm.rank
        self.lengths: list[int] = [n] if comm is None else comm.allgather(n)
        self.offset = sum(self.lengths[: self.rank])
        self.size = sum(self.lengths)
        self.pool = Pool(n)

    def empty(self) -> Vector:
        return np.empty(self.n)

    def zeros(self) -> Vector:
        return np.zeros(self.n)

    def random(self, seed: int, out: Vector | None = None) -> Vector:
        """Entries of random sign and of size 1/2 to 1, fixed by the seed and the global index."""
        out = self.empty() if out is None else out
        split(_random, self.n, out, self.offset, seed)
        return out

    def gather(self, values: ArrayLike) -> Vector:
        """A few numbers from each rank, one row a rank. Every reduction is this one message.

        Each rank then combines the same rows in the same order, so all take the same decisions.
        """
        mine = np.array(values, dtype=np.float64)
        if self.comm is None:
            return mine[np.newaxis]
        rows = np.empty((len(self.lengths), *mine.shape))
        self.comm.Allgather(mine, rows)
        return rows

    def sum(self, value: float) -> float:
        """The sum of a number over the ranks."""
        return value if self.comm is None else float(self.gather(value).sum())

    def sums(self, values: ArrayLike) -> Vector:
        """The sums of several numbers over the ranks, in one message."""
        return self.gather(values).sum(axis=0)

    def max(self, value: float) -> float:
        """The largest value of a number over the ranks."""
        return value if self.comm is None else float(self.gather(value).max())

    def maxima(self, parts: Sequence[Any]) -> list[float]:
        """The largest in each column of what `threads.split` returns, over all ranks."""
        if self.comm is None and len(parts) == 1:
            return list(parts[0])
        return self.gather(np.max(parts, axis=0)).max(axis=0).tolist()

    def any(self, flags: Any) -> bool:
        """Whether a flag, or some entry of an array, is set on any rank."""
        flag = bool(flags.any() if isinstance(flags, np.ndarray) else flags)
        return flag if self.comm is None else self.max(float(flag)) > 0

    def all(self, flags: NDArray[Any]) -> bool:
        """Whether every entry is set on every rank."""
        return not self.any(not flags.all())

    def dot(self, x: Vector, y: Vector) -> float:
        return self.sum(sum(split(_dot, self.n, x, y)))

    def dots(self, *pairs: tuple[Vector, Vector]) -> list[float]:
        """Several inner products, in one message."""
        local = [sum(split(_dot, self.n, x, y)) for x, y in pairs]
        return local if self.comm is None else self.sums(local).tolist()

    def project(self, rows: Vector, x: Vector) -> Vector:
        """``rows @ x`` for a C-ordered matrix, in one pass over x and one message."""
        return self.sums(np.sum(split(_project, self.n, rows, x, cost=len(rows)), axis=0))

    def project_two(self, rows: Vector, x: Vector, y: Vector) -> Vector:
        """The inner products of the rows, x and y with x and with y, in one pass and one message.

        The result has two columns, and two more rows than ``rows``.
        """
        parts = split(_project_two, self.n, rows, x, y, cost=len(rows) + 2)
        return self.sums(np.sum(parts, axis=0))

    def norm(self, x: Vector) -> float:
        """The Euclidean norm; infinite if any entry is not finite."""
        return self.norms(x)[0]

    def max_norm(self, x: Vector) -> float:
        """The maximum norm; infinite if any entry is not finite."""
        return self.norms(x)[1]

    def max_ratio(self, x: Vector, sizes: Vector) -> float:
        """max |x_j / sizes_j|; infinite if any ratio is not finite."""
        parts = split(_largest_ratio, x.size, x, sizes)
        return self.max(max(parts) if sum(parts) < math.inf else math.inf)

    def norms(self, x: Vector) -> tuple[float, float]:
        """The Euclidean and maximum norms from one pass, safe from overflow and underflow."""
        squares, largest = self._squares(x, 1.0)
        if 1e-140 < largest < 1e140 or largest == 0:
            return math.sqrt(squares), largest
        if not math.isfinite(largest):
            return math.inf, math.inf
        scale = 2.0**600 if largest < 1 else 2.0**-600
        return math.sqrt(self._squares(x, scale)[0]) / scale, largest

    def _squares(self, x: Vector, scale: float) -> tuple[float, float]:
        parts = split(_squares, self.n, x, scale)
        if len(parts) == 1 and self.comm is None:
            return parts[0]
        table = np.array(parts)
        table = self.gather([sum(table[:, 0].tolist()), table[:, 1].max()])
        return sum(table[:, 0].tolist()), float(table[:, 1].max())


def all_finite(x: Vector) -> bool:
    """On this rank."""
    return all(largest < math.inf for _, largest in split(_squares, x.size, x, 1.0))


def combine(out: Vector, a: float, x: Vector, b: float, y: Vector) -> Vector:
    """out = a x + b y. ``out`` may be x or y itself."""
    if out is x:
        split(_update, out.size, out, float(a), float(b), y)
    elif out is y:
        split(_update, out.size, out, float(b), float(a), x)
    else:
        split(_combine, out.size, out, float(a), x, float(b), y)
    return out


def axpy(a: float, x: Vector, y: Vector) -> Vector:
    """y += a x."""
    return combine(y, 1.0, y, a, x)


def scale(out: Vector, a: float, x: Vector) -> Vector:
    """out = a x. ``out`` may be x itself."""
    split(_scale, out.size, out, float(a), x)
    return out


def expand(out: Vector, a: float, x: Vector, weights: Vector, rows: Vector) -> Vector:
    """out = a x + weights @ rows for a C-ordered matrix, in one pass. ``out`` may be x itself."""
    split(_expand, out.size, out, float(a), x, weights, rows, cost=len(rows) + 1)
    return out


# numba vectorises a loop only when it can see that no index is negative. Unsigned bounds show that,
# and so do slices, which take twice as long to compile.


@kernel
def _combine(lo: int, hi: int, out: Vector, a: float, x: Vector, b: float, y: Vector) -> None:
    for i in range(np.uint64(lo), np.uint64(hi)):
        out[i] = a * x[i] + b * y[i]


@kernel
def _update(lo: int, hi: int, x: Vector, a: float, b: float, y: Vector) -> None:
    for i in range(np.uint64(lo), np.uint64(hi)):
        x[i] = a * x[i] + b * y[i]


@kernel
def _scale(lo: int, hi: int, out: Vector, a: float, x: Vector) -> None:
    for i in range(np.uint64(lo), np.uint64(hi)):
        out[i] = a * x[i]


@reduction
def _dot(lo: int, hi: int, x: Vector, y: Vector) -> float:
    total = 0.0
    for i in range(np.uint64(lo), np.uint64(hi)):
        total += x[i] * y[i]
    return total


@reduction
def _squares(lo: int, hi: int, x: Vector, scale: float) -> tuple[float, float]:
    total, largest = 0.0, 0
    for i in range(np.uint64(lo), np.uint64(hi)):
        scaled = scale * x[i]
        total += scaled * scaled
        largest = max(largest, magnitude(x[i]))
    return total, from_magnitude(largest)


@reduction
def _project(lo: int, hi: int, rows: Vector, x: Vector) -> Vector:
    totals = np.zeros(len(rows))
    for start in range(lo, hi, _BLOCK):
        stop = min(start + _BLOCK, hi)
        u = x[start:stop]
        for k in range(len(rows)):
            row, total = rows[k, start:stop], 0.0
            for i in range(row.size):
                total += row[i] * u[i]
            totals[k] += total
    return totals


@reduction
def _project_two(lo: int, hi: int, rows: Vector, x: Vector, y: Vector) -> Vector:
    m = len(rows)
    totals = np.zeros((m + 2, 2))
    for start in range(lo, hi, _BLOCK):
        stop = min(start + _BLOCK, hi)
        u, v = x[start:stop], y[start:stop]
        for k in range(m):
            row, ru, rv = rows[k, start:stop], 0.0, 0.0
            for i in range(row.size):
                ru += row[i] * u[i]
                rv += row[i] * v[i]
            totals[k, 0] += ru
            totals[k, 1] += rv
        uu, uv, vv = 0.0, 0.0, 0.0
        for i in range(u.size):
            uu += u[i] * u[i]
            uv += u[i] * v[i]
            vv += v[i] * v[i]
        totals[m, 0] += uu
        totals[m, 1] += uv
        totals[m + 1, 1] += vv
    totals[m + 1, 0] = totals[m, 1]
    return totals


@kernel
def _expand(
    lo: int, hi: int, out: Vector, a: float, x: Vector, weights: Vector, rows: Vector
) -> None:
    total = np.empty(_BLOCK)
    for start in range(lo, hi, _BLOCK):
        stop = min(start + _BLOCK, hi)
        first, result = x[start:stop], out[start:stop]
        for i in range(first.size):
            total[i] = a * first[i]
        for k in range(len(rows)):
            row, weight = rows[k, start:stop], weights[k]
            for i in range(row.size):
                total[i] += weight * row[i]
        for i in range(result.size):
            result[i] = total[i]


@kernel
def _random(lo: int, hi: int, out: Vector, offset: int, seed: int) -> None:
    out = out[lo:hi]
    for i in range(out.size):
        # The SplitMix64 hash of the index (Steele, Lea and Flood, 2014).
        z = np.uint64(offset + lo + i + (seed << 40) + 1) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        u = np.int64(z ^ (z >> np.uint64(31))) * 2.0**-64
        out[i] = u + math.copysign(0.5, u)


@kernel
def _largest_ratio(lo: int, hi: int, u: Vector, v: Vector) -> float:
    largest = 0
    for j in range(np.uint64(lo), np.uint64(hi)):
        largest = max(largest, magnitude(u[j] / v[j]))
    return from_magnitude(largest)
