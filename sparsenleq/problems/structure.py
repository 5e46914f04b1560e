"""The structure of a Jacobian, for every n at once."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse


@dataclass(frozen=True)
class Structure:
    """A bandwidth that holds for every n, and ``entries(n)``, which is nonzero where J may be."""

    bandwidth: tuple[int, int] | None = None
    entries: Callable[[int], sparse.csr_array] | None = None

    def band(self, n: int) -> tuple[int, int] | None:
        """Return the bandwidth, cut to fit a matrix of order n."""
        if self.bandwidth is None:
            return None
        lower, upper = self.bandwidth
        return min(lower, n - 1), min(upper, n - 1)

    def pattern(self, n: int) -> sparse.csr_array | None:
        """Return the pattern of order n, with sorted indices and no stored zeros."""
        if self.entries is None:
            return None
        pattern = sparse.csr_array(self.entries(n), dtype=bool)
        pattern.sum_duplicates()
        pattern.eliminate_zeros()
        if pattern.nnz <= np.iinfo(np.int32).max:
            pattern.indices = pattern.indices.astype(np.int32, copy=False)
            pattern.indptr = pattern.indptr.astype(np.int32, copy=False)
        return pattern


def diagonals(n: int, offsets: Sequence[int]) -> sparse.csr_array:
    """Return the matrix of order n that marks the given diagonals."""
    marks = np.ones((len(offsets), n), dtype=bool)
    return sparse.dia_array((marks, offsets), shape=(n, n)).tocsr()


def marked(n: int, rows: np.ndarray, columns: np.ndarray) -> sparse.csr_array:
    """Return the matrix of order n that marks (rows, columns), broadcast against each other."""
    i, j = (index.ravel() for index in np.broadcast_arrays(rows, columns))
    return sparse.csr_array((np.ones(i.size, dtype=bool), (i, j)), shape=(n, n))


def band(lower: int, upper: int) -> Structure:
    return Structure((lower, upper), lambda n: diagonals(n, range(-lower, upper + 1)))


def blocks(*picture: str) -> Structure:
    """Repeat one block down the diagonal. Its rows are drawn with "x" for an entry."""
    block = np.array([[mark == "x" for mark in row] for row in picture])
    i, j = np.nonzero(block)

    def entries(n: int) -> sparse.csr_array:
        corner = np.arange(0, n, len(block))[:, None]
        return marked(n, corner + i, corner + j)

    return Structure((int(max(i - j)), int(max(j - i))), entries)


def with_border(
    offsets: Sequence[int], rows: Sequence[int] = (), columns: Sequence[int] = ()
) -> Structure:
    """Add full rows and columns, which may be counted from the end, to some diagonals."""

    def entries(n: int) -> sparse.csr_array:
        every = np.arange(n)
        full_rows = marked(n, every[list(rows), None], every)
        full_columns = marked(n, every, every[list(columns), None])
        return diagonals(n, offsets) + full_rows + full_columns

    return Structure(None, entries)


DENSE = Structure()
DIAGONAL = band(0, 0)
TRIDIAGONAL = band(1, 1)
