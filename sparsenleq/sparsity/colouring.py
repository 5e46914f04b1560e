"""Colour the columns of a pattern so that those which share a row differ.

The columns of one colour can be differenced in one residual call (Curtis, Powell and Reid, 1974).
The longest row is a lower bound on the number of colours.

On a grid the best colourings are periodic, and `lattice` finds them. Any other pattern is coloured
greedily, the columns with the most neighbours first. Running the greedy method again, colour by
colour in any order, never needs more colours and often fewer (Culberson, 1992). A dense
column would hide a grid, so it is set aside and gets a colour of its own.

The greedy method keeps, for each row, a word whose bits are the colours in use there. A column
then costs one step for each entry, not for each neighbour. Columns for which a word has no room
wait for another sweep, with the next 64 colours.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.sparsity.found import BORDER, Indices
from sparsenleq.sparsity.lattice import Colours, lattice_colouring

_EFFORT = 4_000_000  # entries that may be visited in the hope of saving a colour
_PASSES = 12
_SAMPLE = 64  # rows in which dense columns are looked for


def colour_columns(pattern: csr_array) -> Colours:
    """The colour of each column, from 0 up, such that no row has a colour twice.

    Every stored entry counts, whatever its value. The result depends on the pattern alone.
    """
    pattern = _canonical(pattern)
    dense = _dense_columns(pattern)
    if not dense.size:
        return _colour(pattern)
    kept = np.ones(pattern.shape[1], dtype=np.bool_)
    kept[dense] = False
    colours = np.full(kept.size, -1, dtype=np.int32)
    colours[kept] = _colour(pattern[:, kept])
    colours[dense] = _count(colours) + np.arange(dense.size)
    return colours


def _dense_columns(pattern: csr_array) -> Indices:
    """The columns that over half of some sample rows read, if they are only a border."""
    m, n = pattern.shape
    if min(m, n) <= _SAMPLE:
        return np.empty(0, dtype=np.intp)
    sample = pattern[np.random.default_rng(0).integers(m, size=_SAMPLE)]
    columns, counts = np.unique(sample.indices, return_counts=True)
    dense = columns[2 * counts > _SAMPLE]
    return dense if dense.size <= BORDER else dense[:0]


def _colour(pattern: csr_array) -> Colours:
    n = pattern.shape[1]
    fewest = int(np.diff(pattern.indptr).max(initial=0))
    if fewest <= 1:
        return np.zeros(n, dtype=np.int32)
    if fewest >= n:
        return np.arange(n, dtype=np.int32)

    periodic = lattice_colouring(pattern, range(fewest, fewest + fewest // 2 + 3), seams=False)
    if periodic is not None and _count(periodic) <= fewest + fewest // 8 + 1:
        return _renumber(periodic)

    columns = pattern.tocsc()
    found = [] if periodic is None else [periodic]
    seamed = lattice_colouring(pattern, range(2, fewest + fewest // 2 + 1), seams=True)
    if seamed is not None:
        found.append(complete(columns, seamed, np.flatnonzero(seamed < 0)))
    if not found or pattern.nnz < _EFFORT // 4:
        found.append(_greedy(pattern, columns, fewest))
    return _renumber(min(found, key=_count))


def _canonical(pattern: csr_array) -> csr_array:
    """The stored entries as ones, without repeats, and with small indices where they fit."""
    index = np.int32 if max(pattern.nnz, *pattern.shape) < 2**31 else np.int64
    copy = not pattern.has_canonical_format
    indices, indptr = (part.astype(index, copy=copy) for part in (pattern.indices, pattern.indptr))
    ones = csr_array((np.ones(indices.size, dtype=np.bool_), indices, indptr), shape=pattern.shape)
    if copy:
        ones.sum_duplicates()
    return ones


def _greedy(pattern: csr_array, columns: csc_array, fewest: int) -> Colours:
    """Colour largest first, then improve while that is cheap."""
    n = pattern.shape[1]
    lengths = np.diff(pattern.indptr)

    # A very long row would take as many sweeps. Its columns get colours of their own instead.
    apart = np.zeros(n, dtype=np.bool_)
    for i in np.flatnonzero(lengths > 64 + 4 * math.isqrt(pattern.nnz)):
        apart[pattern.indices[pattern.indptr[i] : pattern.indptr[i + 1]]] = True
    rest = np.flatnonzero(~apart)

    colours = np.full(n, -1, dtype=np.int32)
    neighbours = (columns.T @ lengths.astype(np.float64))[rest]
    complete(columns, colours, rest[np.argsort(-neighbours, kind="stable")])
    for _ in range(min(_PASSES, _EFFORT // pattern.nnz)):
        if _count(colours) <= fewest:
            break
        rest = rest[np.argsort(-colours[rest], kind="stable")]
        colours[:] = -1
        complete(columns, colours, rest)
    colours[apart] = _count(colours) + np.arange(n - rest.size)
    return colours


def complete(columns: csc_array, colours: Colours, order: Indices) -> Colours:
    """Give each column of ``order`` in turn the first colour that its neighbours leave free."""
    _sweep(columns.indptr, columns.indices, columns.shape[0], colours, order.astype(np.int64))
    return colours


def _count(colours: Colours) -> int:
    return int(colours.max()) + 1


def _renumber(colours: Colours) -> Colours:
    """Close the gaps that unused colours leave."""
    used = np.bincount(colours) > 0
    return colours if used.all() else (np.cumsum(used, dtype=np.int32) - 1)[colours]


@kernel
def _sweep(
    indptr: Indices, indices: Indices, rows: int, colours: Colours, queue: NDArray[np.int64]
) -> None:
    used = np.empty(rows, dtype=np.int64)
    first, waiting = 0, queue.size
    while waiting:
        used[:] = 0
        for j in range(colours.size):
            if first <= colours[j] < first + 64:
                for k in range(indptr[j], indptr[j + 1]):
                    used[indices[k]] |= 1 << (colours[j] - first)
        turns, waiting = waiting, 0
        for turn in range(turns):
            j, taken = queue[turn], 0
            for k in range(indptr[j], indptr[j + 1]):
                taken |= used[indices[k]]
                if taken == -1:
                    break
            if taken == -1:
                queue[waiting] = j
                waiting += 1
                continue
            bit = 0
            while taken >> bit & 1:
                bit += 1
            colours[j] = first + bit
            for k in range(indptr[j], indptr[j + 1]):
                used[indices[k]] |= 1 << bit
        first += 64
