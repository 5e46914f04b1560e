"""A sparse core with a few full rows and columns, as a constraint or a free parameter gives.

    J = [A  B]
        [C  D]

The border would ruin a band, and multigrid has no use for it. `BlockElimination` leaves the core to
whatever suits it.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import sparse

from sparsenleq.core.jit import kernel
from sparsenleq.core.vectors import Space, Vector, expand
from sparsenleq.linear.csr import Indices, unsigned
from sparsenleq.linear.direct.dense_lu import DenseLU
from sparsenleq.linear.graph import Pattern
from sparsenleq.linear.matrices import Matrix, Sparse
from sparsenleq.linear.operator import Apply

_WIDEST = 32  # each row of the border costs a solve with the core, and an LU costs about this many
_LONG = 20  # times the mean length; no stencil or mesh has such a row


class Bordered(Matrix):
    """The core A has order n. ``B`` and ``C`` are k x n, so B holds the columns as its rows."""

    structure = "bordered"

    def __init__(self, core: Matrix, B: Vector, C: Vector, D: Vector) -> None:
        super().__init__(core.shape[0] + len(D))
        self.core, self.D = core, D
        self.B, self.C = np.ascontiguousarray(B), np.ascontiguousarray(C)

    def apply(self, v: Vector, out: Vector) -> None:
        _multiply(self.core.apply, self.B, self.C, self.D, v, out)

    def apply_transpose(self, v: Vector, out: Vector) -> None:
        _multiply(self.core.apply_transpose, self.C, self.B, self.D.T, v, out)

    def shifted(self, sigma: float | Vector) -> "Bordered":
        inner, outer = np.split(np.full(self.shape[0], sigma), self.core.shape[:1])
        return Bordered(self.core.shifted(inner), self.B, self.C, self.D + np.diag(outer))

    def scaled(self, rows: Vector, columns: Vector) -> "Bordered":
        (r, s), (c, d) = (np.split(v, self.core.shape[:1]) for v in (rows, columns))
        B, C, D = np.outer(d, r) * self.B, np.outer(s, c) * self.C, np.outer(s, d) * self.D
        return Bordered(self.core.scaled(r, c), B, C, D)

    def transposed(self) -> "Bordered":
        return Bordered(self.core.transposed(), self.C, self.B, self.D.T)

    def tocsr(self) -> sparse.csr_array:
        B, C, D = map(sparse.csr_array, (self.B.T, self.C, self.D))
        return sparse.block_array([[self.core.tocsr(), B], [C, D]], format="csr")


def _multiply(A: Apply, B: Vector, C: Vector, D: Vector, v: Vector, out: Vector) -> None:
    n = B.shape[1]
    A(v[:n], out[:n])
    expand(out[:n], 1.0, out[:n], v[n:], B)
    out[n:] = _products(C, v[:n]) + D @ v[n:]


def _products(rows: Vector, v: Vector) -> Vector:
    return np.einsum("ij,j->i", rows, v)  # not BLAS, whose threads would then spin beside ours


class BlockElimination:
    """The inverse of J from that of its core, through the Schur complement S = D - C A^-1 B.

    Given an approximate inverse of A, it is the exact inverse of a J with that approximate core,
    and so as good a preconditioner. Raises `LinAlgError` if S is singular.
    """

    def __init__(self, inverse: Apply, B: Vector, C: Vector, D: Vector) -> None:
        self._inverse, self._C, self._W = inverse, C.copy(), np.empty_like(B)
        for column, response in zip(B, self._W, strict=True):
            inverse(column, response)
        self._schur = DenseLU(D - np.array([_products(C, w) for w in self._W]).T)

    def solve(self, b: Vector, x: Vector) -> None:
        self.eliminate(b, x)
        self.substitute(b, x)

    def eliminate(self, b: Vector, x: Vector) -> None:
        """The first half of `solve`: the core's part of x as if the border's were zero."""
        n = self._W.shape[1]
        self._inverse(b[:n], x[:n])

    def substitute(self, b: Vector, x: Vector) -> None:
        n = self._W.shape[1]
        self._schur.solve(b[n:] - _products(self._C, x[:n]), x[n:])
        expand(x[:n], 1.0, x[:n], -x[n:], self._W)


class Border:
    """Where the full rows and columns lie in the CSR matrices of one pattern."""

    def __init__(self, A: sparse.csr_array, rows: Indices, columns: Indices) -> None:
        n, k = A.shape[0], rows.size
        self._rows, self._columns = (
            np.r_[np.delete(np.arange(n), at), at] for at in (rows, columns)
        )
        self._is_last = rows.min() == columns.min() == n - k
        # Each block of this matrix tells where in A's data its entries are, counted from 1.
        where = sparse.csr_array((np.arange(1, A.nnz + 1), A.indices, A.indptr), A.shape)
        where = where if self._is_last else where[self._rows][:, self._columns]
        self._core = where[:-k, :-k]
        self._core.sort_indices()
        self._core.data -= 1
        self._edges = (
            where[:-k, -k:].T.toarray(),
            where[-k:, :-k].toarray(),
            where[-k:, -k:].toarray(),
        )

    @classmethod
    def find(cls, A: sparse.csr_array) -> "Border | None":
        """A row or column counts as full from about the length of a plane grid's edge."""
        n = A.shape[0]
        long = max(0.9 * math.sqrt(n), _LONG * A.nnz / n)
        rows = np.flatnonzero(np.diff(A.indptr) > long)
        columns = np.flatnonzero(_column_lengths(unsigned(A.indices), n) > long)
        both = np.union1d(rows, columns)
        if not 0 < both.size <= _WIDEST:
            return None
        # A constraint may stand first while its multiplier stands last, which shifts the diagonal.
        choices = [cls(A, both, both)]
        if rows.size == columns.size < both.size:
            choices.append(cls(A, rows, columns))
            choices.sort(key=lambda border: -_diagonal_share(border.split(A).core.tocsr()))
        return choices[0]

    def split(self, A: sparse.csr_array) -> Bordered:
        """A copy of A, with the border moved to the end."""
        core = self._core
        core = sparse.csr_array((A.data[core.data], core.indices, core.indptr), core.shape)
        B, C, D = (np.where(where > 0, A.data[where - 1], 0.0) for where in self._edges)
        return Bordered(Sparse(core), B, C, D)

    def restore(self, inverse: Apply) -> Apply:
        """The inverse of A, from that of what `split` made of it."""

        def apply(b: Vector, x: Vector) -> None:
            inverse(b[self._rows], y := np.empty_like(b))
            x[self._columns] = y

        return inverse if self._is_last else apply


@kernel
def _column_lengths(columns: Indices, n: int) -> Indices:
    lengths = np.zeros(n, np.uint32)
    for j in columns:
        lengths[j] += 1
    return lengths


def _diagonal_share(A: sparse.csr_array) -> float:
    sums = abs(A).sum(axis=1)
    return float(np.mean(np.abs(A.diagonal()) / np.where(sums > 0, sums, 1.0)))


class Splitter:
    """Gives one matrix after another as a `Bordered` if it has a border, and else as it is.

    Across ranks a matrix is only the local block, and none is looked for.
    """

    def __init__(self, space: Space) -> None:
        self._is_serial = space.comm is None
        self._pattern: Pattern | None = None
        self._border: Border | None = None

    def split(self, A: Matrix) -> tuple[Matrix, Callable[[Apply], Apply]]:
        """Also returns the function that turns an inverse of the result into one of A."""
        if not (isinstance(A, Sparse) and self._is_serial):
            return A, _unchanged
        if self._pattern is None or not self._pattern.is_that_of(A.array):
            self._border, self._pattern = Border.find(A.array), Pattern(A.array)
        if self._border is None:
            return A, _unchanged
        return self._border.split(A.array), self._border.restore

    def core(self, A: Matrix) -> Matrix:
        A = self.split(A)[0]
        return A.core if isinstance(A, Bordered) else A


def _unchanged(inverse: Apply) -> Apply:
    return inverse
