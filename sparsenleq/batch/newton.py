"""Newton's method on many members at once, each with its own scales and damping.

A damped step x - lambda c must pass Deuflhard's natural monotonicity test,

    ||J^-1 F(x - lambda c)|| < (1 - lambda / 4) ||c||,

Such steps end at a fold, where J is singular. Branin's global Newton method passes it: the step
is reversed whenever det J changes sign, so that x follows the curve on which F is parallel to
F(x0). These steps have a limited length, and are halved only where F is undefined.

A member leaves when it has converged, finds no step, or has used its budget.
"""

from enum import Enum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparsenleq.batch import convergence, kernels
from sparsenleq.batch.convergence import UNDECIDED
from sparsenleq.batch.linearisation import DIFFERENCE_STEP, Linearisation, norms, pick, put
from sparsenleq.batch.members import Array, Indices, Subset

_SHORTEST = 2.0**-10  # a member that needs more damping is near a singular J, and would only crawl
_GROWTH = 4.0  # of lambda from one step to the next, as in `solve`
_TO_BOUND = 0.99  # of the way to a bound; a step stops there, as J is often singular on it
_MOST_TESTS = 3  # a simple root passes the first or the second
_LONGEST = 0.5  # of the largest x so far, for a global step: c itself is unbounded near a fold


class Stage(Enum):
    """How members step. The value is the direction, relative to Newton's, of the first step."""

    DAMPED = 0
    GLOBAL_FORWARD = 1
    GLOBAL_BACKWARD = -1


class Outcome(NamedTuple):
    """Where each member has got to."""

    x: Array
    f: Array
    status: NDArray[np.int64]
    nit: NDArray[np.int64]


class _Step(NamedTuple):
    x: Array
    f: Array
    correction: Array  # at the new x, with the old J
    damping: Array  # zero where no step was found


def iterate(subset: Subset, x: Array, f: Array, budget: NDArray[np.int64], stage: Stage) -> Outcome:
    """Take at most ``budget`` steps, which is at least one, from x, where F is f."""
    count = len(x)
    end = Outcome(x.copy(), f.copy(), np.full(count, UNDECIDED, np.int64), np.zeros_like(budget))
    active, damping, tests = np.arange(count), np.ones(count), np.zeros(count, np.int64)
    typical = np.abs(x) + (x == 0)
    largest, is_damped = typical.copy(), stage is Stage.DAMPED
    orientation = np.full(count, float(stage.value))
    least = subset.atol() / convergence.BOX  # no box need be narrower than atol
    nit = 0
    while active.size:
        nit += 1
        model = Linearisation(subset, x, f, typical, least, largest)
        c = model.solve(np.arange(active.size), f)
        if is_damped:
            first = np.minimum(1.0, _GROWTH * damping)
        else:
            if nit == 1:
                orientation *= model.sign
            c *= (orientation[active] * model.sign)[:, None]
            first = np.minimum(1.0, _LONGEST / norms(c, largest))
        x, f, second, damping = _step(subset, model, x, f, c, first, is_damped)
        status = np.full(active.size, UNDECIDED, np.int64)
        is_due = convergence.is_due(norms(c, model.scale), norms(second, model.scale))
        if (due := np.flatnonzero(is_due & (damping > 0))).size:
            part = subset.part(due)
            x_due = _inside(part, pick(x, due), pick(second, due), pick(model.scale, due))
            f_due = part.residual(x_due)
            status[due] = convergence.judge(part, model, due, x_due, f_due, pick(largest, due))
            tests[due] += 1
            passed = np.flatnonzero(status[due])
            put(x, due[passed], pick(x_due, passed))
            put(f, due[passed], pick(f_due, passed))
        kernels.run(kernels.follow, x.shape, typical, largest, model.scale, x)
        stays = (status == UNDECIDED) & (damping > 0) & (tests < _MOST_TESTS) & (nit < budget)
        if (leaving := np.flatnonzero(~stays)).size:
            rows = active[leaving]
            put(end.x, rows, pick(x, leaving))
            put(end.f, rows, pick(f, leaving))
            end.status[rows], end.nit[rows] = status[leaving], nit - (damping[leaving] == 0)
            kept = np.flatnonzero(stays)
            subset = subset.part(kept)
            active, damping, tests, budget = active[kept], damping[kept], tests[kept], budget[kept]
            x, f, typical, least, largest = (pick(v, kept) for v in (x, f, typical, least, largest))
    return end


def _step(
    subset: Subset,
    model: Linearisation,
    x: Array,
    f: Array,
    c: Array,
    damping: Array,
    is_damped: bool,
) -> _Step:
    """Halve each member's ``damping`` until its step passes. One that finds none stays at x."""
    weights = np.empty_like(c)
    kernels.run(kernels.weigh, c.shape, weights, model.scale, c)
    size = norms(c, weights)

    def attempt(which: Indices) -> tuple[_Step, NDArray[np.bool_]]:
        part, length = subset.part(which), damping[which]
        step = pick(c, which) if length.min() == 1 else length[:, None] * pick(c, which)
        trial = _inside(part, pick(x, which), step, pick(model.scale, which))
        value = part.residual(trial)
        correction = model.solve(which, value)
        after = norms(correction, pick(weights, which))
        # Corrections at the level of rounding need not fall, and the convergence test is next.
        limit = np.maximum((1 - length / 4) * size[which], DIFFERENCE_STEP) if is_damped else np.inf
        return _Step(trial, value, correction, length), after < limit

    found, has_step = None, np.zeros(len(x), bool)
    which = np.flatnonzero(np.isfinite(size) & (damping > 0))
    while which.size:
        tried, passes = attempt(which)
        if found is None and which.size == len(x):
            found = tried
        else:
            found = found or _Step(*(np.empty_like(v) for v in (x, f, c, damping)))
            for whole, part in zip(found, tried, strict=True):
                whole[which] = part
        has_step[which] = passes
        which = which[~passes]
        damping[which] /= 2
        which = which[damping[which] >= _SHORTEST]
    if found is None:
        return _Step(x, f, c, np.zeros(len(x)))
    stuck = np.flatnonzero(~has_step)
    found.x[stuck], found.f[stuck], found.correction[stuck] = x[stuck], f[stuck], c[stuck]
    found.damping[stuck] = 0.0
    return found


def _inside(subset: Subset, x: Array, step: Array, scale: Array) -> Array:
    """x - step, with unknowns stopped short of a bound that they would pass.

    One that passes it by less than the error of a difference quotient is aiming at the bound.
    """
    trial = x - step
    if subset.bounds is None:
        return trial
    clipped = np.clip(trial, *subset.bounds)
    overshoots = np.abs(trial - clipped) > DIFFERENCE_STEP * scale
    return np.where(overshoots, x + _TO_BOUND * (clipped - x), clipped)
