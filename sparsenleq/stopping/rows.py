"""Whether each row of F is small on its own scale.

A norm overlooks rows and unknowns that are much smaller than the rest, and J may be wrong in just
those. So the size of a row's terms, (|J| |x|)_i, is sampled from F itself, by moving every unknown
a little in a random direction. One sample may cancel by chance; the rows left over get another.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import EPS, Vector, combine
from sparsenleq.model.iterate import Iterate

_SAMPLES = 10


def worst_row(point: Iterate, x: Vector, f: Vector, change: float, normwise: bool = False) -> float:
    """The largest |F_i| that this relative change in each unknown does not explain; 0 if none.

    If ``normwise``, the largest unknown may set the scale in two cases: for a row that passes
    smoothly through zero within 1e-11 of it, and for a row below the rounding error of the others
    that changes by more than itself on both sides.
    """
    space, probe, moved = point.space, point.space.empty(), point.space.empty()
    unexplained = f != 0
    t = max(2.0**-20, math.sqrt(point.residual.precision))

    def by_own_terms(seed: int) -> int:
        split(_jiggle, x.size, space.random(seed, probe), x, t)
        point.residual.evaluate(probe, moved)
        return sum(split(_explain, x.size, unexplained, f, moved, change / t))

    def by_largest_unknown(seed: int) -> int:
        unexplained[crossing(point, x, f, 1e-11, seed)] = False
        ahead, behind = np.abs(_changes(point, x, f, change, seed))
        rounding = EPS * space.max_norm(ahead) / change
        if rounding < math.inf:
            unexplained[np.abs(f) <= np.minimum(np.minimum(ahead, behind), rounding)] = False
        return int(np.count_nonzero(unexplained))

    def explains_all(test: Callable[[int], int]) -> bool:
        counts = []
        for seed in range(60, 60 + _SAMPLES):
            counts.append(space.sum(test(seed)))
            if counts[-1] == 0 or (len(counts) > 2 and counts[-1] == counts[-3]):
                break
        return counts[-1] == 0

    if explains_all(by_own_terms) or (normwise and explains_all(by_largest_unknown)):
        return 0.0
    return space.max(float(np.max(np.abs(f, out=moved), where=unexplained, initial=0.0)))


def crossing(point: Iterate, x: Vector, f: Vector, change: float, seed: int) -> Any:
    """The rows that rise by more than |F_i| on one side of x, and fall by more on the other."""
    changes = _changes(point, x, f, change, seed)
    return (np.minimum(*changes) < -np.abs(f)) & (np.maximum(*changes) > np.abs(f))


def _changes(point: Iterate, x: Vector, f: Vector, change: float, seed: int) -> list[Vector]:
    d, moved, changes = point.space.random(seed), point.space.empty(), []
    for t in (change * point.max_x, -change * point.max_x):
        point.residual.evaluate(combine(point.space.empty(), 1.0, x, t, d), moved)
        changes.append(moved - f)
    return changes


@kernel
def _jiggle(lo: int, hi: int, v: Vector, x: Vector, t: float) -> None:
    v, x = v[lo:hi], x[lo:hi]
    for i in range(v.size):
        v[i] = x[i] + t * v[i] * x[i]


@kernel
def _explain(lo: int, hi: int, unexplained: Any, f: Vector, moved: Vector, factor: float) -> int:
    unexplained, f, moved = unexplained[lo:hi], f[lo:hi], moved[lo:hi]
    count = 0
    for i in range(f.size):
        terms = factor * abs(moved[i] - f[i])
        unexplained[i] &= not ((abs(f[i]) <= terms) & (terms < np.inf))
        count += unexplained[i]
    return count
