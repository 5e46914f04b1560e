"""Approximate minimum degree, which gives up as soon as the factors prove large.

Amestoy, Davis and Duff, "An approximate minimum degree ordering algorithm" (1996).

Eliminating a vertex joins its neighbours in a clique. The quotient graph holds that clique as an
*element*, with a list of its variables, and each variable lists its elements and then the variables
that no element joins it to. Variables with equal lists merge into one of greater weight. With p the
newest element, the degree of a variable in it is at most

    |L_p| + the sum of |L_e - L_p| over its other elements e + its own variables.
"""

import math

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.linear.csr import Indices

_NONE = -1


def minimum_degree(graph: csr_array, most_entries: float = math.inf) -> Indices | None:
    """For a symmetric graph without loops. None if L and U would have more entries than this."""
    n, edges = graph.shape[0], graph.nnz
    lists, order = np.empty(2 * edges + n, np.int32), np.empty(n, np.int32)
    lists[:edges] = graph.indices
    while not (
        outcome := _eliminate(graph.indptr.astype(np.int64), lists, float(most_entries), order)
    ):
        lists = np.empty(4 * lists.size, np.int32)
        lists[:edges] = graph.indices
    return order if outcome > 0 else None


@kernel
def _link(buckets: Indices, v: int, degree: int) -> None:
    """Each degree has a ring of vertices, headed by row n + degree. A row is (next, previous)."""
    head = len(buckets) // 2 + degree
    buckets[v, 0], buckets[v, 1] = buckets[head, 0], head
    buckets[buckets[head, 0], 1] = v
    buckets[head, 0] = v


@kernel
def _unlink(buckets: Indices, v: int) -> None:
    buckets[buckets[v, 1], 0] = buckets[v, 0]
    buckets[buckets[v, 0], 1] = buckets[v, 1]


@kernel
def _eliminate(starts: Indices, lists: Indices, most_entries: float, order: Indices) -> int:
    """1 if ``order`` is filled, -1 if the factors are too large, and 0 if ``lists`` is too short.

    The list of v is ``lists[first[v]:stop[v]]``, with its elements before ``middle[v]``. The degree
    of an element is the weight of its variables, or zero once another has absorbed it.
    """
    n = order.size
    first, middle, stop = np.empty(n, np.int64), np.empty(n, np.int64), np.empty(n, np.int64)
    work, buckets = np.empty((10, n), np.int32), np.empty((2 * n, 2), np.int32)
    weight, degree, outside, seen, tag = work[0], work[1], work[2], work[3], work[4]
    follower, last, digest, alike, next_alike = work[5], work[6], work[7], work[8], work[9]
    for v in range(n):
        buckets[n + v, 0] = buckets[n + v, 1] = n + v
    for v in range(n - 1, -1, -1):
        first[v], middle[v], stop[v] = starts[v], starts[v], starts[v + 1]
        weight[v], degree[v], last[v] = 1, stop[v] - first[v], v
        seen[v] = tag[v] = follower[v] = alike[v] = _NONE
        _link(buckets, v, degree[v])

    end, done, least, entries = starts[n], 0, 0, 0.0
    while done < n:
        while buckets[n + least, 0] == n + least:
            least += 1
        p = buckets[n + least, 0]
        _unlink(buckets, p)
        if end + least > lists.size:
            return 0

        # The new element takes in the variables of p, and absorbs its elements.
        begin, size, seen[p] = end, 0, p
        for k in range(first[p], stop[p]):
            lo, hi = k, k + 1
            if k < middle[p]:
                e = lists[k]
                lo, hi, degree[e] = first[e], stop[e] if degree[e] else first[e], 0
            for q in range(lo, hi):
                v = lists[q]
                if weight[v] and seen[v] != p:
                    lists[end], seen[v] = v, p
                    end, size = end + 1, size + weight[v]
                    _unlink(buckets, v)
        first[p], stop[p] = begin, end

        for k in range(begin, end):  # outside[e] = |L_e - L_p|
            v = lists[k]
            for q in range(first[v], middle[v]):
                e = lists[q]
                outside[e] = (outside[e] if seen[e] == p else degree[e]) - weight[v]
                seen[e] = p

        # Prune each variable's list, and put p in it. One with no other neighbour goes with p.
        for k in range(begin, end):
            v = lists[k]
            kept, elements, others, total = first[v], first[v], 0, 0
            for q in range(first[v], stop[v]):
                u = lists[q]
                more = outside[u] if q < middle[v] else weight[u] * (seen[u] != p)
                if more > 0:
                    lists[kept] = u
                    kept, others, total = kept + 1, others + more, total + u
                    elements += q < middle[v]
                elif q < middle[v]:
                    degree[u] = 0
            lists[kept] = lists[elements]
            lists[elements], middle[v], stop[v] = p, elements + 1, kept + 1
            if others:
                degree[v], digest[v] = min(degree[v], others), total % n
                next_alike[v], alike[digest[v]] = alike[digest[v]], v
            else:
                size -= weight[v]
                _merge(p, v, weight, follower, last)

        for k in range(begin, end):  # merge the variables whose lists are equal
            if not weight[lists[k]]:
                continue
            v, alike[digest[lists[k]]] = alike[digest[lists[k]]], _NONE
            while v != _NONE:
                u = next_alike[v] if weight[v] else _NONE
                if u != _NONE:
                    for q in range(first[v], stop[v]):
                        tag[lists[q]] = v
                while u != _NONE:
                    is_equal = weight[u] > 0 and stop[u] - first[u] == stop[v] - first[v]
                    for q in range(first[u], stop[u] if is_equal else 0):
                        is_equal &= tag[lists[q]] == v
                    if is_equal:
                        _merge(v, u, weight, follower, last)
                    u = next_alike[u]
                if weight[v] and next_alike[v] != _NONE:
                    for q in range(first[v], stop[v]):
                        tag[lists[q]] = _NONE
                v = next_alike[v]

        entries += weight[p] * (2.0 * size + weight[p])
        if entries + float(size) * size > most_entries:  # its clique is still to come
            return -1
        v, degree[p], weight[p] = p, size, 0
        while v != _NONE:
            order[done], done, v = v, done + 1, follower[v]
        for k in range(begin, end):
            v = lists[k]
            if weight[v]:
                degree[v] = min(degree[v] + size, n - done) - weight[v]
                _link(buckets, v, degree[v])
                least = min(least, degree[v])
    return 1


@kernel
def _merge(v: int, u: int, weight: Indices, follower: Indices, last: Indices) -> None:
    """From now on v stands for u too, which follows it in the order."""
    follower[last[v]], last[v] = u, last[u]
    weight[v], weight[u] = weight[v] + weight[u], 0
