"""What detection finds, and the boolean CSR arrays that it is kept in."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Indices: TypeAlias = NDArray[np.integer]

BORDER = 20
"""The most rows that are set aside. A Krylov method makes up for each in about one iteration."""

LONGEST = 150
"""The most entries in a row of a pattern that is worth looking for."""


class Bandwidth(NamedTuple):
    lower: int
    upper: int


class Pattern(NamedTuple):
    """The entries of J, but for its ``dense_rows``, which are left empty, and any global term."""

    entries: csr_array
    dense_rows: Indices = np.empty(0, dtype=np.intp)
    has_global_term: bool = False


def boolean_csr(indices: Indices, indptr: Indices, columns: int) -> csr_array:
    index = index_type(max(indices.size, indptr.size))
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
