"""A solve that the last one's factors can finish, as most time steps are.

It is the chord method, with one pass over the vectors in each step besides F and the triangular
solves. Success needs what it needs elsewhere: a correction within the tolerance in each unknown,
and a probe which shows that the factors still describe F (see `stopping.existence`). In any doubt
it gives up, and the full method starts from x0.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from sparsenleq.core.jit import from_magnitude, kernel, magnitude, reduction
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import EPS, Vector
from sparsenleq.driver.polish import LOOSE
from sparsenleq.linear.operator import Apply
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.jacobian import Jacobian
from sparsenleq.residual.scales import entry
from sparsenleq.residual.user import UserResidual
from sparsenleq.result import Attempt, Record, Result
from sparsenleq.status import MESSAGES, Status
from sparsenleq.stopping.existence import GAIN_ERROR, PROVEN, USUAL
from sparsenleq.stopping.tolerance import UNDERFLOW

_SLOWEST = 0.35  # a contraction beyond which new factors are cheaper
_MOST_STEPS = 16
_PROBES = 2  # among few unknowns, one may well miss a direction
_PRICE = 12  # steps that new factors must save; they take a solve by the full method
_SPARE = 1e3  # the margin on the tolerance at which it stops; each digit is a step of every solve
_SHRUNK = 16.0  # the most by which an earlier solve's scales may exceed those of x
_SHARE = 0.5  # of the tolerance, since the error is up to 1 / (1 - _SLOWEST) corrections


class WarmStart:
    """Made after a success by the full method. The steps of each solve tell when to renew it."""

    def __init__(
        self,
        point: Iterate,
        jacobian: Jacobian,
        user: UserResidual,
        inverse: Apply,
        last: Result,
        method: str,
    ) -> None:
        self._user, self._scales, self._inverse = user, point.scales, inverse
        self._last = {
            "method": method,
            "structure": last.structure,
            "linear_solver": last.linear_solver,
        }
        self._jacobian, self._pool = jacobian, point.pool
        self._atol = np.empty(0) if user.atol is None else user.atol
        self._may_neglect = user.atol is None and point.scales.fields.exist
        is_loose = user.atol is not None or user.options.xtol > LOOSE
        self._polished = math.inf if is_loose else user.options.xtol / _SPARE
        self._fewest, self._extra = _MOST_STEPS, 0

    @classmethod
    def after(
        cls, last: Result, point: Iterate, jacobian: Jacobian, user: UserResidual, method: str
    ) -> "WarmStart | None":
        """None unless the solve was a plain one, and has left exact factors."""
        options = user.options
        is_watched = options.callback or options.verbose or options.max_time is not None
        is_special = options.comm or options.bounds is not None or options.limit_step
        is_usable = (
            jacobian.J is not None and jacobian.solver.is_exact and not jacobian.is_regularised
        )
        if is_watched or is_special or user.compiles or not (last.is_unique and is_usable):
            return None
        inverse = jacobian.approximate_inverse(rebuild=False)
        return cls(point, jacobian, user, inverse, last, method) if inverse else None

    def solve(self, x0: Vector) -> Result | None:
        user, n = self._user, x0.size
        if self._extra > _PRICE:
            self._jacobian.forget()
            return None
        x, f = np.empty(n), np.empty(n)
        user.start(x0, x, f)
        with self._pool.take(2) as (c, y):
            try:
                records = self._iterate(x, f, c, y)
            except LinAlgError:
                return None
        if records is None:
            return None
        self._fewest = min(self._fewest, max(len(records), 2))
        self._extra += max(len(records) - self._fewest - 1, 0)
        residual = records[-1].residual if records else user.space.norm(f)
        status, shaped = Status.STEP_TOLERANCE, user.layout.shaped
        user.clock.switch("other")
        return Result(
            x=shaped(x),
            fun=shaped(f),
            success=True,
            status=status,
            message=MESSAGES[status],
            nit=len(records),
            nfev=user.nfev,
            njev=0,
            inner_iterations=0,
            attempts=[Attempt(self._last["method"], status, len(records), residual)],
            preconditioner=self._jacobian.solver.preconditioner,
            history=records,
            is_unique=True,
            times=dict(user.clock.accounts),
            **self._last,
        )

    def _iterate(self, x: Vector, f: Vector, c: Vector, y: Vector) -> list[Record] | None:
        """Steps until x is right and confirmed, and then those that `polish` would take."""
        user, records, last = self._user, list[Record](), math.inf
        most, has_followed = user.options.max_iter, False
        limit = _MOST_STEPS if most is None else min(most, _MOST_STEPS)
        now = self._correct(x, f, c, y)
        while True:
            if not (0 < now.error < math.inf and 0 < now.squares < math.inf):
                return None
            if now.wrong and not now.unresolved and self._may_neglect and not has_followed:
                self._scales.field = self._scales.fields.largest(x)  # it decides what is negligible
                now, has_followed = self._measure(x, f, c, y), True
            if not (now.unresolved if self._may_neglect else now.wrong):
                break
            if now.error > max(_SLOWEST * last, user.options.xtol) or len(records) == limit:
                self._jacobian.forget()
                return None
            x[:], last, step = y, now.error, now.step
            user.evaluate(x, f)
            now = self._correct(x, f, c, y)
            records.append(self._record(len(records) + 1, now.squares**0.5, step))
        if not self._is_confirmed(x, f, c, now.error):
            return None
        while now.error > self._polished and len(records) < limit:
            user.evaluate(y, c)
            if not (norm := user.space.norm(c)) < now.squares**0.5:
                break
            x[:], f[:], rate, last = y, c, now.error / last, now.error
            records.append(self._record(len(records) + 1, norm, now.step))
            if 0 < rate * now.error <= self._polished:
                break
            now = self._correct(x, f, c, y)
        return records

    def _record(self, nit: int, norm: float, step: float) -> Record:
        counts = 0, self._user.nfev, self._user.clock.elapsed()
        return Record(nit, self._last["method"], norm, step, None, 1.0, *counts)

    def _correct(self, x: Vector, f: Vector, c: Vector, y: Vector) -> "_Correction":
        self._solve(f, c)
        return self._measure(x, f, c, y)

    def _solve(self, b: Vector, x: Vector) -> None:
        clock = self._user.clock
        clock.switch("linear solver")
        self._inverse(b, x)
        clock.switch("other")

    def _measure(self, x: Vector, f: Vector, c: Vector, y: Vector) -> "_Correction":
        """Also puts x - c in y."""
        arrays = y, x, f, c, self._scales.field, self._atol
        parts = split(_advance, x.size, *arrays, self._user.options.xtol)
        if len(parts) == 1:
            return _Correction(*parts[0])
        table = np.array(parts)
        return _Correction._make([*table[:, :4].max(axis=0), table[:, 4].sum()])

    def _is_confirmed(self, x: Vector, f: Vector, c: Vector, error: float) -> bool:
        """It overwrites c. The box shrinks with x, or F's slope far off could pass for its own."""
        width = USUAL * max(math.sqrt(self._user.precision), error)
        present = _SHRUNK * self._scales.fields.largest(x)
        if self._atol.size:
            present = np.maximum(present, self._atol / self._user.options.xtol)
        typical = np.minimum(self._scales.typical, np.where(present > 0, present, math.inf))
        with self._pool.take(2) as (y, g):
            split(_corner, x.size, y, x, c, typical, width)
            for _ in range(1 if self._scales.fields.exist else _PROBES):
                self._user.evaluate(y, g)
                self._solve(np.subtract(g, f, out=g), c)
                error = max(split(_gain_error, x.size, c, y, x, typical, width))
                if not error <= GAIN_ERROR:
                    self._jacobian.forget()
                    return False
                if error <= PROVEN:
                    break
                np.add(x, c / error, out=y)  # along the defect, as in the power method
        return True


class _Correction(NamedTuple):
    error: float  # by fields
    wrong: int  # how many unknowns are not yet right
    unresolved: int  # how many of those are not negligible
    step: float  # its largest entry
    squares: float  # the sum of those of F


@reduction
def _advance(
    lo: int,
    hi: int,
    out: Vector,
    x: Vector,
    f: Vector,
    c: Vector,
    field: Vector,
    atol: Vector,
    xtol: float,
) -> tuple[float, int, int, float, float]:
    """out = x - c. Returns the fields of a `_Correction`."""
    error = step = wrong = unresolved = 0
    squares, has_atol = 0.0, atol.size > 0
    for j in range(np.uint64(lo), np.uint64(hi)):
        size, own = abs(c[j]), abs(x[j])
        out[j] = x[j] - c[j]
        error = max(error, magnitude(size / max(own, entry(field, j), UNDERFLOW)))
        is_wrong = size > _SHARE * (xtol * own + (atol[j] if has_atol else 0.0)) + UNDERFLOW
        wrong += is_wrong
        unresolved += is_wrong & (max(size, own) > EPS * entry(field, j))
        squares, step = squares + f[j] * f[j], max(step, magnitude(size))
    return from_magnitude(error), wrong, unresolved, from_magnitude(step), squares


@kernel
def _corner(
    lo: int, hi: int, out: Vector, x: Vector, c: Vector, typical: Vector, width: float
) -> None:
    for j in range(np.uint64(lo), np.uint64(hi)):
        out[j] = x[j] - math.copysign(width * max(abs(x[j]), entry(typical, j)), c[j])


@kernel
def _gain_error(
    lo: int, hi: int, response: Vector, corner: Vector, x: Vector, typical: Vector, width: float
) -> float:
    """Turn the response into its defect. Returns the largest, for the side of the box."""
    largest = 0
    for j in range(np.uint64(lo), np.uint64(hi)):
        response[j] -= corner[j] - x[j]
        largest = max(largest, magnitude(response[j] / (width * max(abs(x[j]), entry(typical, j)))))
    return np.inf if largest > magnitude(np.inf) else from_magnitude(largest)
