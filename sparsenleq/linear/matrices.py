"""Jacobians whose entries are known, stored by band, in CSR form or in full."""

from typing import Any

import numpy as np
from scipy import sparse

from sparsenleq.core import memory
from sparsenleq.core.jit import MOST_UNROLLED, kernel, unrolled
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.linear import csr
from sparsenleq.linear.operator import Operator

_BLOCK = 1024  # rows, whose sums stay in the fastest cache


class Matrix(Operator):
    """``scales`` are those of the unknowns, if known, or a single one for all of them. An LU
    weighs its pivots by them.
    """

    is_stored = has_entries = True
    scales: Vector | None = None

    def entries(self) -> "Matrix":
        return self

    def shifted(self, sigma: float | Vector) -> "Matrix":
        raise NotImplementedError

    def scaled(self, rows: Vector, columns: Vector) -> "Matrix":
        raise NotImplementedError

    def transposed(self) -> "Matrix":
        raise NotImplementedError

    def tocsr(self) -> sparse.csr_array:
        raise NotImplementedError

    def native(self) -> Any:
        return self.tocsr()

    def ones(self) -> "Matrix":
        """The pattern."""
        return Sparse(csr.ones(self.tocsr()))

    def diagonal(self) -> Vector:
        return self.tocsr().diagonal()

    def column_norms(self) -> Vector:
        A = self.tocsr()
        unit = np.abs(A.data).max(initial=0.0) or 1.0
        return unit * np.sqrt(np.bincount(A.indices, (A.data / unit) ** 2, A.shape[1]))


class Dense(Matrix):
    structure = "dense"

    def __init__(self, array: Vector) -> None:
        super().__init__(len(array))
        self.array = array

    def apply(self, v: Vector, out: Vector) -> None:
        np.dot(self.array, v, out=out)

    def apply_transpose(self, v: Vector, out: Vector) -> None:
        np.dot(v, self.array, out=out)

    def shifted(self, sigma: float | Vector) -> "Dense":
        return Dense(self.array + sigma * np.eye(self.shape[0]))

    def scaled(self, rows: Vector, columns: Vector) -> "Dense":
        return Dense(rows[:, np.newaxis] * self.array * columns)

    def transposed(self) -> "Dense":
        return Dense(self.array.T.copy())

    def tocsr(self) -> sparse.csr_array:
        return sparse.csr_array(self.array)

    def native(self) -> Any:
        return self.array


class Sparse(Matrix):
    structure = "sparse"

    def __init__(self, array: sparse.csr_array) -> None:
        super().__init__(array.shape[0])
        self.array = array

    def apply(self, v: Vector, out: Vector) -> None:
        csr.multiply(self.array, v, out)

    def apply_transpose(self, v: Vector, out: Vector) -> None:
        out[:] = self.array.T @ v

    def shifted(self, sigma: float | Vector) -> "Sparse":
        return Sparse(self.array + sparse.diags_array(np.full(self.shape[0], sigma), format="csr"))

    def scaled(self, rows: Vector, columns: Vector) -> "Sparse":
        return Sparse(csr.scaled(self.array, rows, columns))

    def transposed(self) -> "Sparse":
        return Sparse(self.array.T.tocsr())

    def tocsr(self) -> sparse.csr_array:
        return self.array


class Diagonals(Matrix):
    """``data[k, i]`` is the entry in row i and column i + ``offsets[k]``. The offsets ascend.

    Entries whose column falls outside the matrix must be finite. They count only across ranks,
    where they couple one to the next.
    """

    data: Vector
    offsets: csr.Indices

    @property
    def main(self) -> int:
        """The k of the main diagonal."""
        return int(np.searchsorted(self.offsets, 0))

    def apply(self, v: Vector, out: Vector) -> None:
        offsets = unrolled(self.offsets, v.size)
        split(multiply_diagonals, v.size, self.data, offsets, v, out, False, cost=len(self.data))

    def apply_transpose(self, v: Vector, out: Vector) -> None:
        split(_multiply_transpose, v.size, self.data, self.offsets, v, out, cost=len(self.data))

    def diagonal(self) -> Vector:
        return self.data[self.main].copy()


class Band(Diagonals):
    """All the diagonals from ``lower`` below the main one to ``upper`` above it."""

    def __init__(self, data: Vector, lower: int, upper: int) -> None:
        super().__init__(data.shape[1])
        self.data, self.lower, self.upper = data, lower, upper
        self.offsets, self.structure = np.arange(-lower, upper + 1), f"banded ({lower}, {upper})"

    @staticmethod
    def storage(n: int, lower: int, upper: int) -> Vector:
        """Room for the band, refused unless its factors fit too."""
        memory.require(
            8.0 * n * (3 * lower + 2 * upper + 2),
            f"A band with bandwidth ({lower}, {upper}) and n = {n:,}",
            "Give sparsity= instead, or no hint, so that only the nonzero entries are stored.",
        )
        return np.empty((lower + upper + 1, n))

    @classmethod
    def of(cls, A: sparse.csr_array, lower: int, upper: int, first: int = 0) -> "Band":
        """A copy of a CSR matrix that has this bandwidth, and whose rows count from ``first``."""
        data = cls.storage(A.shape[0], lower, upper)
        split(_fill, A.shape[0], data, lower - first, A.indptr, A.indices, A.data, cost=len(data))
        return cls(data, lower, upper)

    def shifted(self, sigma: float | Vector) -> "Band":
        data = self.data.copy()
        data[self.lower] += sigma
        return self._with(data, self.lower, self.upper)

    def scaled(self, rows: Vector, columns: Vector) -> "Band":
        padded, n = self._padded(columns, self.lower, self.upper), rows.size
        data = [rows * diagonal * padded[k : k + n] for k, diagonal in enumerate(self.data)]
        return self._with(np.array(data), self.lower, self.upper)

    def transposed(self) -> "Band":
        padded = (self._padded(row, self.upper, self.lower) for row in self.data[::-1])
        data = [diagonal[k : k + self.shape[0]] for k, diagonal in enumerate(padded)]
        return self._with(np.array(data), self.upper, self.lower)

    def ones(self) -> "Band":
        return self._with(np.ones_like(self.data), self.lower, self.upper)

    def _with(self, data: Vector, lower: int, upper: int) -> "Band":
        return Band(data, lower, upper)

    def _padded(self, v: Vector, before: int, after: int) -> Vector:
        """v between the entries that lie beyond its ends."""
        return np.pad(v, (before, after))

    def by_column(self) -> Vector:
        """The diagonals, lowest first, each indexed by column as SciPy's DIA format has them."""
        return np.array([np.roll(row, k - self.lower) for k, row in enumerate(self.data)])

    def tocsr(self) -> sparse.csr_array:
        return sparse.dia_array((self.by_column(), self.offsets), self.shape).tocsr()


def bandwidth(A: sparse.csr_array, first: int = 0) -> tuple[int, int]:
    """(lower, upper) of a CSR matrix with sorted indices, whose rows count from ``first``."""
    return _bandwidth(A.indptr, A.indices, first)


def is_narrow(A: sparse.csr_array, lower: int, upper: int) -> bool:
    """Whether band storage wastes so little on A that it is the fastest form."""
    return lower + upper + 1 <= most_diagonals(A)


def most_diagonals(A: sparse.csr_array) -> int:
    """The width of the widest band that counts as narrow for A."""
    return int(3 * A.nnz / A.shape[0] + 12)


@kernel
def _bandwidth(indptr: Any, indices: Any, first: int) -> tuple[int, int]:
    lower = upper = 0
    for i in range(indptr.size - 1):
        if indptr[i] < indptr[i + 1]:
            lower = max(lower, first + i - indices[indptr[i]])
            upper = max(upper, indices[indptr[i + 1] - 1] - i - first)
    return lower, upper


@kernel
def _fill(
    lo: int, hi: int, band: Vector, lower: int, indptr: Any, indices: Any, values: Vector
) -> None:
    for i in range(lo, hi):
        for k in range(len(band)):
            band[k, i] = 0.0
        for p in range(indptr[i], indptr[i + 1]):
            band[indices[p] - i + lower, i] = values[p]


@kernel
def multiply_diagonals(
    lo: int, hi: int, data: Any, offsets: Any, v: Vector, out: Vector, in_size: bool
) -> None:
    """These rows of A v, or ``in_size`` of |A| |v|.

    A few diagonals are taken row by row, and many by blocks.
    """
    if len(offsets) > MOST_UNROLLED:
        for start in range(lo, hi, _BLOCK):
            stop = min(start + _BLOCK, hi)
            for i in range(np.uint64(start), np.uint64(stop)):
                out[i] = 0.0
            for k in range(len(offsets)):
                offset = offsets[k]
                row = max(start, -offset)
                for q in range(min(stop, v.size - offset) - row):
                    at = np.uint64(row + q)
                    term = data[k, at] * v[np.uint64(row + q + offset)]
                    out[at] += abs(term) if in_size else term
        return
    first = min(max(lo, -offsets[0]), hi)
    last = max(first, min(hi, v.size - offsets[-1]))
    for q in range(last - first):
        total = 0.0
        for k in range(len(offsets)):
            term = data[k, np.uint64(first + q)] * v[np.uint64(first + q + offsets[k])]
            total += abs(term) if in_size else term
        out[np.uint64(first + q)] = total
    for q in range(lo, hi - (last - first)):  # the rows that lack a diagonal
        row, total = q if q < first else q + last - first, 0.0
        for k in range(len(offsets)):
            if 0 <= row + offsets[k] < v.size:
                term = data[k, np.uint64(row)] * v[np.uint64(row + offsets[k])]
                total += abs(term) if in_size else term
        out[np.uint64(row)] = total


@kernel
def _multiply_transpose(
    lo: int, hi: int, data: Vector, offsets: Any, v: Vector, out: Vector
) -> None:
    out[lo:hi] = 0.0
    for k in range(len(data)):
        begin = max(lo, offsets[k])
        for q in range(min(hi, v.size + offsets[k]) - begin):
            i = np.uint64(begin + q - offsets[k])
            out[np.uint64(begin + q)] += data[k, i] * v[i]
