"""dF/dp at a fixed x, by central differences, for any number of parameters.

A few parameters are moved one by one. For a field, the pattern of dF/dp is found and coloured as a
Jacobian's is, so the calls do not grow with its size. If there is no pattern and no room for a full
matrix, each product differences F anew.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from sparsenleq.core.vectors import Space, Vector
from sparsenleq.jacobian.steps import power_of_two
from sparsenleq.residual.point import Point
from sparsenleq.residual.scales import Scales
from sparsenleq.sparsity.colouring import colour_columns
from sparsenleq.sparsity.pattern import find_sparsity
from sparsenleq.sparsity.probe import Probe

Evaluate = Callable[[Vector, Vector], None]
"""``evaluate(p, out)`` fills ``out`` with F(x, p), or with NaN where that is undefined."""

_FEW = 24  # parameters; a search for the pattern would take more calls than their columns
_MOST_ENTRIES = 2**25  # of a full matrix that is stored
_TINY = 2.0**-8  # of 1 or of the largest parameter: a smaller one may be so by chance
_NOISE = 16.0  # rounding units of a row's terms


def parameter_jacobian(point: Point, evaluate: Evaluate, p: Vector, terms: Vector) -> Any:
    """dF/dp as an array, a sparse array or an operator. ``terms`` is the size of each row."""
    n, m = point.space.n, p.size
    differences = _Differences(point, evaluate, p, terms)
    if m > _FEW and point.space.comm is None and (pattern := _pattern(evaluate, p, n)) is not None:
        return differences.on_pattern(pattern)
    if point.space.size * m <= _MOST_ENTRIES:
        return np.array(list(differences.columns())).T

    def backward(v: Vector) -> Vector:
        return np.array([column @ v for column in differences.columns()])

    return LinearOperator((n, m), differences.product, backward, dtype=np.float64)


def _pattern(evaluate: Evaluate, p: Vector, n: int) -> sparse.csr_array | None:
    """The search is for square matrices, so p or F is padded."""
    m = p.size

    def padded(q: Vector, out: Vector) -> None:
        evaluate(q[:m], out[:n])
        out[n:] = 0.0

    pattern = find_sparsity(Probe(padded, np.resize(p, max(m, n))))
    return None if pattern is None else pattern[:n, :m]


class _Differences:
    """Each parameter's step is in proportion to its size.

    A tiny parameter may be in tiny units, or be passing through zero while F hardly notices it. So
    it is given a long step too, whose result is taken where rounding explains the disagreement.
    """

    def __init__(self, point: Point, evaluate: Evaluate, p: Vector, terms: Vector) -> None:
        self._point, self._evaluate, self._p = point, evaluate, p
        eps = point.residual.precision
        sizes, usual = Scales(Space(p.size)).at_start(p, np.empty(p.size)), max(np.abs(p).max(), 1)
        self._h = power_of_two(eps ** (1 / 3) * sizes)
        self._long = np.where(sizes < _TINY * usual, power_of_two(eps ** (1 / 3) * usual), self._h)
        self._noise = _NOISE * eps * terms

    def columns(self) -> Iterator[Vector]:
        for j in range(self._p.size):
            yield self._entries(np.arange(self._p.size) == j, slice(None), j)

    def on_pattern(self, pattern: sparse.csr_array) -> sparse.csr_array:
        colours, (rows, columns) = colour_columns(pattern), pattern.nonzero()
        values, of_entry = np.empty(rows.size), colours[columns]
        for colour in np.unique(of_entry):
            own = np.flatnonzero(of_entry == colour)
            values[own] = self._entries(colours == colour, rows[own], columns[own])
        return sparse.csr_array((values, (rows, columns)), pattern.shape)

    def product(self, q: Vector) -> Vector:
        """dF/dp q."""
        if not (length := np.abs(q.ravel() / self._h).max()):
            return self._point.space.zeros()
        return length * self._finite(self._change(q.ravel() / length))

    def _entries(self, moved: Any, rows: Any, columns: Any) -> Vector:
        """Those at (rows, columns), where each row reads one of the moved parameters."""
        h, long = self._h[columns], self._long[columns]
        entries = self._finite(self._change(moved * self._h))[rows] / h
        if np.any(long != h):
            others = self._change(moved * self._long)[rows] / long
            agree = (np.abs(others - entries) <= self._noise[rows] / h) | (entries == 0)
            np.copyto(entries, others, where=agree & np.isfinite(others))
        return entries

    def _change(self, d: Vector) -> Vector:
        """dF/dp d to second order; one-sided in the rows where F is undefined on the other."""
        space = self._point.space
        ahead, behind = self._rise(d), self._rise(-d)
        change = (ahead - behind) / 2
        for sign, near in ((1, ahead), (-1, behind)):
            if space.max_norm(change) == math.inf:
                one_sided = sign * (2 * near - self._rise(2 * sign * d) / 2)
                change = np.where(np.isfinite(change), change, one_sided)
        return change

    def _rise(self, d: Vector) -> Vector:
        self._evaluate(self._p + d, f := self._point.space.empty())
        return f - self._point.f

    def _finite(self, change: Vector) -> Vector:
        if self._point.space.max_norm(change) == math.inf:
            raise ValueError("fun is undefined on both sides of p, so it cannot be differenced")
        return change
