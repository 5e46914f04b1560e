"""The pattern of a Jacobian in any numbering, over all the branches that F shows near x.

A `search` gives the pattern at one point. A residual with branches, such as an upwind scheme, has
another elsewhere. So it is checked at a fresh point, by random sets of columns that must change no
row in which they have no entry, and completed if it fails.

A dense row would make all this slow, and is looked for first: a random set that holds one column
in `limit` nearly always changes a row with several times that many entries.

Networks and meshes are symmetric in structure, and `guess_pattern` relies on that. It leaves the
long rows out of the search, and reads them from the columns of the short ones. What they share
with each other is a smaller problem of the same kind.
"""

from functools import reduce

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.core.vectors import Space
from sparsenleq.sparsity.found import (
    BORDER,
    LONGEST,
    Indices,
    Pattern,
    boolean_csr,
    longest_row,
    marked,
    without_rows,
)
from sparsenleq.sparsity.probe import Mask, Probe
from sparsenleq.sparsity.search import Questions, search

_REPAIRS = 3
_SMALL = 100  # unknowns, among which accidents of rounding are rare and do little harm


def find_sparsity(probe: Probe, limit: int = LONGEST) -> csr_array | None:
    """The pattern of the Jacobian, or None if a row has more than ``limit`` entries.

    A row with four or more times ``limit`` entries ends the search within 46 calls.
    """
    pattern = find_pattern(probe, limit, border=0)
    return None if pattern is None else pattern.entries


def find_pattern(probe: Probe, limit: int = LONGEST, border: int = BORDER) -> Pattern | None:
    """Every entry outside at most ``border`` dense rows, or None if that is not sparse."""
    _set_thresholds(probe, guess=False)
    dense = _dense_rows(Questions(Space(probe.n), probe.changed, probe.random), limit)
    if np.count_nonzero(dense) > border:
        return None
    found = search(_questions(probe), ~dense, limit)
    return None if found is None else _completed(probe, found[0], dense, limit, guess=False)


def guess_pattern(probe: Probe) -> Pattern | None:
    """As `find_pattern`, at a cost that the usual row sets. It may hold entries that J lacks."""
    _set_thresholds(probe, guess=True)
    found = _by_symmetry(_questions(probe))
    return None if found is None else _completed(probe, *found, LONGEST, guess=True)


def _set_thresholds(probe: Probe, guess: bool) -> None:
    probe.allow_for_noise()
    if probe.n > _SMALL:
        probe.ignore_rounding(at_target=guess)


def _questions(probe: Probe) -> Questions:
    probes = [probe, probe.another()] if probe.n > _SMALL and probe.is_coarse() else [probe]

    def changed(columns: Mask) -> Mask:
        return reduce(np.logical_or, (each.changed(columns) for each in probes))

    return Questions(Space(probe.n), changed, probe.random)


def _by_symmetry(questions: Questions) -> tuple[csr_array, Mask] | None:
    """The entries, and the dense rows."""
    n = questions.space.n
    dense = np.zeros(n, dtype=np.bool_)
    if (found := search(questions, ~dense, LONGEST, symmetric=True)) is None:
        return None
    short, long = found
    if not long.size:
        return short, dense
    mirrored = csr_array(short.T)[long]
    dense[long] = np.diff(mirrored.indptr) > LONGEST
    mirrored, long = mirrored[~dense[long]].tocoo(), long[~dense[long]]

    # If the guess holds, no long row reads any of the other columns.
    others = ~dense
    others[long] = others[mirrored.col] = False
    lopsided = long[questions.changed(others)[long]]
    if np.count_nonzero(dense) + lopsided.size > BORDER:
        dense |= _dense_rows(questions, LONGEST)
        rest = np.isin(np.arange(n), long) > dense
        found = search(questions, rest, LONGEST) if np.count_nonzero(dense) <= BORDER else None
        return None if found is None else (short + found[0], dense)
    dense[lopsided] = True

    shared = np.flatnonzero(np.isin(np.arange(n), long) | dense)
    if (inner := _by_symmetry(questions.within(shared))) is None:
        return None
    dense[shared[inner[1]]] = True
    i, j = inner[0].nonzero()
    rows = np.concatenate([long[mirrored.row], shared[i]])
    entries = short + marked(n, rows, np.concatenate([mirrored.col, shared[j]]))
    return without_rows(entries, np.flatnonzero(dense)), dense


def _completed(
    probe: Probe, entries: csr_array, dense: Mask, limit: int, guess: bool
) -> Pattern | None:
    """The pattern with what other branches of F add to it."""
    dense_rows = np.flatnonzero(dense)
    for attempt in range(_REPAIRS + guess):
        probe = probe.another(bold=not guess)
        unexplained = np.count_nonzero(_unexplained(probe, entries, guess) > dense)
        if not unexplained:
            break
        if guess and attempt == 0:  # the other branch of a flux reads the other side
            mirrored = without_rows(entries + entries.T, dense_rows)
            if longest_row(mirrored) <= 2 * longest_row(entries):
                entries = mirrored
                continue
        more = search(Questions(Space(probe.n), probe.changed, probe.random), ~dense, limit)
        if more is None:
            return None
        union = entries + more[0]
        gain = union.nnz - entries.nnz
        if 2 * unexplained > probe.n and 4 * gain < unexplained:
            return None  # no branch, but a dense term too weak to show one column at a time
        if gain == 0:
            break  # stray rounding
        entries = without_rows(_fill_diagonals(union), dense_rows)
    fits = longest_row(entries) <= limit and dense_rows.size <= BORDER
    return Pattern(entries, dense_rows, probe.is_local) if fits else None


def _dense_rows(questions: Questions, limit: int) -> Mask:
    """The rows that miss at most 2 of 36 random sets, or all if most miss none of the first 18.

    The first has a chance of 2e-5 for a row of ``limit`` entries, and 0.97 for four times as many.
    """
    n, random = questions.space.n, questions.random
    if n <= max(limit, 36):
        return np.zeros(n, dtype=np.bool_)
    misses = np.zeros(n, dtype=np.uint8)
    for calls in range(1, 37):
        columns = np.zeros(n, dtype=np.bool_)
        columns[random.integers(n, size=random.poisson(n / max(limit, 1)))] = True
        misses += ~questions.changed(columns)
        if misses.min() > 2 or (calls == 18 and 2 * np.count_nonzero(misses) < n):
            break
    return misses <= 2


def _unexplained(probe: Probe, pattern: csr_array, briefly: bool) -> Mask:
    """The rows that change under some random set of columns in which they have no entry.

    A lone missing entry shows three times in four, unless its row is long and the check is brief.
    Branches, the reason for any, leave many.
    """
    n = probe.n
    unexplained = np.zeros(n, dtype=np.bool_)
    usual = -(-pattern.nnz // n)
    for length in [usual] if briefly else [usual, longest_row(pattern)]:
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
    return unexplained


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
        pattern = pattern + boolean_csr(rows + offset, starts, n)
    return pattern


@kernel
def _explain(
    indptr: Indices, indices: Indices, moved: NDArray[np.uint32], changed: NDArray[np.uint32]
) -> None:
    """Clear each bit of each row that is also set in one of that row's columns."""
    for i in range(changed.size):
        for k in range(indptr[i], indptr[i + 1]):
            changed[i] &= ~moved[indices[k]]
