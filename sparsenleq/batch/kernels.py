"""The dense linear algebra of each member, as kernels over the members lo to hi.

Each takes ``unknowns``, whose length is n. In a large batch of small members it is a tuple, so
that the loops are unrolled. All round as NumPy would, so that a member's result does not depend on
the size of its batch. A singular or undefined J gives corrections that are not finite.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sparsenleq.batch.members import Array, Indices
from sparsenleq.core.jit import exact, unrolled
from sparsenleq.core.threads import split

_PASSES = 4  # over a member's matrix: about the work of a kernel, in vector entries


def run(kernel: Callable[..., None], shape: tuple[int, ...], *args: Any) -> None:
    """Run a kernel on the threads, for ``shape`` = (members, n)."""
    count, n = shape
    cost = _PASSES * n * n
    split(kernel, count, unrolled(np.arange(n), count * cost), *args, cost=cost)


@exact
def quotients(
    lo: int, hi: int, unknowns: Any, J: Array, values: Array, f: Array, moved: Array, x: Array
) -> None:
    """J from ``values[j]``, which is F where unknown j alone is moved from x to ``moved``."""
    n = len(unknowns)
    for m in range(lo, hi):
        for j in range(n):
            step = moved[m, j] - x[m, j]
            for i in range(n):
                J[m, i, j] = (values[j, m, i] - f[m, i]) / step


@exact
def find_scales(
    lo: int, hi: int, unknowns: Any, scale: Array, J: Array, x: Array, least: Array, most: Array
) -> None:
    """scale_j = min_i (|J| |x|)_i / |J_ij|, raised to ``least`` and then cut to ``most``.

    This is the size at which x_j would be as large a term as the others in the row that is most
    sensitive to it. It is at least |x_j|, and does not vanish where x_j passes through zero.
    """
    n = len(unknowns)
    for m in range(lo, hi):
        for j in range(n):
            scale[m, j] = math.inf
        for i in range(n):
            terms = 0.0
            for j in range(n):
                terms += abs(J[m, i, j] * x[m, j])
            for j in range(n):
                if terms < scale[m, j] * abs(J[m, i, j]):
                    scale[m, j] = terms / abs(J[m, i, j])
        for j in range(n):
            scale[m, j] = min(max(scale[m, j], least[m, j]), most[m, j])


@exact
def factorise(
    lo: int,
    hi: int,
    unknowns: Any,
    A: Array,
    order: Indices,
    sign: Array,
    scale: Array,
    weight: Array,
) -> None:
    """Overwrite A with L and U, whose row i comes from row ``order[i]``.

    ``sign`` gets that of det A, and ``weight`` is scratch.
    Pivots are chosen as if the rows of A diag(scale) had equal norms, so units do not matter.
    """
    n = len(unknowns)
    for m in range(lo, hi):
        for i in range(n):
            total = 0.0
            for j in range(n):
                total += abs(A[m, i, j]) * scale[m, j]
            order[m, i], weight[m, i] = i, 1.0 / total
        sign[m] = 1.0
        for k in range(n):
            p, largest = k, 0.0
            for i in range(k, n):
                if abs(A[m, i, k]) * weight[m, i] > largest:
                    p, largest = i, abs(A[m, i, k]) * weight[m, i]
            if p != k:
                for j in range(n):
                    A[m, k, j], A[m, p, j] = A[m, p, j], A[m, k, j]
                order[m, k], order[m, p] = order[m, p], order[m, k]
                weight[m, p], sign[m] = weight[m, k], -sign[m]
            sign[m] *= math.copysign(1.0, A[m, k, k])
            if not math.isfinite(A[m, k, k]):  # or dividing by it would give a correction of zero
                A[m, k, k] = math.nan
            for i in range(k + 1, n):
                factor = A[m, i, k] / A[m, k, k]
                A[m, i, k] = factor
                for j in range(k + 1, n):
                    A[m, i, j] -= factor * A[m, k, j]


@exact
def substitute(
    lo: int, hi: int, unknowns: Any, c: Array, A: Array, order: Indices, which: Indices, f: Array
) -> None:
    """c[k] = J^-1 f[k], with the factors of member ``which[k]``."""
    n = len(unknowns)
    for k in range(lo, hi):
        m = which[k]
        for i in range(n):
            total = f[k, order[m, i]]
            for j in range(i):
                total -= A[m, i, j] * c[k, j]
            c[k, i] = total
        for back in range(n):
            i = n - 1 - back
            total = c[k, i]
            for j in range(i + 1, n):
                total -= A[m, i, j] * c[k, j]
            c[k, i] = total / A[m, i, i]


@exact
def measure(lo: int, hi: int, unknowns: Any, norm: Array, v: Array, scale: Array) -> None:
    """The Euclidean norm of v / scale, where 0 / 0 counts as 0."""
    n = len(unknowns)
    for m in range(lo, hi):
        total = 0.0
        for j in range(n):
            if v[m, j] != 0:
                ratio = v[m, j] / scale[m, j]
                total += ratio * ratio
        norm[m] = math.sqrt(total)


@exact
def weigh(lo: int, hi: int, unknowns: Any, weights: Array, scale: Array, c: Array) -> None:
    """The scales of the damping norm. An unknown that has none yet cannot veto a step."""
    n = len(unknowns)
    for m in range(lo, hi):
        for j in range(n):
            weight = max(scale[m, j], abs(c[m, j]))
            weights[m, j] = weight if weight > 0 else math.inf


@exact
def follow(
    lo: int, hi: int, unknowns: Any, typical: Array, largest: Array, scale: Array, x: Array
) -> None:
    """Update the largest and the typical magnitude of each unknown after a step to x."""
    n = len(unknowns)
    for m in range(lo, hi):
        for j in range(n):
            largest[m, j] = max(largest[m, j], abs(x[m, j]))
            size = max(scale[m, j], abs(x[m, j]))
            typical[m, j] = size if size > 0 else largest[m, j]
