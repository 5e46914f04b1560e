"""Recognise the fields of a system in its matrix, and the equation that belongs to each.

Interpolation must not mix fields, such as the displacements in x and y of an elastic body. People
store them interleaved or one after another. A guess at either groups the unknowns into nodes. If it
is right, all the couplings of a node stay within one stencil, which some block of the matrix fills.
Only derivatives of other fields may reach further, and their entries sum to zero. Parts of a single
field fail that test when interleaved, and are not coupled when stacked.
"""

from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError
from scipy.sparse import csgraph, csr_array

from sparsenleq.linear.csr import Indices
from sparsenleq.linear.direct.matching import match
from sparsenleq.linear.graph import inverse

MOST_FIELDS = 12
_SAMPLE = 100  # nodes
_MOST = 0.6  # of the sample; the others may lie on a boundary
_CHANGED = 0.1  # of the entries; a coupling between two fields that wakes up adds about so many
_CANCELS = 1e-5  # of the largest entry; differences leave this much of a sum that is zero


class Layout(NamedTuple):
    """There are so many ``fields``, and ``run`` unknowns of one follow each other."""

    fields: int
    run: int

    def field(self, i: Indices) -> Indices:
        return i // self.run % self.fields

    def node(self, i: Indices) -> Indices:
        return i // self.fields if self.run == 1 else i % self.run

    def unknowns(self, nodes: Indices) -> Indices:
        first = nodes * self.fields if self.run == 1 else nodes
        return np.add.outer(first, self.run * np.arange(self.fields)).ravel()


class _Sample:
    """The entries of some nodes' rows: which node, which equation, and their field and node."""

    def __init__(self, A: csr_array, layout: Layout) -> None:
        self.k = k = layout.fields
        nodes = np.random.default_rng(0).integers(A.shape[0] // k, size=_SAMPLE)
        entries = A[layout.unknowns(nodes)].tocoo()
        self.which, self.equation = np.divmod(entries.row.astype(np.int64), k)
        self.field, self.node = layout.field(entries.col), layout.node(entries.col)
        self.value, self.is_central = entries.data, self.node == nodes[self.which]
        self.block = (self.which * k + self.equation) * k + self.field
        self.largest = self._largest(np.abs(self.value))
        self.reach = np.median(_distinct(self.which, self.node, _SAMPLE))

    def coupled_fields(self) -> int:
        """The most fields that are joined to one another; zero if the nodes are not real."""
        blocks = self.largest.size
        cancels = (
            np.abs(np.bincount(self.block, self.value, blocks)) < _CANCELS * self.largest.ravel()
        )
        kept = ~cancels[self.block] | (self.equation == self.field)
        together = _distinct(self.which[kept], self.node[kept], _SAMPLE)
        widest = (
            _distinct(self.block[kept], self.node[kept], blocks).reshape(_SAMPLE, -1).max(axis=1)
        )
        if np.mean(together == widest) < _MOST:
            return 0
        is_coupled = (self.largest > 0).mean(axis=0) > 1 - _MOST
        return int(np.bincount(csgraph.connected_components(is_coupled)[1]).max())

    def is_out_of_order(self) -> bool:
        """Whether some other pairing of equations and fields gives a stronger diagonal."""
        centre = self._largest(np.abs(self.value) * self.is_central)
        pivots = np.median(centre * (centre == self.largest), axis=0)  # not first derivatives
        try:
            return bool((match(csr_array(pivots)).columns != np.arange(self.k)).any())
        except LinAlgError:
            return False

    def _largest(self, values: Indices) -> Indices:
        largest = np.zeros((_SAMPLE, self.k, self.k))
        np.maximum.at(largest, (self.which, self.equation, self.field), values)
        return largest


def _distinct(groups: Indices, values: Indices, count: int) -> Indices:
    """How many different values each group has."""
    return np.bincount(np.unique(groups << 32 | values) >> 32, minlength=count)


class Fields:
    """What `recognise` finds, kept from one matrix to the next until the couplings change."""

    _entries = 0

    def of(self, A: csr_array) -> tuple[Indices, Indices | None]:
        if abs(A.nnz - self._entries) >= _CHANGED * A.nnz or self._found[1] is not None:
            self._found: tuple[Indices, Indices | None] = recognise(A)
            self._entries = A.nnz
        return self._found


def recognise(A: csr_array) -> tuple[Indices, Indices | None]:
    """The field of each unknown, and the row that belongs to it unless that is its own.

    In a mixed form, such as that of Cahn and Hilliard's equation, each field is diffused by the
    equation of the other.
    """
    n, most, reach, rows = A.shape[0], 1, np.inf, None
    best, best_sample = Layout(1, 1), None
    for count in range(2, MOST_FIELDS + 1):
        for run in (1, n // count) if n % count == 0 else ():
            sample = _Sample(A, Layout(count, run))
            coupled = sample.coupled_fields()
            refines = count % best.fields == 0 and coupled > most
            if coupled > 1 and (sample.reach < reach or refines):
                most, reach, best, best_sample = coupled, sample.reach, Layout(count, run), sample
    if best_sample is not None and best_sample.is_out_of_order():
        rows = inverse(match(A).columns)  # row by row, since those of a boundary may be in order
    fields = np.repeat(np.arange(best.fields, dtype=np.int8), best.run)
    return np.tile(fields, n // fields.size), rows
