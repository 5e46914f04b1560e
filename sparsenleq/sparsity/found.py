"""What detection finds, and the boolean CSR arrays that it is kept in."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, dia_array

Indices: TypeAlias = NDArray[np.integer]

BORDER = 20
"""The most rows that are set aside. A Krylov method makes up for each in about one iteration."""

LONGEST = 150
"""The most entries in a row of a pattern that is worth looking for."""


NO_ROWS: Indices = np.empty(0, dtype=np.intp)


class Bandwidth(NamedTuple):
    lower: int
    upper: int

    @property
    def dense_rows(self) -> Indices:
        return NO_ROWS

    def columns(self, rows: Indices, n: int) -> Indices:
        """Those that these rows may read."""
        return np.clip(np.add.outer(rows, np.arange(-self.lower, self.upper + 1)), 0, n - 1).ravel()

    def pattern(self, n: int) -> "Pattern":
        offsets = range(-self.lower, self.upper + 1)
        diagonals = np.ones((len(offsets), n), dtype=np.bool_)
        return Pattern(dia_array((diagonals, offsets), shape=(n, n)).tocsr())


class Pattern(NamedTuple):
    """The entries of J, but for its ``dense_rows``, which are left empty, and any global term."""

    entries: csr_array
    dense_rows: Indices = NO_ROWS
    has_global_term: bool = False

    def columns(self, rows: Indices, n: int) -> Indices:
        """Those that these rows may read."""
        return self.entries[rows].indices

    def pattern(self, n: int) -> "Pattern":
        return self


Structure: TypeAlias = Bandwidth | Pattern


def widened(old: Structure, new: Structure, n: int) -> Structure | None:
    """A structure that holds both, or None if the old one does."""
    if isinstance(old, Bandwidth) and isinstance(new, Bandwidth):
        band = Bandwidth(max(old.lower, new.lower), max(old.upper, new.upper))
        return None if band == old else band
    a, b = old.pattern(n), new.pattern(n)
    dense = np.union1d(a.dense_rows, b.dense_rows)
    union = Pattern(without_rows(a.entries + b.entries, dense), dense)
    return union if dense.size > a.dense_rows.size or union.entries.nnz > a.entries.nnz else None


def boolean_csr(indices: Indices, indptr: Indices, columns: int) -> csr_array:
    index = index_type(max(indices.size, indptr.size, columns))
    indices, indptr = indices.astype(index, copy=False), indptr.astype(index, copy=False)
    entries = np.ones(indices.size, dtype=np.bool_)
    return csr_array((entries, indices, indptr), shape=(indptr.size - 1, columns))


def marked(n: int, rows: Indices, columns: Indices) -> csr_array:
    """The pattern of order n with these entries."""
    index = index_type(n)
    at = rows.astype(index), columns.astype(index)
    return csr_array((np.ones(rows.size, dtype=np.bool_), at), shape=(n, n))


def without_rows(pattern: csr_array, rows: Indices) -> csr_array:
    """A copy in which these rows are empty."""
    lengths = np.diff(pattern.indptr)
    kept = np.ones(lengths.size, dtype=np.bool_)
    kept[rows] = False
    indptr = np.concatenate([[0], np.cumsum(lengths * kept)])
    return boolean_csr(pattern.indices[np.repeat(kept, lengths)], indptr, pattern.shape[1])


def index_type(size: int) -> type[np.integer]:
    return np.int32 if size < 2**31 else np.int64


def longest_row(pattern: csr_array) -> int:
    return int(np.diff(pattern.indptr).max())


def dense_rows(pattern: csr_array) -> Indices:
    return np.flatnonzero(np.diff(pattern.indptr) > LONGEST)
