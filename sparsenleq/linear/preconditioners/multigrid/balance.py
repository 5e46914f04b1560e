"""Undo the scaling of a matrix's rows, and find the fields that it couples.

Multigrid restricts residuals with the transpose of its interpolation, which is right only if the
equations are scaled alike, as in a symmetric matrix. Users scale them freely: a Neumann row by
1 / h next to rows by 1 / h^2, or each row by its diagonal. So we look for weights w that make
diag(w) A nearly symmetric, with a positive diagonal. If any make it exactly so, they follow from
w_i a_ij = w_j a_ji along a spanning tree. Convection leaves that without a solution; then equal
weights or a unit diagonal may do better, and the most symmetric of the three is taken.

Interpolation must also not mix fields, such as the displacements in x and y of an elastic body.
The usual numberings of fields, interleaved and stacked, are tried on a sample of the rows.
"""

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.csr import Indices, Rows, arrays, row_cost

SIGNIFICANT = 0.01  # of the diagonal: smaller couplings say little about the scaling
ROUNDING = 1e-4  # the relative asymmetry that differences may leave in a symmetric matrix
RANGE = 1e100  # of the weights; those that symmetrise strong convection grow exponentially
MOST_FIELDS = 6


def balance(A: csr_array, diagonal: Vector) -> tuple[Vector, Indices]:
    """The weight and the field of each row of a matrix with sorted indices."""
    n = A.shape[0]

    def asymmetry(weights: Vector) -> float:
        return sum(split(_asymmetry, n, arrays(A), diagonal, weights, cost=2 * row_cost(A)))

    signs, fields = np.sign(diagonal), _fields(A)
    as_given = asymmetry(np.ones(n))
    if as_given == 0:
        # The cycle stays symmetric only if interpolation keeps rows of opposite signs apart.
        return signs, (2 * fields + (signs < 0)).astype(np.int8)

    best, least = signs, as_given if signs.min() == signs.max() else asymmetry(signs)
    if least > 0:
        for weights in (1 / diagonal, _tree_weights(arrays(A), diagonal)):
            if np.abs(weights).max() / RANGE < np.abs(weights).min():
                measure = asymmetry(weights)
                if measure < least / 2:
                    best, least = weights, measure
    return best, fields


def _fields(A: csr_array) -> Indices:
    """Fields whose couplings to one another sum to zero in a row, as derivatives do.

    Parts of a single field fail this test, since diffusion couples them with one sign.
    """
    n = A.shape[0]
    rows = np.random.default_rng(0).integers(n, size=200)
    sample = A[rows].tocoo()
    for count in range(MOST_FIELDS, 1, -1):
        for run in (1, n // count) if n % count == 0 else ():
            # For each row, the sums over every field, counted from its own.
            where = sample.row, (sample.col // run - rows[sample.row] // run) % count
            net, gross = np.zeros((2, rows.size, count))
            np.add.at(net, where, sample.data)
            np.add.at(gross, where, np.abs(sample.data))
            if (np.abs(net) < 1e-5 * gross)[:, 1:].all(axis=1).mean() > 0.6:
                return (np.arange(n) // run % count).astype(np.int8)
    return np.zeros(n, np.int8)


@kernel
def _asymmetry(lo: int, hi: int, A: Rows, diagonal: Vector, weights: Vector) -> float:
    """The sum of squared relative differences between the significant pairs of diag(w) A."""
    starts, columns, values = A
    total = 0.0
    for i in range(lo, hi):
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            if j != i and abs(values[k]) > SIGNIFICANT * abs(diagonal[i]):
                here, there = weights[i] * values[k], weights[j] * _entry(A, j, i)
                difference = abs(here - there) / (abs(here) + abs(there))
                if there != 0 and difference > ROUNDING:
                    total += difference**2
    return total


@kernel
def _tree_weights(A: Rows, diagonal: Vector) -> Vector:
    """Weights that symmetrise a spanning forest, which uses a weak edge only where it must."""
    starts, columns, values = A
    n = diagonal.size
    weights, visited = np.zeros(n), np.zeros(n, np.bool_)
    queue, deferred = np.empty(n, np.uint32), np.empty(n, np.uint32)
    head = tail = waiting = root = 0
    while head < n:
        if head == tail:  # cross a weak edge, or else start a new tree
            if waiting:
                waiting -= 1
                seed = int(deferred[waiting])
            else:
                seed, root = root, root + 1
            if visited[seed]:
                continue
            if weights[seed] == 0:
                weights[seed] = 1 / diagonal[seed]
            visited[seed], queue[tail] = True, seed
            tail += 1
        i = int(queue[head])
        head += 1
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            if visited[j]:
                continue
            here, there = values[k] / diagonal[i], _entry(A, j, i) / diagonal[j]
            if here < 0 and there < 0:
                if min(here, there) < -SIGNIFICANT:
                    visited[j], queue[tail] = True, j
                    tail += 1
                elif weights[j] == 0:
                    deferred[waiting] = j
                    waiting += 1
                else:
                    continue
                size = abs(weights[i] * diagonal[i]) * (here / there)
                weights[j] = min(max(size, 1 / RANGE), RANGE) / diagonal[j]
    return weights


@kernel
def _entry(A: Rows, i: int, j: int) -> float:
    starts, columns, values = A
    lo, hi = np.int64(starts[i]), np.int64(starts[i + 1])
    while hi - lo > 1:
        middle = (lo + hi) >> 1
        lo, hi = (middle, hi) if columns[middle] <= j else (lo, middle)
    return values[lo] if columns[lo] == j else 0.0
