"""Patterns that lie on a few diagonals: read their offsets, and then their holes, from trials.

Entry (i, j) lies on the diagonal with offset j - i. A stencil on a grid of any shape lies on a few
diagonals, whether its fields are interleaved or stacked, and so do its periodic wrap-around and
its boundary rows.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.special import gammainc

from sparsenleq.core.jit import kernel
from sparsenleq.sparsity.found import BORDER, Indices, boolean_csr, index_type
from sparsenleq.sparsity.probe import Mask

_PAIRS = 300_000  # of a changed row and a moved column, that one trial may add to the count
_FALSE_ALARM = 1e-3  # the chance of taking a coincidence for a diagonal
_SEEN = 1 / 8  # of like rows: a branch that so many have taken is open to all of them
_LIKE_ROWS = 16  # the fewest of which such a share is taken
_NODE = 12  # unknowns: a shorter distance is between fields, not between the lines of a grid
_PERIOD = 60  # of the rows, for up to six, or ten or twelve, interleaved fields


class Trial(NamedTuple):
    """One answer of a probe."""

    moved: Mask
    changed: Mask
    from_target: bool = False


def overlap(offset: int, n: int) -> tuple[slice, slice]:
    """The rows and the columns of a diagonal."""
    return slice(max(-offset, 0), n - max(offset, 0)), slice(max(offset, 0), n + min(offset, 0))


def reached(moved: Mask, offsets: Iterable[int], present: Mask | None = None) -> Mask:
    """The rows that read a moved column. ``present[k, i]`` tells if diagonal k has row i."""
    rows = np.full(moved.size, False)
    for k, offset in enumerate(offsets):
        i, j = overlap(offset, moved.size)
        rows[i] |= moved[j] if present is None else moved[j] & present[k, i]
    return rows


def frequent_offsets(pairs: list[tuple[Indices, Indices]], n: int) -> list[int]:
    """The diagonals that join more changed rows to moved columns than chance would.

    Each pair holds the rows and the columns of one trial, in which few columns moved, at random.
    The count on an empty diagonal is then a Poisson variable. A near diagonal needs less evidence
    than a far one, of which there are more.
    """
    differences, expected = [], 0.0
    for rows, columns in pairs:
        if rows.size * columns.size > _PAIRS:
            rows = np.random.default_rng(0).choice(rows, _PAIRS // columns.size, replace=False)
        differences.append(np.subtract.outer(columns, rows).astype(index_type(n)).ravel())
        expected += rows.size * columns.size / n
    offsets, counts = np.unique(np.concatenate(differences), return_counts=True)
    # The strongest first: rows that they explain would lend false evidence to their neighbours.
    strong = counts > max(counts.max(initial=0) // 2, 2)
    offsets, counts = offsets[strong], counts[strong]
    chance = gammainc(counts, expected) * (np.abs(offsets) + 1) * 2 * math.log(n)
    found: list[int] = offsets[chance < _FALSE_ALARM].tolist()
    return found


def separating_modulus(offsets: list[int], n: int) -> int | None:
    """The least p, if it is modest, under which no two columns of any row agree modulo p."""
    gaps = np.subtract.outer(offsets, offsets)
    gaps = np.unique(gaps[(gaps > 0) & (gaps < n)])
    return next((p for p in range(1, 4 * len(offsets) + 16) if (gaps % p).all()), None)


def sifted(offsets: list[int], changed: Mask) -> Mask:
    """Which rows each diagonal has, if ``changed[c]`` answers for the columns c, c + p, ...."""
    p, n = changed.shape
    present = np.zeros((len(offsets), n), dtype=np.bool_)
    for k, offset in enumerate(offsets):
        rows = overlap(offset, n)[0]
        _unscramble(present[k, rows], changed, rows.start, (rows.start + offset) % p)
    return present


def contradicted(offsets: list[int], present: Mask, trials: list[Trial]) -> Mask:
    """The diagonals in whose holes some trial may have found an entry.

    Such entries come and go with a branch, as of upwinding or an obstacle.
    """
    found = np.zeros(len(offsets), dtype=np.bool_)
    for trial in trials:
        if (strays := trial.changed > reached(trial.moved, offsets, present)).any():
            for k, offset in enumerate(offsets):
                i, j = overlap(offset, strays.size)
                found[k] |= (strays[i] & trial.moved[j]).any()
    return found


def fill_holes(offsets: list[int], present: Mask, which: Mask) -> None:
    """Give these diagonals the entries that like rows have: those at one place in a grid's lines.

    A diagonal that is then more than half full is completed, except across the ends of the lines.
    """
    n = present.shape[1]
    strides = {abs(d) for d in offsets if abs(d) > _NODE and n % d <= BORDER}
    period = max((s for s in strides if s * _LIKE_ROWS <= n), default=_PERIOD)
    for k, offset in enumerate(offsets):
        rows = overlap(offset, n)[0]
        diagonal = present[k, rows]
        if diagonal.size <= _NODE:  # a corner, whose rows have no like
            diagonal |= which.any()
        elif which[k]:
            lines = diagonal[: diagonal.size // period * period].reshape(-1, period)
            diagonal |= np.resize(lines.sum(axis=0) > _SEEN * len(lines), diagonal.size)
            if 2 * np.count_nonzero(diagonal) > diagonal.size:
                i, inside = np.arange(rows.start, rows.stop), np.True_
                for stride in (s for s in strides if s > 2 * abs(offset)):
                    inside = inside & (i // stride == (i + offset) // stride)
                diagonal |= inside


def pattern_of(offsets: list[int], present: Mask) -> csr_array:
    """The entries that are present on these diagonals, whose offsets ascend."""
    n, count = present.shape[1], int(np.count_nonzero(present))
    indptr: Indices = np.empty(n + 1, dtype=index_type(max(count + 1, n)))
    indices = np.empty(count + 1, dtype=indptr.dtype)
    _collect(np.array(offsets, dtype=np.int64), present, indptr, indices)
    return boolean_csr(indices[:count], indptr, n)


@kernel
def _unscramble(out: Mask, changed: Mask, first: int, c: int) -> None:
    for i in range(out.size):
        out[i] = changed[np.uint64(c), np.uint64(first + i)]
        c = c + 1 if c + 1 < len(changed) else 0


@kernel
def _collect(offsets: NDArray[np.int64], present: Mask, indptr: Indices, indices: Indices) -> None:
    count = indptr[0] = 0
    for i in range(indptr.size - 1):
        for k in range(offsets.size):
            indices[np.uint64(count)] = i + offsets[k]
            count += present[k, i]
        indptr[i + 1] = count
