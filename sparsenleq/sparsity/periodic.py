"""The pattern inside a band of interleaved fields, which repeats from node to node.

Such a band is mostly empty, since few fields enter each equation. Colouring its true pattern then
takes far fewer calls than one for each diagonal.
"""

import math
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparsenleq.sparsity.found import NO_ROWS, Bandwidth, Indices
from sparsenleq.sparsity.probe import Mask, Probe

_MOST_COLUMNS = 4000  # that are moved; every region of a model then has some
_SAMPLES = 8  # of each field at least, or a period could fit by chance
_MOST_FIELDS = 64
_AS_SPARSE = 1.05  # a multiple of the true period seems a little sparser, for its fewer samples


class Periodic(NamedTuple):
    """``reads[r, k]`` tells whether the rows r, r + p, ... have an entry in diagonal k."""

    band: Bandwidth
    reads: Mask

    @property
    def dense_rows(self) -> Indices:
        return NO_ROWS

    def columns(self, rows: Indices, n: int) -> Indices:
        """Those that these rows may read."""
        return self.band.columns(rows, n)[self.reads[rows % len(self.reads)].ravel()]

    def with_entries_of(self, diagonals: NDArray[np.float64]) -> "Periodic":
        """This pattern, and the nonzero entries of a band."""
        period = len(self.reads)
        found = [(diagonal != 0).reshape(-1, period).any(axis=0) for diagonal in diagonals]
        return Periodic(self.band, self.reads | np.transpose(found))

    def colours(self) -> Indices:
        """Those of the first columns, which then repeat.

        The cycle spans a few nodes. Each length is coloured greedily, and the best is kept.
        """
        period, width = self.reads.shape
        longest = -(-width // period) + 1
        cycles = (_cycle(self.reads, nodes * period) for nodes in range(1, longest + 1))
        return min((cycle for cycle in cycles if cycle is not None), key=np.max)


def find_periodic(probe: Probe, band: Bandwidth) -> Periodic:
    """From one call, which moves columns of every field that are too far apart to share a row."""
    n, width = probe.n, sum(band) + 1
    spacing = next(s for s in count(max(width, n // _MOST_COLUMNS)) if math.gcd(s, n) == 1)
    columns = np.arange(width, n - width, spacing)
    moved = np.zeros(n, np.bool_)
    moved[columns] = True
    rows = columns[:, np.newaxis] + band.lower - np.arange(width)  # a column for each diagonal
    which, diagonal = np.nonzero(probe.changed(moved)[rows])
    patterns = []
    for period in range(1, min(_MOST_FIELDS, max(columns.size // _SAMPLES, 1)) + 1):
        if n % period == 0:
            patterns.append(reads := np.zeros((period, width), np.bool_))
            reads[rows[which, diagonal] % period, diagonal] = True
    least = min(reads.mean() for reads in patterns)
    return Periodic(band, next(reads for reads in patterns if reads.mean() <= _AS_SPARSE * least))


def _cycle(reads: Mask, length: int) -> Indices | None:
    """Colours that repeat after ``length`` columns; None if some row reads two so far apart.

    The colouring does not depend on where the band starts, so column k stands for diagonal k.
    """
    pattern = np.zeros((length, length), np.bool_)
    rows, diagonals = np.nonzero(np.resize(reads, (length, reads.shape[1])))
    pattern[rows, (rows + diagonals) % length] = True
    if pattern.sum() < rows.size:
        return None
    neighbours, colours = pattern.T @ pattern, np.full(length, -1)
    for column in np.argsort(-neighbours.sum(axis=0), kind="stable"):
        taken = set(colours[neighbours[column]].tolist())
        colours[column] = next(colour for colour in count() if colour not in taken)
    return colours
