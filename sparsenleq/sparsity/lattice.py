"""Periodic colourings of stencils, for grids whose shape is not known.

The five-point stencil is coloured best by (x + 2 y) mod 5, and the seven-point one by
(x + 2 y + 3 z) mod 7. In general the colour of column j is

    (j + a_1 (j // s_1) + a_2 (j // s_2) + ...) mod p,

where the strides s are the distances, in the numbering, between neighbours along the axes. An
axis may also run over coupled fields, interleaved or stacked. The strides are read from the
pattern: they are diagonals that divide n and each other. The modulus p and the slopes a are found
by trial on a few rows, where a wrong choice fails at once, and then checked on all of them.

A grid that wraps around has seams, unless p suits its size. The columns that clash there can be
left without a colour, for another method to finish.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.sparsity.found import Indices

Colours: TypeAlias = NDArray[np.int32]

_SAMPLE = 64  # rows on which a colouring is tried
_LONGEST = 256  # the most entries in a row of anything that is taken for a stencil
_AXES = 5


def lattice_colouring(pattern: csr_array, moduli: range, *, seams: bool) -> Colours | None:
    """A periodic colouring with the first of the moduli that allows one, or None.

    With ``seams``, up to a quarter of the columns may be left with the colour -1.
    """
    m, n = pattern.shape
    if np.diff(pattern.indptr).max() > _LONGEST:
        return None
    rows, offsets = _typical(pattern, np.random.default_rng(0).integers(m, size=_SAMPLE))
    if rows.size < _SAMPLE / 8:
        return None
    strides = _strides(offsets, n)
    trials = min(200 + n // len(moduli), 10_000)  # choices of the slopes for one modulus
    for modulus in moduli:
        for _ in range(4):  # a row that refutes a colouring joins the sample
            sample = pattern[rows]
            digits = sample.indices[:, np.newaxis] // strides % modulus
            slopes = np.ones(strides.size, dtype=np.int64)
            if not _find_slopes(sample.indptr.astype(np.int64), digits, modulus, trials, slopes):
                break
            colours = np.empty(n, dtype=np.int32)
            _paint(colours, strides, slopes, modulus)
            row = _clear_clashes(
                pattern.indptr, pattern.indices, colours, modulus, n // 4 if seams else 0
            )
            if row < 0:
                return colours
            rows = np.append(row, rows)
    return None


def _typical(pattern: csr_array, rows: Indices) -> tuple[Indices, Indices]:
    """Those of the rows that lie on the diagonals which many of them share, and the diagonals."""
    sample = pattern[rows].tocoo()
    offsets = sample.col - rows[sample.row]
    diagonals, which, counts = np.unique(offsets, return_inverse=True, return_counts=True)
    common = counts > rows.size // 8
    return np.delete(rows, sample.row[~common[which]]), diagonals[common]


def _strides(offsets: Indices, n: int) -> NDArray[np.int64]:
    """A chain of diagonals, from 1 up, of which each divides the next and n."""
    strides = [1]
    for distance in np.unique(np.abs(offsets))[::-1].tolist():
        if distance > 1 and (n if len(strides) == 1 else strides[1]) % distance == 0:
            strides.insert(1, distance)
    return np.array(strides[:_AXES], dtype=np.int64)


@kernel
def _find_slopes(
    indptr: NDArray[np.int64],
    digits: NDArray[np.int64],
    modulus: int,
    trials: int,
    slopes: NDArray[np.int64],
) -> bool:
    """Look for slopes, the first being 1, under which no sample row has a colour twice."""
    seen = np.zeros(modulus, dtype=np.int64)  # the last visit to a row with this colour
    visit, choices = 0, modulus ** (slopes.size - 1)
    for trial in range(min(choices, trials)):
        code = trial * 1_000_000_007 % choices  # a prime spreads the trials over all the choices
        for axis in range(1, slopes.size):
            slopes[axis] = code % modulus
            code //= modulus
        valid, i = True, 0
        while valid and i < indptr.size - 1:
            visit += 1
            for k in range(indptr[i], indptr[i + 1]):
                total = 0
                for axis in range(slopes.size):
                    total += slopes[axis] * digits[k, axis]
                if seen[total % modulus] == visit:
                    valid = False
                    break
                seen[total % modulus] = visit
            i += 1
        if valid:
            return True
    return False


@kernel
def _paint(
    colours: Colours, strides: NDArray[np.int64], slopes: NDArray[np.int64], modulus: int
) -> None:
    run = strides[1] if strides.size > 1 else colours.size
    for start in range(0, colours.size, run):
        colour = 0
        for axis in range(strides.size):
            colour += slopes[axis] * (start // strides[axis])
        colour %= modulus
        for j in range(start, start + run):
            colours[j] = colour
            colour = colour + 1 if colour + 1 < modulus else 0


@kernel
def _clear_clashes(
    indptr: Indices, indices: Indices, colours: Colours, modulus: int, allowed: int
) -> int:
    """Set clashing columns to -1. Return the row at which they became too many, or else -1."""
    seen = np.full(modulus, -1)  # the last row with this colour
    for i in range(indptr.size - 1):
        for k in range(indptr[i], indptr[i + 1]):
            colour = colours[indices[k]]
            if colour < 0:
                continue
            if seen[colour] == i:
                if allowed == 0:
                    return i
                allowed -= 1
                colours[indices[k]] = -1
            seen[colour] = i
    return -1
