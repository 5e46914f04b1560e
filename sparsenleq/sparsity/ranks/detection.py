"""Find each rank's rows of the pattern: by a guess at its diagonals, or by a complete search.

The guess moves up to 128 scattered columns, and takes the distances that recur between them and the
rows that changed. A few random sets of columns then look for a row that changes without a cause.

The search is that of `sparsity.search`.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.sparsity.diagonals import frequent_offsets
from sparsenleq.sparsity.found import LONGEST, Indices, boolean_csr
from sparsenleq.sparsity.probe import Mask
from sparsenleq.sparsity.ranks.probe import Columns, Probe
from sparsenleq.sparsity.search import Questions, search

_COLUMNS, _GUESSES = 128, 2  # in one trial, and the trials; they show a diagonal a tenth full
_CHECKS = 3  # of each kind; the first Jacobian is tested too
_PERIOD = 10_007  # of a random set of columns: a prime, so that no grid shares it
_RUNS, _SPANS = 61, 8  # random runs in a period, and their length in widths of the stencil
_ALWAYS = 12  # thin random sets; a row that changes under all of them is dense
_MOST_READERS = 10 * LONGEST  # of one column on one rank; its owner has to colour it against all


def guess_rows(probe: Probe) -> csr_array | None:
    """Rows that may have entries that J lacks, and lack a rare one; None if J is not sparse."""
    if not probe.is_placed or (offsets := _offsets(probe)) is None:
        return None
    if offsets and not any(_has_strays(probe, offsets, trial) for trial in _trials(probe, offsets)):
        return _on_diagonals(probe, offsets)
    return search_rows(probe)


def _offsets(probe: Probe) -> list[int] | None:
    """The well-filled diagonals, or None if most rows change whichever columns move."""
    space, pairs = probe.space, list[tuple[Indices, Indices]]()
    size = min(_COLUMNS, math.isqrt(space.size) // 2 + 4)
    for _ in range(_GUESSES):
        columns = np.unique(probe.random.integers(space.size, size=size))
        rows = np.flatnonzero(_changed_by(probe, columns)) + space.offset
        if space.sum(rows.size) > min(space.size / 2, size * LONGEST):
            readers = space.sum(float(_changed_by(probe, columns[:1]).sum()))
            return None if readers > min(space.size / 4, LONGEST) else []
        pairs.append((np.concatenate(space.comm.allgather(rows)), columns))
    offsets: list[int] = []
    while new := frequent_offsets(pairs, space.size):
        offsets += new
        pairs = [(np.setdiff1d(i, np.subtract.outer(j, new)), j) for i, j in pairs]
    return sorted(offsets)


def _changed_by(probe: Probe, columns: Indices) -> Mask:
    moved, own = np.zeros(probe.space.n, np.bool_), columns - probe.space.offset
    moved[own[(own >= 0) & (own < moved.size)]] = True
    return probe.changed(moved)


def _trials(probe: Probe, offsets: list[int]) -> Iterator[Columns]:
    """Long runs expose a far entry, and scattered columns a near one."""
    span = offsets[-1] - offsets[0] + 1
    for _ in range(_CHECKS):
        run = max(min(_SPANS * span, probe.space.size // _SPANS), 1)
        yield Columns(probe.random.random(_RUNS) < 0.5, run + int(probe.random.integers(run)))
        yield Columns(probe.random.random(_PERIOD) < 1 / (len(offsets) + 1))


def _has_strays(probe: Probe, offsets: list[int], moved: Columns) -> bool:
    space, strays = probe.space, False
    sets = moved, Columns(~moved.table, moved.width)
    for changed, columns in zip(probe.changed_from_both(moved), sets, strict=True):
        for offset in offsets:
            changed &= ~columns.window(space.offset + offset, space.n, space.size)
        strays |= bool(changed.any())
    return space.any(strays)


def _on_diagonals(probe: Probe, offsets: list[int]) -> csr_array:
    space = probe.space
    index = np.int32 if 2 * space.size < 2**31 else np.int64
    columns = np.add.outer(np.arange(space.n, dtype=index) + space.offset, np.array(offsets, index))
    is_inside = (columns >= 0) & (columns < space.size)
    starts = np.r_[0, np.cumsum(is_inside.ravel())[len(offsets) - 1 :: len(offsets)]]
    return boolean_csr(columns[is_inside], starts, space.size)


def search_rows(probe: Probe) -> csr_array | None:
    """Every entry, and hardly any more; None if a row or a column is dense."""
    space = probe.space
    if not probe.is_placed or _has_dense_row(probe):
        return None
    own_random = np.random.default_rng(space.rank)  # the probe's must stay alike on all ranks
    found = search(Questions(space, probe.changed, own_random), np.ones(space.n, np.bool_), LONGEST)
    if found is None:
        return None
    readers = np.unique(found[0].indices, return_counts=True)[1]
    return None if space.any(readers.max(initial=0) > _MOST_READERS) else found[0]


def _has_dense_row(probe: Probe) -> bool:
    always = np.ones(probe.space.n, np.bool_)
    for _ in range(_ALWAYS):
        always &= probe.changed(Columns(probe.random.random(_PERIOD) < 1 / LONGEST))
    return probe.space.any(always)
