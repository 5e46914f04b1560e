"""Choose the coarse points of a level, and interpolate from them.

This is classical multigrid (Ruge and Stüben, 1987). Error that smoothing leaves behind varies
slowly along the large negative couplings of a row, the strong ones, so it nearly satisfies

    e_i = sum of s_ij e_j,    s_ij = |a_ij| / (sum of the strong |a_ik| + the row's sum).

pyamg splits the graph of S into coarse and fine points. An aggressive splitting thins the coarse
points further, until no path of two edges joins them (Stüben, 2001). That is done greedily, and so
is the splitting before it where possible: on the finest level this takes a twentieth of the time of
pyamg's, for the same convergence.

The interpolation P solves e = S e approximately, given e at the coarse points. It spreads outwards
from them, each pass reaching the rows next to those already known, and one Jacobi step P <- S P
then improves the fine rows. Every row is cut to its few largest weights, keeping their sum, or the
coarse matrices would fill in. Unlike pyamg's interpolations, this one reaches coarse points at any
distance, which aggressive coarsening needs and which keeps iteration counts level on irregular
meshes and rough coefficients.
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.csr import Indices, Rows, arrays, assemble, row_cost

Mask: TypeAlias = NDArray[np.bool_]
Table: TypeAlias = tuple[Indices, Indices, Vector]
"""Rows of at most `WIDTH` entries: their lengths, columns and values."""

# The fractions avoid those that stencils produce, so that rounding errors decide nothing.
STRONG = 0.26  # of the largest negative coupling in the row
DOMINATED = 0.21  # of the diagonal: with couplings that sum to less, smoothing solves the row
NEGLIGIBLE = 0.21  # of the largest interpolation weight in the row
WIDTH = 4
PASSES = 6  # the farthest that interpolation reaches
HUB = 200  # a row with more strong couplings is no stencil, and would make the coarse level dense


def strength(A: csr_array, fields: Indices) -> csr_array:
    """The matrix S, with explicit zeros on its diagonal. It joins no two different fields."""
    n, cost = A.shape[0], row_cost(A)
    groups, lengths = np.empty(n, np.int8), np.empty(n, np.uint32)
    split(_group, n, arrays(A), fields, groups, cost=cost)
    indices, values = np.empty(A.nnz, np.uint32), np.empty(A.nnz)
    end = 0
    for start, stop in split(_strength, n, arrays(A), groups, lengths, indices, values, cost=cost):
        if start != end:  # close the gap that the part before has left
            indices[end : end + stop - start] = indices[start:stop]
            values[end : end + stop - start] = values[start:stop]
        end += stop - start
    return assemble(lengths, indices[:end], values[:end], n)


def coarse_points(S: csr_array, aggressive: bool) -> Mask:
    """Which points pass to the next level."""
    if not aggressive:
        return _ruge_stuben(S)
    coarse = _spread(arrays(S), np.diff(S.indptr) > 1, False)
    if coarse.mean() > 0.55:  # the strong couplings point one way, against the numbering
        coarse = _ruge_stuben(S)
    return _spread(arrays(S), coarse, True)


def interpolation(S: csr_array, coarse: Mask) -> csr_array:
    """The matrix P, with a column for each coarse point."""
    n, count = coarse.size, int(np.count_nonzero(coarse))

    def table() -> Table:
        columns, values = np.empty((n, WIDTH), np.uint32), np.empty((n, WIDTH))
        columns[points, 0], values[points, 0] = np.arange(count), 1.0
        return coarse.astype(np.uint8), columns, values

    def average(rows: Mask, old: Table, new: Table) -> int:
        return sum(split(_average, n, arrays(S), rows, count, old, new, cost=4 * row_cost(S)))

    points = np.flatnonzero(coarse)
    first, improved = table(), table()
    for _ in range(PASSES):
        known = first[0].copy()  # a pass reads only these rows, and writes only the others
        if not average(known == 0, (known, *first[1:]), first):
            break
    average(~coarse, first, improved)
    return assemble(improved[0], *_pack(improved, first[1].ravel(), first[2].ravel()), count)


def _ruge_stuben(S: csr_array) -> Mask:
    from pyamg.amg_core import rs_cf_splitting  # its wrapper would copy S three times

    n = S.shape[0]
    T = csr_array((np.empty(S.nnz, np.int8), S.indices, S.indptr), shape=S.shape).tocsc()
    splitting = np.empty(n, np.int32)
    rs_cf_splitting(n, S.indptr, S.indices, T.indptr, T.indices, np.zeros(n, np.int32), splitting)
    return splitting == 1


@kernel
def _group(lo: int, hi: int, A: Rows, fields: Indices, groups: Indices) -> None:
    """Give each row its field, or -1 if smoothing leaves no error there, as at a Dirichlet node."""
    starts, columns, values = A
    for i in range(lo, hi):
        excess = 0.0
        for k in range(starts[i], starts[i + 1]):
            if fields[columns[k]] == fields[i]:
                excess += -DOMINATED * values[k] if columns[k] == i else abs(values[k])
        groups[i] = fields[i] if excess > 0 else -1


@kernel
def _strength(
    lo: int, hi: int, A: Rows, groups: Indices, lengths: Indices, indices: Indices, S: Vector
) -> tuple[int, int]:
    """Write the rows of S from where those of A start, and return the range that they fill."""
    starts, columns, values = A
    end = np.int64(starts[lo])
    for i in range(lo, hi):
        indices[end], S[end] = i, 0.0
        first = end = end + 1
        if groups[i] >= 0:
            row_sum = largest = strong_sum = 0.0
            for k in range(starts[i], starts[i + 1]):
                if groups[columns[k]] == groups[i]:
                    row_sum += values[k]
                    largest = max(largest, -values[k])
            for k in range(starts[i], starts[i + 1]):
                if -values[k] > STRONG * largest and groups[columns[k]] == groups[i]:
                    indices[end], S[end] = columns[k], -values[k]
                    strong_sum -= values[k]
                    end += 1
            if end - first > HUB:
                end = first
            for q in range(first, end):
                S[q] /= strong_sum + max(row_sum, 0.0)
        lengths[i] = end - first + 1
    return int(starts[lo]), int(end)


@kernel
def _spread(S: Rows, candidates: Mask, two_edges: bool) -> Mask:
    """Take the candidates in order, skipping those that lean on one already taken."""
    starts, neighbours, _ = S
    taken = np.zeros(candidates.size, np.bool_)
    for i in range(candidates.size):
        if candidates[i]:
            near = False
            for k in range(starts[i] + 1, starts[i + 1]):
                j = neighbours[k]
                near |= taken[j]
                if two_edges and not near:
                    for q in range(starts[j] + 1, starts[j + 1]):
                        near |= taken[neighbours[q]]
            taken[i] = not near
    return taken


@kernel
def _average(lo: int, hi: int, S: Rows, rows: Mask, count: int, old: Table, new: Table) -> int:
    """new = S @ old in the given rows, truncated. Return how many had a neighbour to draw on."""
    starts, neighbours, couplings = S
    slots = np.zeros(count, np.uint32)
    columns, weights = np.empty(WIDTH * (HUB + 1), np.uint32), np.empty(WIDTH * (HUB + 1))
    filled = 0
    for i in range(lo, hi):
        if not rows[i]:
            continue
        size = 0
        wanted = reached = total = 0.0
        for k in range(starts[i] + 1, starts[i + 1]):
            j = neighbours[k]
            wanted += couplings[k]
            reached += couplings[k] if old[0][j] else 0.0
            for q in range(old[0][j]):
                column, weight = old[1][j, q], couplings[k] * old[2][j, q]
                total += weight
                slot = slots[column]
                if slot < size and columns[slot] == column:
                    weights[slot] += weight
                else:
                    slots[column], columns[size], weights[size] = size, column, weight
                    size += 1

        length = 0
        kept = floor = 0.0
        while length < min(size, WIDTH):
            best, largest = 0, 0.0
            for q in range(size):
                if weights[q] > largest * (1 + 1e-4):  # the first of equals, whatever the rounding
                    best, largest = q, weights[q]
            if largest <= floor:
                break
            new[1][i, length], new[2][i, length] = columns[best], largest
            floor, weights[best] = max(floor, NEGLIGIBLE * largest), 0.0
            kept += largest
            length += 1
        for q in range(length):
            new[2][i, q] *= (total / kept) * (wanted / reached)
        new[0][i] = length
        filled += length > 0
    return filled


@kernel
def _pack(table: Table, indices: Indices, data: Vector) -> tuple[Indices, Vector]:
    """The table's entries, at the start of memory that is already mapped."""
    lengths, columns, values = table
    k = np.uint64(0)
    for i in range(lengths.size):
        for q in range(lengths[i]):
            indices[k], data[k] = columns[i, q], values[i, q]
            k += np.uint64(1)
    return indices[:k], data[:k]
