"""Derivatives by differences whose steps are checked, entry by entry.

Two central differences, with steps h and 0.62 h, give Richardson's extrapolation and its error.
Their ratio is irrational, so that rounding errors do not agree by chance. The one-sided differences
must meet too, or there is a kink. The first h is in proportion to the variable. That is too long if
F varies on a finer scale, as sin p does at p = 1e6, and too short if the variable is small only by
chance, as it is in exp p at p = 1e-13. So a ladder of steps is tried for each entry that is not yet
precise: down from the usual step for a variable of size 1, on below its own, and then up.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.vectors import Space, Vector

Mask = NDArray[np.bool_]

_SECOND = 0.6180339887498949  # of the first step
_RUNG = 64.0  # from one step to the next; the steps that are precise span several rungs
_RUNGS_DOWN, _RUNGS_UP = 20, 8  # from a variable that is zero, which tells nothing of its scale
_LONGEST = 2.0**-5  # of any other, or of 1: F need not expect values further off
_SHORTEST = 2.0**6  # rounding units of the variable
_PRECISE = 8.0  # times the square root of the rounding unit: an error that is left as it is
_ROUGH = 0.25  # the power of that unit which is accepted for want of a better
_CONSISTENT = 8.0  # times its uncertainty: how far a better estimate may be from an earlier one


class Slopes(NamedTuple):
    """``is_found`` is false for an entry at which no two steps have agreed."""

    values: Vector
    steps: Vector
    is_found: Mask


class _Estimate(NamedTuple):
    values: Vector
    error: Vector  # as measured
    noise: Vector  # as expected of rounding
    steps: Vector

    @property
    def is_flat(self) -> Mask:
        return (self.values == 0) & (self.error == 0)

    @property
    def is_silent(self) -> Mask:
        """Whether rounding explains all of the response."""
        return np.abs(self.values) + self.error <= self.noise

    def admits(self, new: "_Estimate") -> Mask:
        return ~(np.abs(new.values - self.values) > _CONSISTENT * (self.error + self.noise))


class Ladder:
    """Differences the variables ``p``, all at once. Entry k belongs to ``p[columns[k]]``.

    ``rise(d)`` is the change in the entries if p changes by d, and is not finite where that is
    undefined. ``noise`` is their rounding error.
    """

    def __init__(
        self,
        space: Space,
        rise: Callable[[Vector], Vector],
        p: Vector,
        columns: Any,
        noise: Vector,
        precision: float,
    ) -> None:
        self._space, self._rise, self._p, self._columns = space, rise, p, columns
        self._noise, self._precision = noise, precision
        self._tolerance = _PRECISE * precision**0.5

    def slopes(self) -> Slopes:
        size, relative = np.abs(self._p), self._precision ** (1 / 3)
        usual = relative * np.maximum(size, 1.0)
        own = np.where(size > 0, np.maximum(relative * size, np.finfo(float).tiny), usual)
        self._best = self._estimate(own)
        self._agreed = self._agrees(self._best)
        if self._space.any(~self._is_precise(self._best)):
            self._refine_from_above(own, usual)
            self._shorten(own)
            self._lengthen(usual)
        values, error, _, steps = self._best
        return Slopes(
            values, steps, self._agreed | (error <= self._precision**_ROUGH * np.abs(values))
        )

    def _refine_from_above(self, own: Vector, h: Vector) -> None:
        """From h down to ``own``: each entry takes the longest step that bears out its value.

        While nothing responds to a variable, the steps may be passing over a narrow bump.
        """
        first = _Estimate(*(part.copy() for part in self._best))
        wanted, is_taken = ~self._is_precise(first), np.zeros_like(self._agreed)
        for _ in range(_RUNGS_DOWN):
            wanted &= (h > own)[self._columns]
            if not self._space.any(wanted):
                return
            new = self._estimate(np.maximum(h, own))
            confirms = wanted & self._agrees(new) & (first.admits(new) | first.is_flat)
            self._take(new, confirms & ~(is_taken & new.is_silent), confirms)
            is_taken |= confirms
            wanted &= ~is_taken | (self._largest() == 0)[self._columns]
            h = h / _RUNG

    def _shorten(self, h: Vector) -> None:
        """Until two differences agree. Rounding would in the end drown any disagreement, even at a
        kink, so it must have been seen to fall. A variable that is zero is searched for a bump too.
        """
        columns, shortest = self._columns, _SHORTEST * np.spacing(np.abs(self._p))
        is_unseen = ((self._p == 0) & (self._largest() == 0))[columns] & self._best.is_silent
        worst, has_fallen = self._best.error.copy(), np.zeros_like(is_unseen)
        for _ in range(_RUNGS_DOWN):
            h = np.maximum(h / _RUNG, shortest)
            wanted = (is_unseen | ~self._agreed) & (h > shortest)[columns]
            if not self._space.any(wanted):
                return
            new = self._estimate(h)
            appears = is_unseen & ~new.is_silent
            is_unseen &= ~appears
            has_fallen |= ~new.is_flat & (new.error < worst / _RUNG) & (worst < np.inf)
            worst = np.where(worst < np.inf, np.maximum(worst, new.error), new.error)
            agrees = self._is_precise(new) | self._agrees(new) & has_fallen
            self._take(
                new, wanted & ~is_unseen & (appears | agrees | self._is_sharper(new)), agrees
            )

    def _lengthen(self, h: Vector) -> None:
        """For the entries that rounding has blurred, while longer steps bear them out."""
        size, columns = np.abs(self._p), self._columns
        longest = np.where(size > 0, _LONGEST * np.maximum(size, 1.0), np.inf)
        wanted = np.ones_like(self._agreed)
        for _ in range(_RUNGS_UP):
            best, h = self._best, h * _RUNG
            is_negligible = best.noise <= self._tolerance * self._largest()[columns]
            wanted &= ~self._is_precise(best) & ~(best.is_flat & is_negligible)
            wanted &= (h <= longest)[columns]
            if not self._space.any(wanted):
                return
            new = self._estimate(np.minimum(h, longest))
            agrees = self._agrees(new)
            wanted &= best.admits(new) & (agrees | ~self._agreed & self._is_sharper(new))
            self._take(new, wanted, agrees)

    def _estimate(self, h: Vector) -> _Estimate:
        (a, ahead, behind), (b, near_ahead, near_behind) = map(self._sides, (h, _SECOND * h))
        weight = a / (a - b)  # extrapolates an error of first order to a step of zero
        forward = ahead + weight * (near_ahead - ahead)
        backward = behind + weight * (near_behind - behind)
        far, near = (ahead + behind) / 2, (near_ahead + near_behind) / 2
        values = far + weight * a / (a + b) * (near - far)
        error = np.maximum(np.abs(near - far), np.abs(forward - backward) / 4)
        if (edge := ~np.isfinite(error)).any():  # of the domain: use the side that is defined
            is_forward = np.isfinite(forward)
            values = np.where(edge, np.where(is_forward, forward, backward), values)
            spread = np.abs(np.where(is_forward, near_ahead - ahead, near_behind - behind))
            error = np.where(edge, np.where(np.isfinite(values), spread, np.inf), error)
        return _Estimate(values, error, self._noise / b, b)

    def _sides(self, h: Vector) -> tuple[Vector, Vector, Vector]:
        """The step as it can be represented, and the slopes on either side."""
        size = np.abs(self._p)
        step = (h := (size + h) - size)[self._columns]
        return step, self._rise(h) / step, self._rise(-h) / -step

    def _is_precise(self, new: _Estimate) -> Mask:
        return new.error < self._tolerance * np.abs(new.values)

    def _agrees(self, new: _Estimate) -> Mask:
        return new.error <= self._tolerance * np.abs(new.values) + new.noise

    def _is_sharper(self, new: _Estimate) -> Mask:
        values, error, *_ = self._best
        return new.error * np.abs(values) < error * np.abs(new.values)

    def _largest(self) -> Vector:
        """For each variable, its largest entry that is more than noise."""
        largest = np.zeros(self._p.size)
        np.fmax.at(largest, self._columns, np.abs(self._best.values) * ~self._best.is_silent)
        return self._space.gather(largest).max(axis=0)

    def _take(self, new: _Estimate, where: Mask, agrees: Mask) -> None:
        for kept, values in zip(self._best, new, strict=True):
            np.copyto(kept, values, where=where)
        np.copyto(self._agreed, agrees, where=where)
