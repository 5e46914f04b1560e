"""Find the entries of any sparse Jacobian by group testing, all rows at once.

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

Across MPI ranks each keeps its own rows, and only counts pass between them. A colouring would take
more, so there the last sifts are by residues too, until they strike hardly anything.

A true candidate could be lost if the effects of several columns cancelled. Among millions of tests
that does happen in single precision or under noise, and then each question goes to two probes.

Two savings are open if the pattern is likely to be symmetric. The longest row sets the cost, so
rows that meet many more blocks than most are *shed* on the way, for the caller to read from the
transpose. And the last levels are skipped by keeping only `mutual` candidates, unless a row then
changes without a cause.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.core.vectors import Space
from sparsenleq.sparsity.colouring import colour_columns
from sparsenleq.sparsity.found import Indices, boolean_csr, index_type, longest_row, without_rows
from sparsenleq.sparsity.mutual import mutual
from sparsenleq.sparsity.probe import Mask

_PARTS = 4  # into which a level cuts each block
_CLASSES = 2.5  # at least, for each block that the longest row meets
_SAMPLE = 200  # rows on which a modulus is tried
_SHED = 0.04  # of the rows, at one level
_LEAP = 6  # candidates for each entry: sifting them at once costs less than another level
_FALSE = 1e-3  # of the entries: across ranks, the search ends when a sift strikes fewer
_LONG = 1.5  # times what the other rows meet: to shed a shorter row would not repay finding it


class Questions(NamedTuple):
    """A square part of J. ``changed(columns)`` marks the rows that read them, each on its rank."""

    space: Space
    changed: Callable[[Mask], Mask]
    random: np.random.Generator

    def within(self, indices: Indices) -> "Questions":
        """The part with these rows and columns."""

        def changed(part: Mask) -> Mask:
            columns = np.zeros(self.space.n, dtype=np.bool_)
            columns[indices[part]] = True
            return self.changed(columns)[indices]

        return Questions(Space(indices.size), changed, self.random)


def search(
    questions: Questions, rows: Mask, limit: int, *, symmetric: bool = False
) -> tuple[csr_array, Indices] | None:
    """The entries of these rows, and the rows that were shed; None if one exceeds ``limit``."""
    space, left = questions.space, rows.copy()
    n = space.size
    starts = np.concatenate([[0], np.cumsum(rows)])
    candidates = boolean_csr(np.zeros(starts[-1], dtype=np.int32), starts, 1)
    width, most = 1, 1  # columns in a block; the most classes that changed one row
    while width < n:
        width *= _PARTS
    parts, shed = _PARTS, symmetric
    while width > 1 or parts == 1:
        width //= parts
        if n <= 24 + most * (4 + width.bit_length()):  # one call a column is now as cheap
            candidates, _ = _sift(questions, candidates, width * parts, 1, n)
            break
        modulus, before = _modulus(questions, candidates, parts, width, most), candidates.nnz
        candidates, met = _sift(questions, candidates, parts, width, modulus)
        met *= left
        if shed and (long := _long_rows(met)).size:
            left[long], met[long], candidates = False, 0, without_rows(candidates, long)
        if (most := int(space.max(float(met.max())))) > limit:
            return None
        if symmetric and width * width < n:
            # A row with one entry, such as a boundary value, is often read without reading back.
            pairs = mutual(candidates, width, met <= 1, _LEAP * most)
            if pairs is not None:
                entries, met = _sift(questions, pairs, 1, 1, colour_columns(pairs))
                if symmetric := not np.any(met * left > np.diff(entries.indptr)):
                    candidates = entries
                    break
        # Sift again without cutting while some row is crowded with false candidates.
        crowded = space.any(longest_row(candidates) > (3 if width > 1 else 2) * most)
        parts = 1 if crowded and (parts > 1 or space.any(candidates.nnz < before)) else _PARTS
    else:
        candidates = _finish(questions, candidates, most)
    is_sparse = not space.any(longest_row(candidates) > limit)
    return (candidates, np.flatnonzero(rows > left)) if is_sparse else None


def _finish(questions: Questions, candidates: csr_array, most: int) -> csr_array:
    """Strike the false ones among single columns."""
    space = questions.space
    if space.comm is None:
        return _sift(questions, candidates, 1, 1, colour_columns(candidates))[0]
    while True:
        modulus, before = _modulus(questions, candidates, 1, 1, most), candidates.nnz
        candidates, _ = _sift(questions, candidates, 1, 1, modulus)
        if not space.any(before - candidates.nnz > _FALSE * before):
            return candidates


def _long_rows(met: Indices) -> Indices:
    """The few rows that meet the most blocks, if some meet far more than the others."""
    usual = int(np.searchsorted(np.cumsum(np.bincount(met)), (1 - _SHED) * met.size))
    return np.flatnonzero(met > (usual if met.max() > _LONG * usual + 2 else met.max()))


def _modulus(questions: Questions, candidates: csr_array, parts: int, width: int, met: int) -> int:
    """A number of classes that suits rows which meet up to ``met`` blocks."""
    space, random = questions.space, questions.random
    blocks = -(-space.size // width)
    least = max(int(_CLASSES * met), _PARTS)
    moduli = range(least, least + min(met + 3, 16))
    if blocks <= moduli[-1]:
        return blocks
    lengths = np.diff(candidates.indptr)
    rows = random.integers(lengths.size, size=_SAMPLE)
    rows[: _SAMPLE // 4] = random.choice(np.flatnonzero(lengths == lengths.max()), _SAMPLE // 4)
    sample = candidates[rows]
    crowding = space.sums([_crowding(sample.indptr, sample.indices, parts, p) for p in moduli])
    return moduli[np.argmin(moduli * crowding**2)]


def _sift(
    questions: Questions, candidates: csr_array, parts: int, width: int, classes: Indices | int
) -> tuple[csr_array, Indices]:
    """Cut each candidate into ``parts`` blocks of ``width`` columns, and strike the false ones.

    ``classes`` is a modulus for the blocks, or a class for each of the single columns.
    Also returns how many classes changed each row, a lower bound on its number of entries.
    """
    space = questions.space
    n, blocks = space.n, -(-space.size // width)
    if isinstance(classes, int):
        count, table = classes, np.empty(0, np.int32)
        of_column: Indices = (space.offset + np.arange(n)) // width % count
    else:
        count, table, of_column = int(classes.max()) + 1, classes.astype(np.int32), classes
    of_column = of_column.astype(np.min_scalar_type(count))
    changed = np.zeros((-(-count // 8), n), dtype=np.uint8)  # one bit for each class and row
    met = np.zeros(n, dtype=np.min_scalar_type(count))
    for c in range(count):
        rows = questions.changed(of_column == c).view(np.uint8)
        changed[c // 8] |= rows * np.uint8(1 << c % 8)
        met += rows
    room = min(candidates.nnz * parts, n * blocks) + 1
    indptr: Indices = np.empty(n + 1, dtype=index_type(max(room, space.size)))
    indices: Indices = np.empty(room, dtype=indptr.dtype)
    _strike(
        candidates.indptr,
        candidates.indices,
        (parts, blocks, count),
        table,
        changed,
        indptr,
        indices,
    )
    indices.resize(indptr[-1], refcheck=False)
    return boolean_csr(indices, indptr, blocks), met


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
    counts: tuple[int, int, int],
    classes: Indices,
    changed: NDArray[np.uint8],
    new_indptr: Indices,
    new_indices: Indices,
) -> None:
    # Unsigned indices spare the test for a negative one, which is much of the work.
    parts, blocks, modulus = counts
    kept = new_indptr[0] = 0
    for i in range(indptr.size - 1):
        for k in range(indptr[i], indptr[i + 1]):
            first = indices[np.uint64(k)] * parts
            c = classes[np.uint64(first)] if classes.size else first % modulus
            for block in range(first, min(first + parts, blocks)):
                new_indices[np.uint64(kept)] = block
                kept += changed[np.uint64(c >> 3), i] >> (c & 7) & 1
                c = c + 1 if c + 1 < modulus else 0
        new_indptr[i + 1] = kept
