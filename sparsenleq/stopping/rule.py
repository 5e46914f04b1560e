"""What success means.

With ``ftol``, that the residual meets it. Without, one of two things.

*The Newton correction c = J^-1 F is below xtol ||x||, and can be believed.* A wrong, old or coarse
J, or a pole, gives a small c too. So F is evaluated well beyond x - c, and must behave there as the
linear model says, both in ||F|| and after J^-1 is applied: it then changes sign around x - c. Since
a norm overlooks unknowns that are much smaller than the rest, each row must also be small against
its own terms.

*F is at the level of its own rounding error* (see `noise`), and Newton's method can do no better.
That covers singular roots and noisy residuals.

A root at zero has no relative accuracy. Unknowns that are heading there are tried at exactly zero.
"""

import math
from collections.abc import Iterator

import numpy as np

from sparsenleq.iterate import Iterate
from sparsenleq.jacobian.model import Model
from sparsenleq.jacobian.products import slope
from sparsenleq.jit import from_magnitude, kernel, magnitude
from sparsenleq.status import Status, Stop
from sparsenleq.stopping import noise
from sparsenleq.threads import split
from sparsenleq.vectors import EPS, Vector, axpy, combine, scale

_UNDERFLOW = 1e-300

SMALL = 1000
"""Up to this many unknowns extra care is cheap, and no grid is so fine that J looks singular."""


class ResidualRule:
    """norm(F) <= ftol."""

    def __init__(self, point: Iterate, model: Model, ftol: float) -> None:
        self._point, self._model, self._ftol = point, model, ftol

    def verdict(self, newton: bool) -> Status | None:
        if (norm := self._norm()) <= self._ftol:
            return Status.RESIDUAL_TOLERANCE
        self._model.needed = self._ftol / norm
        return None

    def verdict_at_rest(self) -> Status | None:
        if noise.resolution(self._point) is not None:
            raise Stop(Status.FTOL_TOO_SMALL)
        return None

    def _norm(self) -> float:
        point, system = self._point, self._point.system
        p = system.options.norm
        if p == 2 or point.norm == 0:
            return point.norm
        if p == math.inf and not system.layout.is_complex:
            return point.max_residual
        moduli = np.abs(system.layout.flat(point.f))
        largest = point.space.max(float(moduli.max()))
        if p == math.inf:
            return largest
        return largest * point.space.sum(float(np.sum((moduli / largest) ** p))) ** (1 / p)


class ErrorRule:
    """x is accurate. A verdict uses the trial vectors, and may move x to a root at zero."""

    def __init__(self, point: Iterate, model: Model, xtol: float) -> None:
        self._point, self._model, self._xtol = point, model, xtol
        # Tests that cost residual calls and have failed wait until these have been undercut.
        self._next_norm = self._next_zero = self._next_noise = math.inf
        self._unsettled = math.inf

    def verdict(self, newton: bool) -> Status | None:
        """After a step. Unless the method computes c anyway, c waits until the steps are small."""
        point = self._point
        if point.norm == 0:
            return self._exact()
        reach = max(point.size, point.start_size)
        if 0 < (left := point.step * point.contraction) < math.inf:  # a guess at the error in x
            self._model.needed = self._xtol * point.size / left / 10
        if not newton or self._model.can_wait:
            if point.step > self._xtol * reach or point.norm > self._next_norm:
                return None
            self._next_norm = point.norm / 10
        if self._is_accurate(patient=True):
            return Status.STEP_TOLERANCE
        length = min(self._model.length, point.step)
        if length <= min(self._xtol * reach, self._next_zero):
            self._next_zero = length / 64
            if self._moves_to_zero():
                return self.verdict(newton)
        if length <= min(2.0**-36 * point.size, self._next_noise):
            self._next_noise = length / 64
            return self._rounding(normwise=False)
        return None

    def verdict_at_rest(self) -> Status | None:
        """When the iteration has stopped making progress."""
        if self._is_accurate(patient=False):
            return Status.STEP_TOLERANCE
        if self._moves_to_zero() and self._point.norm == 0:
            return self._exact()
        return self._rounding(normwise=True)

    def polish(self) -> Iterator[None]:
        """Take the correction that proved x accurate, and more while they are cheap and gain.

        A steep F can be far from zero at an x that has eight right digits.
        """
        point, model = self._point, self._model
        small, gain = point.space.size <= SMALL, 0.0
        for _ in range(30 if small else 4 if model.inverse.exact else 1):
            if point.norm == 0 or (c := model.correction(fresh=gain > 0.1 and small)) is None:
                return
            negligible, stale = model.length < 1e-14 * point.size, model.stale
            if negligible and not small:
                return
            gain = point.try_step(c, -1.0) / point.norm
            if gain < (0.9 if negligible else 2.0):
                point.accept()
                yield
            if gain > 0.5 and not (
                small and self._worst_row(point.x, point.f, 2 * EPS) and (stale or model.sharpen())
            ):
                return

    def _exact(self) -> Status:
        """F = 0, unless it has merely faded on the way to infinity, as exp(-x) does."""
        point, out = self._point, self._point.trial_f
        if point.version == point.first_version:
            return Status.ROUNDING_LEVEL
        back = axpy(-1.0, point.x, point.origin())

        def norm_at(t: float) -> float:
            return point.evaluate(combine(point.work("probe"), 1.0, point.x, t, back), out)

        if norm_at(2.0**-10) > _UNDERFLOW or _UNDERFLOW < norm_at(-1.0) < math.inf:
            return Status.ROUNDING_LEVEL
        inner, outer = (
            0.0,
            1.0,
        )  # F is flat around x: does it get there through ever smaller values?
        for _ in range(40):
            norm = norm_at(middle := (inner + outer) / 2)
            if 0 < norm <= _UNDERFLOW or point.size > 1e8 * max(point.start_size, 1.0):
                raise Stop(Status.DIVERGED, "F has faded to zero without a root.")
            inner, outer = (inner, middle) if norm else (middle, outer)
        return Status.ROUNDING_LEVEL

    def _is_accurate(self, patient: bool) -> bool:
        point, model = self._point, self._model
        for fresh in (False, True):
            if (c := self._small_correction(fresh)) is None:
                return False
            relative = point.space.max(max(split(_largest_ratio, c.size, c, point.x)))
            reach = max(2.0**-26, model.source.steps.relative)
            if self._is_linear(c, reach * point.size / model.length) or self._is_linear(
                c, reach / 64 / relative
            ):
                return relative <= self._xtol or not patient or self._rows_have_settled()
            if not model.stale:
                break
        if model.length <= 1e-6 * point.size:
            model.sharpen()
        return False

    def _small_correction(self, fresh: bool) -> Vector | None:
        point, model = self._point, self._model
        limit = self._xtol * point.size
        if model.correction(fresh=fresh) is None or model.length > limit:
            return None
        # A loose inner solve removes the rough part of the error and can leave the smooth part.
        rtol = min(max(EPS * point.size / model.length, 1e-8), 1e-4)
        rtol = 0.05 if model.inverse.evens_out_scales else rtol
        c = model.correction(rtol)
        return c if model.length <= limit and model.misfit <= rtol else None

    def _is_linear(self, c: Vector, t: float) -> bool:
        """Whether the slope of F from x to x - t c is the J c = F that the model claims."""
        point, model = self._point, self._model
        t = 2.0 ** math.frexp(min(max(t, 4.0), 1e100))[1]
        slope(point, c, -t, error := point.trial_f)
        misfit = point.space.norm(axpy(-1.0, point.f, error)) / point.norm
        if not misfit <= 0.5:
            return False
        if misfit == 0 or (misfit < 1e-3 and not model.inverse.exact):
            return True
        model.solve(error, in_x := point.work("probe"), 0.1)
        return point.space.max_norm(in_x) <= model.length / 2

    def _rows_have_settled(self) -> bool:
        """Rows that are large for their own terms get more steps, until they collapse or stay."""
        point = self._point
        worst, previous = self._worst_row(point.x, point.f, 10 * self._xtol), self._unsettled
        self._unsettled = worst
        if worst == 0 or (previous < math.inf and not 1e-3 * previous < worst < 0.9 * previous):
            return True
        self._model.jacobian()
        return False

    def _worst_row(self, x: Vector, f: Vector, change: float) -> float:
        """The largest |F_i| that this relative change in each unknown does not explain."""
        space, J = self._point.space, self._model.jacobian(or_earlier=True)
        v, terms = self._point.trial_x, self._point.trial_f
        explained = np.zeros(space.n, dtype=np.bool_)
        for seed in (61, 62, 63):  # |J (x * random signs)| samples |J| |x|
            J.apply(np.multiply(space.random(seed, v), x, out=v), terms)
            explained |= np.abs(f, out=v) <= scale(terms, change, np.abs(terms, out=terms))
            if not space.any(not explained.all()):
                return 0.0
        return space.max(float(np.max(v, where=~explained, initial=0.0)))

    def _moves_to_zero(self) -> bool:
        """Set the vanishing unknowns to zero, if that leaves every row explained."""
        point, space = self._point, self._point.space
        small = max(100 * self._xtol, 1e-6)
        vanishing = point.x != 0
        if point.size > small * point.start_size:
            vanishing &= np.abs(point.x) <= small * point.size
            if (c := self._model.correction()) is not None:
                vanishing &= np.abs(c) >= np.abs(point.x) / 50
        if not space.any(vanishing.any()):
            return False
        x, f = np.where(vanishing, 0.0, point.x), space.empty()
        if not point.evaluate(x, f) <= 2 * point.norm or self._worst_row(x, f, 10 * self._xtol) > 0:
            return False
        # If F changes sign on the way, the iteration was heading for a tiny root and not for zero.
        point.evaluate(np.where(vanishing, 2.0**-30 * point.x, point.x), beside := space.empty())
        if space.dot(np.sign(beside - f), point.f / point.norm) < -0.5:
            return False
        point.jump(x, f)
        return True

    def _rounding(self, normwise: bool) -> Status | None:
        point, model = self._point, self._model
        if (least := noise.resolution(point, normwise)) is None:
            return None
        # Far out along a null space of J, rounding error hides any inconsistency.
        adrift = point.size > 1e4 * max(point.start_size, 1.0)
        if (c := model.correction(1e-4, fresh=True)) is None:
            return None if adrift else Status.ROUNDING_LEVEL
        error, out = model.length / (max(point.size, least) or 1.0), point.work("behind")
        if error > 30 * self._xtol and error > 1e-12:
            point.evaluate(point.x - c, out)
            if self._in_x(out) <= 0.1:
                return None  # c is no noise: one more Newton step would remove it
        if adrift or point.space.size > SMALL:
            slope(point, c, -max(2.0**-26 / error, 64.0), out)
            if (gain := self._in_x(out)) < 0.5 and (adrift or error > self._xtol * gain):
                return None  # J is too stiff along c, so c understates the error
            if error > 1e-3:
                raise Stop(Status.ILL_CONDITIONED, f"The relative error in x may be {error:.0e}.")
        return Status.ROUNDING_LEVEL

    def _in_x(self, f: Vector) -> float:
        """||J^-1 f|| / ||c||."""
        correction = self._point.space.empty()
        if not self._model.solve(f, correction, 1e-4) < 1:
            return math.inf
        return self._point.space.max_norm(correction) / self._model.length


@kernel
def _largest_ratio(lo: int, hi: int, c: Vector, x: Vector) -> float:
    """max |c_i / x_i|, where 0 / 0 is 0."""
    c, x = c[lo:hi], x[lo:hi]
    largest = 0
    for i in range(c.size):
        largest = max(largest, magnitude(c[i] / (abs(x[i]) + 1e-300)))
    return from_magnitude(largest)
