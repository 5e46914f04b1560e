"""Complete and incomplete LU factorisations of a sparse matrix, by SuperLU or `static_lu`.

SuperLU's own ordering allows for any exchange of rows, and fills in several times more than one for
A + A'. That one holds only while the pivots stay on the diagonal. So `Units` puts strong entries
there, and rows are exchanged only to avoid a pivot that has all but cancelled. This is nearly the
static pivoting of Li and Demmel, "Making sparse Gaussian elimination scalable by static pivoting"
(1998). As there, each solution is checked by its residual and refined. If that fails, the matrix is
factorised again with partial pivoting.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from scipy.sparse import csc_array, csr_array
from scipy.sparse.linalg import SuperLU, spilu, splu

from sparsenleq.core import memory
from sparsenleq.core.jit import kernel
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.csr import Indices, Rows, arrays, multiply
from sparsenleq.linear.direct.ordering import Ordering, counted, fill_reducing
from sparsenleq.linear.direct.static_lu import StaticLU
from sparsenleq.linear.direct.units import Units, row_weight
from sparsenleq.linear.graph import Pattern, adjacency, inverse
from sparsenleq.linear.matrices import Sparse

BYTES_PER_ENTRY = 24  # of the factors, while SuperLU is growing them
_STATIC_BYTES = 10  # the same in a `StaticLU`
_BLOCKS_PAY = 24.0  # multiplications for each entry of the factors, from which SuperLU is as fast
_SYMBOLIC_COST = 10.0  # solves that take as long as SuperLU's search for the pattern of its factors
_BLOCKED_SPEED = 6.0  # multiplications in its factorisation that take as long as one in a solve
_COPYING_COST, _STATIC_SPEED = 5.0, 2.5  # the same two figures for a `StaticLU`
_CANCELLED = 1e-6  # of its column; the digits lost to a larger pivot come back in one refinement
_BACKWARD_ERROR = 1e-14  # what partial pivoting leaves, with room to spare
_REFINEMENTS = 3
_PIVOTING_FILL = 3.0  # the factors with partial pivoting, for each entry of those without
_STALE = 1.5  # growth in the work at which a changed pattern gets an ordering of its own
_LARGEST_INDEX = 2**31 - 1  # SciPy builds SuperLU with 32-bit integers
_FIRST_FILL = 30  # SuperLU starts with room for this many entries for each of the matrix
_PANEL = 4  # columns; as fast as SuperLU's own 20 with static pivots, in a third of the work space
_WORK_BYTES = 4 * (2 * _PANEL + 7)  # for each row, in one array whose size is a 32-bit integer
_MANY_ROWS = 10**7  # a little further on, the size of that array overflows with the wider panel
_ADVICE = 'Leave linear_solver at "auto", or use a Krylov method with preconditioner="amg".'


class Analysis:
    """The pivots, scales and order for one matrix after another, each kept while it serves."""

    def __init__(self) -> None:
        self.units = Units()
        self._pattern: Pattern | None = None
        self._work = 0.0

    def fit(self, A: csr_array, most_entries: float = math.inf) -> Ordering:
        """Raises `LinAlgError` if A is structurally singular, and see `fill_reducing`."""
        pivots = self.units.pivots
        self.units.fit(Sparse(A))
        if (
            self._pattern is None
            or pivots is not self.units.pivots
            or not self._pattern.is_that_of(A)
        ):
            rows = None if self.units.pivots is None else inverse(self.units.pivots)
            graph, self._pattern = adjacency(A if rows is None else A[rows]), None
            if self._work:
                self.ordering: Ordering = counted(graph, self.ordering.order)
            if not self._work or self.ordering.multiplications > _STALE * self._work:
                self.ordering = fill_reducing(graph, most_entries)
                self._work = self.ordering.multiplications + 1
            self.rows = self.ordering.order if rows is None else rows[self.ordering.order]
            self._pattern = Pattern(A)
        return self.ordering


class SparseLU:
    """The factors of A. It and `solve` raise `LinAlgError` if A is singular.

    Attributes
    ----------
    cost
        The price of the factorisation, in solves with it.
    """

    _lu: StaticLU | SuperLU

    def __init__(self, A: csr_array, analysis: Analysis) -> None:
        order, counts, self._entries, multiplications = analysis.fit(A)
        system = self._system = _Scaled(A, analysis.units, analysis.rows, order)
        self._is_static, density = True, multiplications / self._entries
        if density < _BLOCKS_PAY and self._entries < _LARGEST_INDEX:
            memory.require(_STATIC_BYTES * self._entries, self._what(self._entries), _ADVICE)
            with suppress(LinAlgError):  # SuperLU can exchange rows
                self._lu = StaticLU(system.by_rows, system.matrix, counts, _CANCELLED)
                self.cost = _COPYING_COST + density / _STATIC_SPEED
                return
        self.cost = _SYMBOLIC_COST + density / _BLOCKED_SPEED
        static = partial(
            splu, permc_spec="NATURAL", diag_pivot_thresh=_CANCELLED, panel_size=_PANEL
        )
        self._factorise(partial(static, relax=1, options={"SymmetricMode": True}), self._entries)

    def solve(self, b: Vector, x: Vector) -> None:
        system = self._system
        y = self._lu.solve(c := system.right_side(b))
        if self._is_static and np.isfinite(c).all() and not self._refine(c, y):
            self._factorise(
                partial(splu, panel_size=_panel(c.size)), _PIVOTING_FILL * self._entries
            )
            self._is_static, y = False, self._lu.solve(c)
        system.store(y, x)

    def _factorise(self, method: Callable[[csc_array], SuperLU], entries: float) -> None:
        self._lu = _superlu(method, self._system.matrix, entries, self._what(entries), _ADVICE)

    @staticmethod
    def _what(entries: float) -> str:
        return f"The sparse LU factorisation of this Jacobian, with some {entries:.1e} entries,"

    def _refine(self, c: Vector, y: Vector) -> bool:
        """Improve y until it solves the system to rounding. Tells whether it does."""
        A, r = self._system.by_rows, np.empty_like(c)
        for remaining in range(_REFINEMENTS, -1, -1):
            multiply(A, y, r)
            np.subtract(c, r, out=r)
            if (np.abs(r) <= self._system.row_sums * (_BACKWARD_ERROR * np.abs(y).max())).all():
                return True
            if remaining:
                with np.errstate(invalid="ignore", over="ignore"):
                    y += self._lu.solve(r)
        return False


class IncompleteLU:
    """SuperLU's threshold ILU. Raises `LinAlgError` if it breaks down."""

    def __init__(self, A: csr_array) -> None:
        (units := Units()).fit(Sparse(A))
        order = np.arange(A.shape[0])
        self._system = _Scaled(
            A, units, order if units.pivots is None else inverse(units.pivots), order
        )
        self._lu = _superlu(
            lambda A: spilu(
                A,
                1e-3,
                10,
                permc_spec="MMD_AT_PLUS_A",
                diag_pivot_thresh=0.01,
                panel_size=_panel(order.size),
            ),
            self._system.matrix,
            10.0 * A.nnz,
            "The incomplete LU factorisation of this Jacobian",
            'Use preconditioner="amg" or "jacobi".',
        )

    def solve(self, b: Vector, x: Vector) -> None:
        self._system.store(self._lu.solve(self._system.right_side(b)), x)


class _Scaled:
    """A[rows][:, columns] in the given units, with the largest entry of each row near 1."""

    def __init__(self, A: csr_array, units: Units, rows: Indices, columns: Indices) -> None:
        if A.nnz > _LARGEST_INDEX:
            raise MemoryError(_beyond_indices("The factorisation of this Jacobian", A, _ADVICE))
        n = A.shape[0]
        scales = np.ones(n) if units.columns is None else units.columns
        B = np.zeros(n + 1, np.intc), np.empty(A.nnz, np.intc), np.empty(A.nnz)
        self._weights, self.row_sums = np.empty((2, n))
        _scale(arrays(A), scales, rows, inverse(columns), B, self._weights, self.row_sums)
        if not 0 < self.row_sums.min() <= self.row_sums.max() < np.inf:
            raise LinAlgError("the matrix has a row that is zero or not finite")
        self.by_rows = csr_array(B[::-1], A.shape)
        self.matrix = self.by_rows.tocsc()
        self._rows, self._columns, self._scales = rows, columns, scales[columns]

    def right_side(self, b: Vector) -> Vector:
        return self._weights * b[self._rows]

    def store(self, y: Vector, x: Vector) -> None:
        x[self._columns] = self._scales * y


def _superlu(method: Any, A: csc_array, entries: float, what: str, advice: str) -> SuperLU:
    """Turns SuperLU's errors into ones that name the cause."""
    memory.require(BYTES_PER_ENTRY * entries, what, advice)
    try:
        return method(A)
    except (MemoryError, RuntimeError, SystemError) as error:
        if isinstance(error, RuntimeError) and "alloc" not in str(error).lower():
            raise LinAlgError(str(error)) from error
        if max(_WORK_BYTES * A.shape[0], _FIRST_FILL * A.nnz, entries) > _LARGEST_INDEX:
            raise MemoryError(_beyond_indices(what, A, advice)) from error
        raise MemoryError(f"{what} ran out of memory. {advice}") from error


def _panel(rows: int) -> int | None:
    return _PANEL if rows > _MANY_ROWS else None


def _beyond_indices(what: str, A: csc_array | csr_array, advice: str) -> str:
    return (
        f"{what} is too large for SuperLU's 32-bit indices, however much memory there is: the "
        f"matrix has {A.shape[0]:,} rows and {A.nnz:,} entries. {advice}"
    )


@kernel
def _scale(
    A: Rows, scales: Vector, rows: Indices, place: Indices, B: Rows, weights: Vector, sums: Vector
) -> None:
    starts, columns, values = A
    end = 0
    for i in range(rows.size):
        first, largest, total = end, 0.0, 0.0
        for k in range(starts[rows[i]], starts[rows[i] + 1]):
            B[1][end], B[2][end] = place[columns[k]], values[k] * scales[columns[k]]
            largest, total = max(largest, abs(B[2][end])), total + abs(B[2][end])
            end += 1
        weights[i] = row_weight(largest)
        for k in range(first, end):
            B[2][k] *= weights[i]
        B[0][i + 1], sums[i] = end, total * weights[i]
