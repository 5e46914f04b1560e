"""Find the sparsity pattern of a Jacobian by group testing, all rows at once.

Each row keeps a list of *candidates*: blocks of consecutive columns in which it may have entries.
At first there is one block, of all the columns. A *sift* deals the blocks into p classes, moves
one class a call, and strikes from each row the candidates whose class left it unchanged. A true
candidate is never struck. A false one survives only if it shares its class with a true one.

Each level cuts the blocks in four and sifts them, until they are single columns. If a row meets k
blocks, p near 3 k keeps the false candidates from multiplying, so the search takes about
2 k log2(n / k) calls in any numbering. The class of block b is b mod p, for the p under which the
candidates of some sample rows collide least. On a grid, then, hardly any false candidate
survives, and k is small while the blocks are large. The last sift uses a colouring of the
candidates, under which none collide, and leaves exactly the pattern.

A true candidate could be lost if the effects of several columns cancelled. Among millions of tests
that does happen in single precision or under noise, and then each question goes to two probes.

The result is the pattern at one point. A residual with branches, such as an upwind scheme, has
another elsewhere. So it is checked at a fresh point, by random sets of columns that must change no
row in which they have no entry, and completed if it fails.

A dense row would make all this slow, and is looked for first: a random set that holds one column
in `limit` nearly always changes a row with several times that many entries.
"""

from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.sparsity.colouring import colour_columns
from sparsenleq.sparsity.lattice import Indices
from sparsenleq.sparsity.probe import Probe

_PARTS = 4  # into which a level cuts each block
_CLASSES = 2.5  # at least, for each block that the longest row meets
_SAMPLE = 200  # rows on which a modulus is tried
_REPAIRS = 3
_SMALL = 100  # unknowns, among which accidents of rounding are rare and do little harm


def find_sparsity(probe: Probe, limit: int = 150) -> csr_array | None:
    """The pattern of the Jacobian, or None if a row has more than ``limit`` entries.

    A row with four or more times ``limit`` entries ends the search within 46 calls.
    """
    large = probe.n > _SMALL
    if large:
        probe.ignore_rounding()
    if _has_dense_row(probe, limit):
        return None
    probes = [probe, probe.another()] if large and probe.is_coarse() else [probe]
    pattern = _search(probes, limit)
    if pattern is None:
        return None
    for _ in range(_REPAIRS):
        probes = [probes[-1].another()]
        unexplained = _count_unexplained(probes[0], pattern)
        if not unexplained:
            break
        more = _search(probes, limit)
        if more is None:
            return None
        union = pattern + more
        gain = union.nnz - pattern.nnz
        if 2 * unexplained > probe.n and 4 * gain < unexplained:
            return None  # no branch, but a dense term too weak to show one column at a time
        if gain == 0:
            break  # stray rounding
        pattern = _fill_diagonals(union)
    return pattern if _longest_row(pattern) <= limit else None


def _has_dense_row(probe: Probe, limit: int) -> bool:
    """Whether some row misses at most 2 of 36 random sets, or most rows none of the first 18.

    The first has a chance of 2e-5 for a row of ``limit`` entries, and 0.97 for four times as many.
    """
    n = probe.n
    if n <= max(limit, 36):
        return False
    misses = np.zeros(n, dtype=np.uint8)
    for calls in range(1, 37):
        columns = np.zeros(n, dtype=np.bool_)
        columns[probe.random.integers(n, size=probe.random.poisson(n / max(limit, 1)))] = True
        misses += ~probe.changed(columns)
        if misses.min() > 2:
            return False
        if calls == 18 and 2 * np.count_nonzero(misses) < n:
            break
    return True


def _search(probes: list[Probe], limit: int) -> csr_array | None:
    """The union of the patterns at the probes' bases."""
    n = probes[0].n
    candidates = _pattern(np.zeros(n, dtype=np.int32), np.arange(n + 1), 1)
    width, met = 1, 1  # columns in a block; the most classes that changed one row
    while width < n:
        width *= _PARTS
    parts = _PARTS
    while width > 1 or parts == 1:
        width //= parts
        blocks = -(-n // width)
        if n <= 24 + met * (4 + width.bit_length()):  # one call a column is now as cheap
            candidates, met = _sift(probes, candidates, width * parts, 1, np.arange(n))
            return candidates if met <= limit else None
        classes = np.arange(blocks) % _modulus(probes[0], candidates, parts, blocks, met)
        before = candidates.nnz
        candidates, met = _sift(probes, candidates, parts, width, classes)
        if met > limit:
            return None
        # Sift again without cutting while some row is crowded with false candidates.
        crowded = _longest_row(candidates) > (3 if width > 1 else 2) * met
        parts = 1 if crowded and (parts > 1 or candidates.nnz < before) else _PARTS
    return _sift(probes, candidates, 1, 1, colour_columns(candidates))[0]


def _modulus(probe: Probe, candidates: csr_array, parts: int, blocks: int, met: int) -> int:
    """A number of classes that suits rows which meet up to ``met`` blocks."""
    least = max(int(_CLASSES * met), _PARTS)
    moduli = range(least, least + min(met + 3, 16))
    if blocks <= moduli[-1]:
        return blocks
    lengths = np.diff(candidates.indptr)
    rows = probe.random.integers(probe.n, size=_SAMPLE)
    rows[: _SAMPLE // 4] = probe.random.choice(
        np.flatnonzero(lengths == lengths.max()), _SAMPLE // 4
    )
    sample = candidates[rows]
    return min(moduli, key=lambda p: p * _crowding(sample.indptr, sample.indices, parts, p) ** 2)


def _sift(
    probes: list[Probe], candidates: csr_array, parts: int, width: int, classes: Indices
) -> tuple[csr_array, int]:
    """Cut each candidate into ``parts`` blocks of ``width`` columns, and strike the false ones.

    Also returns the most classes that changed one row, a lower bound on its number of entries.
    """
    n, count = probes[0].n, int(classes.max()) + 1
    classes = classes.astype(np.int32)
    of_column = np.repeat(classes.astype(np.min_scalar_type(count)), width)[:n]
    changed = np.zeros((-(-count // 8), n), dtype=np.uint8)  # one bit for each class and row
    met = np.zeros(n, dtype=np.min_scalar_type(count))
    for c in range(count):
        columns = of_column == c
        rows = reduce(np.logical_or, (probe.changed(columns) for probe in probes)).view(np.uint8)
        changed[c // 8] |= rows * np.uint8(1 << c % 8)
        met += rows
    room = min(candidates.nnz * parts, n * classes.size) + 1
    indptr: Indices = np.empty(n + 1, dtype=_index_type(max(room, n)))
    indices: Indices = np.empty(room, dtype=indptr.dtype)
    _strike(candidates.indptr, candidates.indices, parts, classes, changed, indptr, indices)
    indices.resize(indptr[-1], refcheck=False)
    return _pattern(indices, indptr, classes.size), int(met.max())


def _count_unexplained(probe: Probe, pattern: csr_array) -> int:
    """How many rows change under some random set of columns in which they have no entry.

    A lone missing entry shows three times in four. Branches, the reason for any, leave many.
    """
    n = probe.n
    unexplained = np.zeros(n, dtype=np.bool_)
    for length in -(-pattern.nnz // n), _longest_row(pattern):  # sets to suit either kind of row
        count = min(2 * length + 1, n)
        classes = np.arange(n) if count == n else probe.random.integers(count, size=n)
        classes = classes.astype(np.min_scalar_type(count))
        for first in range(0, count, 32):
            moved = np.zeros(n, dtype=np.uint32)  # one bit for each of 32 calls
            changed = np.zeros(n, dtype=np.uint32)
            for c in range(first, min(first + 32, count)):
                columns, bit = classes == c, np.uint32(1 << c % 32)
                moved |= columns * bit
                changed |= probe.changed(columns) * bit
            _explain(pattern.indptr, pattern.indices, moved, changed)
            unexplained |= changed != 0
        if count == n or unexplained.any():
            break
    return int(np.count_nonzero(unexplained))


def _fill_diagonals(pattern: csr_array) -> csr_array:
    """Complete each diagonal that is more than half full.

    A branch that many rows of a stencil have taken is open to the others too.
    """
    n = pattern.shape[0]
    entries = pattern.tocoo()
    counts = np.bincount(entries.col.astype(np.int64) - entries.row + n)
    for offset in np.flatnonzero(2 * counts > n) - n:
        rows = np.arange(max(-offset, 0), min(n - offset, n))
        starts = np.clip(np.arange(n + 1) - rows[0], 0, rows.size)
        pattern = pattern + _pattern(rows + offset, starts, n)
    return pattern


def _pattern(indices: Indices, indptr: Indices, columns: int) -> csr_array:
    index = _index_type(max(indices.size, indptr.size))
    indices, indptr = indices.astype(index, copy=False), indptr.astype(index, copy=False)
    entries = np.ones(indices.size, dtype=np.bool_)
    return csr_array((entries, indices, indptr), shape=(indptr.size - 1, columns))


def _index_type(size: int) -> type[np.integer]:
    return np.int32 if size < 2**31 else np.int64


def _longest_row(pattern: csr_array) -> int:
    return int(np.diff(pattern.indptr).max())


@kernel
def _crowding(indptr: Indices, indices: Indices, parts: int, modulus: int) -> float:
    """The mean number of a row's candidates in the class of one of them, itself included."""
    pairs = 0
    load = np.zeros(modulus, dtype=np.int64)
    for i in range(indptr.size - 1):
        load[:] = 0
        for k in range(indptr[i], indptr[i + 1]):
            for block in range(indices[k] * parts, (indices[k] + 1) * parts):
                pairs += 2 * load[block % modulus] + 1
                load[block % modulus] += 1
    return pairs / max(indices.size * parts, 1)


@kernel
def _strike(
    indptr: Indices,
    indices: Indices,
    parts: int,
    classes: Indices,
    changed: NDArray[np.uint8],
    new_indptr: Indices,
    new_indices: Indices,
) -> None:
    # Unsigned indices spare the test for a negative one, which is much of the work.
    kept = new_indptr[0] = 0
    for i in range(indptr.size - 1):
        for k in range(indptr[i], indptr[i + 1]):
            first = indices[np.uint64(k)] * parts
            for block in range(first, min(first + parts, classes.size)):
                c = classes[np.uint64(block)]
                new_indices[np.uint64(kept)] = block
                kept += changed[np.uint64(c >> 3), i] >> (c & 7) & 1
        new_indptr[i + 1] = kept


@kernel
def _explain(
    indptr: Indices, indices: Indices, moved: NDArray[np.uint32], changed: NDArray[np.uint32]
) -> None:
    """Clear each bit of each row that is also set in one of that row's columns."""
    for i in range(changed.size):
        for k in range(indptr[i], indptr[i + 1]):
            changed[i] &= ~moved[indices[k]]
