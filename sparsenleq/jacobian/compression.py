"""From one residual call for each colour to a stored Jacobian.

Curtis, Powell and Reid, "On the estimation of sparse Jacobian matrices" (1974): columns that share
no row have one colour, and are moved together. F at each move is written straight into a row of
``responses``, and `assemble` then forms all the difference quotients in one pass.
"""

from typing import Any, Protocol

import numpy as np
from scipy import sparse

from sparsenleq.core import memory
from sparsenleq.core.jit import from_magnitude, kernel, magnitude
from sparsenleq.core.ranks import halo, jointly
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.direct.partitioned import DistributedBand
from sparsenleq.linear.distributed import DistributedSparse
from sparsenleq.linear.matrices import Band, Dense, Matrix, Sparse, bandwidth, is_narrow
from sparsenleq.linear.stencil import Stencil, offsets_of
from sparsenleq.sparsity.colouring import colour_columns
from sparsenleq.sparsity.found import Bandwidth, Indices, Structure
from sparsenleq.sparsity.ranks.colouring import colour_across

_BLOCK = 512


class Compression(Protocol):
    colours: Any  # of each column
    responses: Vector  # a row for each colour
    matrix: Matrix

    def assemble(self, base: Vector, h: Vector) -> float:
        """Fill the matrix with (responses - base) / h. Returns its largest entry, or NaN."""


def compression_for(space: Space, structure: Structure | None, banded: bool) -> Compression:
    """The fastest storage for a structure, or for a full J; but a band if that is required."""
    if structure is None:
        return BandCompression(space, space.n, space.n) if banded else FullCompression(space.n)
    if isinstance(structure, Bandwidth):
        return BandCompression(space, *structure)
    if space.comm is None:
        widths = bandwidth(structure.entries)
        if banded or is_narrow(structure.entries, *widths):
            is_full = sum(widths) >= space.n and not banded  # a band would take over n calls
            return FullCompression(space.n) if is_full else BandCompression(space, *widths)
        if (offsets := offsets_of(structure.entries)) is not None:
            return StencilCompression(space, structure.entries, offsets)
    return SparseCompression(space, structure.entries)


class FullCompression:
    """Each column has its own colour. ``responses`` outlives `assemble`."""

    def __init__(self, n: int) -> None:
        memory.require(
            32.0 * n * n,
            f"A dense Jacobian with n = {n:,}",
            'Leave linear_solver and preconditioner at "auto", which then needs no matrix.',
        )
        self.colours = np.arange(n, dtype=np.int32)
        self.responses = np.empty((n, n))
        self.matrix: Matrix = Dense(np.empty((n, n)))

    def assemble(self, base: Vector, h: Vector) -> float:
        return float(
            np.abs(np.divide((self.responses - base).T, h, out=self.matrix.native())).max()
        )


class BandCompression:
    """The colours repeat along the band, whose own storage takes the responses."""

    def __init__(self, space: Space, lower: int, upper: int) -> None:
        lower, upper = min(lower, space.size - 1), min(upper, space.size - 1)
        if space.comm is not None and min(space.lengths) < lower + upper:
            raise ValueError(
                f"with bandwidth ({lower}, {upper}), each rank needs at least {lower + upper} "
                f"unknowns; one has {min(space.lengths)}"
            )
        self._space, self._lower, self._upper = space, lower, upper
        self._data = data = jointly(space.comm, lambda: Band.storage(space.n, lower, upper))
        self.matrix: Matrix = (
            Band(data, lower, upper)
            if space.comm is None
            else DistributedBand(data, lower, upper, space)
        )
        self.colour_by_diagonal()

    def colour_by_diagonal(self) -> None:
        """Column j has colour j mod (lower + upper + 1), which suits any band."""
        width = len(self._data)
        self.colour(np.arange(width), np.ones((1, width), np.bool_))

    def colour(self, cycle: Indices, reads: Any) -> None:
        """Column j has colour ``cycle[j % cycle.size]``, and ``reads`` is the periodic pattern."""
        n, count, cycle = self._space.n, int(cycle.max()) + 1, np.roll(cycle, -self._space.offset)
        self.responses = self._data[:count]
        self.colours = np.tile(cycle.astype(np.min_scalar_type(count)), -(-n // cycle.size))[:n]
        rows = np.arange(cycle.size * max(min(_BLOCK, n) // cycle.size, 1))  # of a block
        columns = rows + np.arange(-self._lower, self._upper + 1)[:, np.newaxis]
        colours = np.where(reads[rows % len(reads)].T, cycle[columns % cycle.size], count)
        self._places = (colours * rows.size + rows).astype(np.uint32)

    def assemble(self, base: Vector, h: Vector) -> float:
        data, space, block = self._data, self._space, self._places.shape[1]
        arrays = data, len(self.responses), self._places, base, h
        sides = halo(space, h, self._lower, self._upper)
        parts = split(_unscramble, -(-space.n // block), *arrays, *sides, cost=len(data) * block)
        return float(np.max(parts))


class SparseCompression:
    """Colours from the pattern.

    Across ranks the pattern is that of the local block. Neighbours then take turns, so that one's
    move does not show in the other's rows.
    """

    def __init__(self, space: Space, pattern: sparse.csr_array) -> None:
        self.colours = colour_columns(pattern)
        count = int(space.max(float(self.colours.max()))) + 1
        if (ranks := len(space.lengths)) > 1:
            turns = 2 + ranks % 2  # an odd ring needs a third
            turn = 2 if space.rank == ranks - 1 and turns == 3 else space.rank % 2
            self.colours, count = self.colours + np.int32(turn * count), turns * count
        self.responses = _room_for_responses(space, count)
        index = np.int32 if pattern.nnz < 2**31 else np.int64
        indices, indptr = (a.astype(index, copy=False) for a in (pattern.indices, pattern.indptr))
        self.matrix = self._storage(
            sparse.csr_array((pattern.data, indices, indptr), pattern.shape)
        )

    def _storage(self, pattern: sparse.csr_array) -> Matrix:
        pattern.data = np.empty(pattern.nnz)
        return Sparse(pattern)

    def assemble(self, base: Vector, h: Vector) -> float:
        return _fill(self.matrix.tocsr(), self.responses, self.colours, base, h)


class DistributedCompression:
    """Colours from all the ranks' rows, which have global columns."""

    def __init__(self, space: Space, rows: sparse.csr_array) -> None:
        self.colours = colour_across(space, rows)
        self.responses = _room_for_responses(space, int(space.max(float(self.colours.max()))) + 1)
        self._A = DistributedSparse.of(rows, space)
        for block in (self._A.tocsr(), self._A.outer):
            block.data = np.empty(block.nnz)
        self.matrix: Matrix = self._A
        self._ghost_colours = self._A.ghosts.fetch(self.colours)

    def assemble(self, base: Vector, h: Vector) -> float:
        A, responses = self._A, self.responses
        inner = _fill(A.tocsr(), responses, self.colours, base, h)
        outer = _fill(A.outer, responses, self._ghost_colours, base, A.ghosts.fetch(h))
        return float(np.max([inner, outer]))


class StencilCompression(SparseCompression):
    """The same for a pattern that lies on these diagonals."""

    def __init__(self, space: Space, pattern: sparse.csr_array, offsets: Indices) -> None:
        self._offsets = offsets
        super().__init__(space, pattern)

    def _storage(self, pattern: sparse.csr_array) -> Matrix:
        n = pattern.shape[0]
        self._data, self._colours = (
            np.empty((self._offsets.size, n)),
            np.empty((self._offsets.size, n), np.int16),
        )
        arrays = pattern.indptr, pattern.indices, self._offsets, self.colours, self._colours
        split(_colours_by_diagonal, n, *arrays, cost=self._offsets.size)
        return Stencil(self._data, self._offsets, pattern)

    def assemble(self, base: Vector, h: Vector) -> float:
        arrays = self._data, self._offsets, self.responses, self._colours, base, h
        return float(np.max(split(_gather_diagonals, base.size, *arrays, cost=len(self._data))))


def _room_for_responses(space: Space, count: int) -> Vector:
    what = f"Differencing this sparsity, which takes {count:,} residual calls a Jacobian,"
    advice = "Give jac or jvp instead, or no hint."
    jointly(space.comm, lambda: memory.require(8.0 * count * space.n, what, advice))
    return np.empty((count, space.n))


def _fill(A: sparse.csr_array, responses: Vector, colours: Any, base: Vector, h: Vector) -> float:
    arrays = A.indptr, A.indices, A.data, responses, colours, base, h
    return float(np.max(split(_gather, base.size, *arrays, cost=A.nnz // base.size + 1)))


@kernel
def _colours_by_diagonal(
    lo: int, hi: int, indptr: Any, indices: Any, offsets: Any, colours: Any, out: Any
) -> None:
    """The colour of each entry's column, and -1 in the holes."""
    for i in range(lo, hi):
        p, end = np.uint64(indptr[i]), np.uint64(indptr[i + 1])
        for k in range(offsets.size):
            is_entry = p < end and indices[p] == i + offsets[k]
            out[k, np.uint64(i)] = colours[np.uint64(indices[p])] if is_entry else -1
            p += np.uint64(is_entry)


@kernel
def _gather_diagonals(
    lo: int,
    hi: int,
    data: Vector,
    offsets: Any,
    responses: Vector,
    colours: Any,
    base: Vector,
    h: Vector,
) -> float:
    largest = 0
    for start in range(lo, hi, _BLOCK):
        for k in range(offsets.size):
            for i in range(np.uint64(start), np.uint64(min(start + _BLOCK, hi))):
                value = 0.0
                if colours[k, i] >= 0:
                    j = np.uint64(np.int64(i) + offsets[k])
                    value = (responses[np.uint64(colours[k, i]), i] - base[i]) / h[j]
                data[k, i], largest = value, max(largest, magnitude(value))
    return from_magnitude(largest)


@kernel
def _unscramble(
    lo: int,
    hi: int,
    data: Vector,
    colours: int,
    places: Any,
    base: Vector,
    h: Vector,
    before: Vector,
    after: Vector,
) -> float:
    """Turn rows by colour into rows by diagonal, in place, for the blocks lo to hi.

    ``places`` tells where each entry lies among a block's responses, which end with zeros.
    """
    (width, block), n, lower = places.shape, h.size, before.size
    change, inverse = np.zeros((colours + 1) * block), np.empty(block + width)
    largest = 0
    for start in range(lo * block, hi * block, block):
        count, first = min(block, n - start), start - lower
        f = base[start:]
        for c in range(colours):
            target, response = change[c * block :], data[c, start:]
            for i in range(count):
                target[i] = response[i] - f[i]
        if first >= 0 and first + count + width <= n:
            inner = h[first:]
            for i in range(count + width - 1):
                inverse[i] = 1.0 / inner[i]
        else:
            for j in range(first, first + count + width - 1):
                step = before[j + lower] if j < 0 else h[j] if j < n else after[j - n]
                inverse[j - first] = 1.0 / step if step else 0.0
        for k in range(width):
            target, factor, source = data[k, start:], inverse[k:], places[k]
            for i in range(count):
                target[i] = value = change[source[i]] * factor[i]
                largest = max(largest, magnitude(value))
    return from_magnitude(largest)


@kernel
def _gather(
    lo: int,
    hi: int,
    indptr: Any,
    indices: Any,
    values: Vector,
    responses: Vector,
    colours: Any,
    base: Vector,
    h: Vector,
) -> float:
    largest = 0
    for i in range(lo, hi):
        for p in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            j = np.uint64(indices[p])
            values[p] = (responses[np.uint64(colours[j]), i] - base[i]) / h[j]
            largest = max(largest, magnitude(values[p]))
    return from_magnitude(largest)
