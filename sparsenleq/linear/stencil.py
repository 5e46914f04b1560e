"""A sparse matrix that lies on a few diagonals, and is stored by them, without indices."""

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.csr import Indices, unsigned
from sparsenleq.linear.matrices import Diagonals, Sparse

_MOST = 64  # diagonals; each is a stream from memory of its own
_FILLED = 0.7  # of their room: with less, reading the zeros costs more than reading indices


class Stencil(Diagonals):
    """``pattern`` has sorted indices. Outside it, ``data`` holds zeros."""

    structure = "sparse"

    def __init__(self, data: Vector, offsets: Indices, pattern: csr_array) -> None:
        super().__init__(data.shape[1])
        self.data, self.offsets, self.pattern = data, offsets, pattern

    def shifted(self, sigma: float | Vector) -> "Stencil":
        data = self.data.copy()
        data[self.main] += sigma
        return Stencil(data, self.offsets, self.pattern)

    def scaled(self, rows: Vector, columns: Vector) -> "Stencil":
        data = self.data * rows
        for diagonal, offset in zip(data, self.offsets, strict=True):
            first, last = max(-offset, 0), rows.size - max(offset, 0)
            diagonal[first:last] *= columns[first + offset : last + offset]
        return Stencil(data, self.offsets, self.pattern)

    def transposed(self) -> Sparse:
        return Sparse(self.tocsr()).transposed()

    def tocsr(self) -> csr_array:
        pattern, values = self.pattern, np.empty(self.pattern.nnz)
        arrays = unsigned(pattern.indptr), unsigned(pattern.indices), self.offsets, self.data
        split(_collect, self.shape[0], *arrays, values, cost=len(self.data))
        A = csr_array((values, pattern.indices, pattern.indptr), self.shape)
        A.has_canonical_format = True
        return A


def offsets_of(A: csr_array, most: int = _MOST) -> Indices | None:
    """The diagonals of A, if it pays to store it by them. The main one must be whole."""
    n = A.shape[0]
    most = min(most, int(A.nnz / (_FILLED * n)))
    offsets = _offsets(unsigned(A.indptr), unsigned(A.indices), most)
    return np.sort(offsets) if offsets.size else None


@kernel
def _offsets(starts: Indices, columns: Indices, most: int) -> Indices:
    n, count = starts.size - 1, 0
    found, is_known = np.empty(most, np.int64), np.zeros(2 * n, np.bool_)
    for i in range(n):
        has_diagonal = False
        for p in range(starts[i], starts[i + 1]):
            offset = np.int64(columns[p]) - i
            has_diagonal |= offset == 0
            if not is_known[np.uint64(offset + n)]:
                if count == most:
                    return found[:0]
                is_known[offset + n], found[count] = True, offset
                count += 1
        if not has_diagonal:
            return found[:0]
    return found[:count]


@kernel
def _collect(
    lo: int, hi: int, starts: Indices, columns: Indices, offsets: Indices, data: Vector, out: Vector
) -> None:
    for i in range(lo, hi):
        p, end = np.uint64(starts[i]), np.uint64(starts[i + 1])
        for k in range(offsets.size):
            if p < end and np.int64(columns[p]) == i + offsets[k]:
                out[p] = data[k, np.uint64(i)]
                p += np.uint64(1)
