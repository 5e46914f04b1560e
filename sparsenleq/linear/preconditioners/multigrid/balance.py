"""Undo the scaling of a matrix's rows.

Multigrid restricts residuals with the transpose of its interpolation, which is right only if the
equations are scaled alike, as in a symmetric matrix. Users scale them freely: a Neumann row by
1 / h next to rows by 1 / h^2, or each row by its diagonal. So we look for weights w that make
diag(w) A nearly symmetric, with a positive diagonal. If any make it exactly so, they follow from
w_i a_ij = w_j a_ji along a spanning tree. Convection leaves that without a solution; then equal
weights or a unit diagonal may do better, and the most symmetric of the three is taken.
Each field is balanced on its own, as it is restricted on its own.
"""

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.csr import Indices, Rows, arrays, entry, multiply, row_cost

SIGNIFICANT = 0.01  # of the diagonal: smaller couplings say little about the scaling
ROUNDING = 1e-4  # the relative asymmetry that differences may leave in a symmetric matrix
RANGE = 1e100  # of the weights; those that symmetrise strong convection grow exponentially


def balance(A: csr_array, diagonal: Vector, fields: Indices) -> tuple[Vector, Indices]:
    """The weight of each row of a matrix with sorted indices, and its field refined by sign."""
    n = A.shape[0]

    def asymmetry(weights: Vector) -> float:
        return sum(split(_asymmetry, n, arrays(A), diagonal, fields, weights, cost=2 * row_cost(A)))

    signs = np.sign(diagonal)
    as_given = 0.0 if _is_symmetric(A, diagonal) else asymmetry(np.ones(n))
    if as_given == 0:
        # The cycle stays symmetric only if interpolation keeps rows of opposite signs apart.
        return signs, (2 * fields + (signs < 0)).astype(np.int8)

    best, least = signs, as_given if signs.min() == signs.max() else asymmetry(signs)
    if least > 0:
        for weights in (1 / diagonal, _tree_weights(arrays(A), diagonal, fields)):
            if np.abs(weights).max() / RANGE < np.abs(weights).min():
                measure = asymmetry(weights)
                if measure < least / 2:
                    best, least = weights, measure
    return best, fields


def _is_symmetric(A: csr_array, diagonal: Vector) -> bool:
    """Whether A v = A'v in each row, for a random v. That costs far less than `_asymmetry`."""
    multiply(A, v := Space(diagonal.size).random(0), difference := np.empty(v.size))
    difference -= A.T @ v
    difference /= diagonal
    return bool(max(difference.max(), -difference.min()) < SIGNIFICANT * ROUNDING)


@kernel
def _asymmetry(
    lo: int, hi: int, A: Rows, diagonal: Vector, fields: Indices, weights: Vector
) -> float:
    """The sum of squared relative differences between the significant pairs of diag(w) A."""
    starts, columns, values = A
    total = 0.0
    for i in range(lo, hi):
        for k in range(starts[i], starts[i + 1]):
            j = columns[k]
            if (
                j != i
                and fields[j] == fields[i]
                and abs(values[k]) > SIGNIFICANT * abs(diagonal[i])
            ):
                here, there = weights[i] * values[k], weights[j] * entry(A, j, i)
                difference = abs(here - there) / (abs(here) + abs(there))
                if there != 0 and difference > ROUNDING:
                    total += difference**2
    return total


@kernel
def _tree_weights(A: Rows, diagonal: Vector, fields: Indices) -> Vector:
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
            if visited[j] or fields[j] != fields[i]:
                continue
            here, there = values[k] / diagonal[i], entry(A, j, i) / diagonal[j]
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
