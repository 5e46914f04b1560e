"""The current point, the trial point beside it, and the best point so far."""

import math
from typing import NamedTuple

import numpy as np

from sparsenleq.core.jit import from_magnitude, kernel, magnitude
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector, scale
from sparsenleq.residual.base import Residual
from sparsenleq.residual.point import Point
from sparsenleq.residual.scales import Scales, entry
from sparsenleq.status import Stop

SHORT_OF = 0.01
"""The part of the way to zero, or to a bound, that a step leaves if it may not get there."""


class Snapshot(NamedTuple):
    """Where a stage stood at the end of its turn."""

    x: Vector
    f: Vector
    scales: Scales


class Iterate(Point):
    """The point that a method moves.

    Attributes
    ----------
    trial_x, trial_f
        The last trial point and its residual, from `try_step` until `accept`.
    max_step, relative_step
        The maximum norm of the step that led to x, plain and with each unknown measured by its
        field; infinite if none did.
    contraction
        The factor by which that step multiplied ``norm``.
    left_domain
        Whether F was undefined at a trial from this point or from the one before.
    """

    def __init__(self, residual: Residual) -> None:
        super().__init__(residual)
        self._has_trial = False
        self._best: tuple[Vector, Vector] | None = None

    def start(self, x0: Vector) -> None:
        """Begin a solve in other vectors, since the last result owns the old ones."""
        self.x0, self.x, self.f = x0, self.pool.acquire(), self.pool.acquire()
        self.residual.start(x0, self.x, self.f)
        self.scales.start(x0)
        self._arrive()
        self.max_x0, self.first_version = self.max_x, self.version
        self._best_norm = math.inf

    def _arrive(self) -> None:
        self.norm, self.max_residual = self.space.norms(self.f)
        self.max_x = self.space.max_norm(self.x)
        self.max_step, self.relative_step, self.contraction = math.inf, math.inf, 0.0
        self.version += 1
        self._undefined_at = -1

    @property
    def trial_norm(self) -> float:
        return self._trial[0]

    @property
    def least_norm(self) -> float:
        return min(self.norm, self._best_norm)

    @property
    def left_domain(self) -> bool:
        return self._undefined_at >= self.version - 1

    def try_step(self, d: Vector, alpha: float = 1.0, may_bend: bool = True) -> float:
        """||F|| at x + alpha d, projected on the bounds; inf where F is undefined.

        If it is, and the step ``may_bend``, a point short of the domain's edge is tried instead.
        Raises `Stop` if the step is too short to change x.
        """
        if not self._has_trial:
            self.trial_x, self.trial_f = self.pool.acquire(), self.pool.acquire()
            self._has_trial = True
        arrays = self.trial_x, self.x, self.scales.field, d
        parts = split(_advance, self.space.n, *arrays, float(alpha))
        step, relative, size = self.space.maxima(parts)
        if step == 0 or alpha == 0:
            raise Stop()
        if not math.isfinite(size):
            return math.inf
        limited = self.residual.limit(self.x, self.trial_x)
        if self.box is not None and self.space.any(self.box.outside(self.trial_x)):
            self.box.project(self.trial_x)
            limited = True
        norm = self._evaluate_trial(*self._measure_trial() if limited else (step, relative, size))
        if norm == math.inf:
            self._undefined_at = self.version
            if may_bend and self._stop_short():
                return self._evaluate_trial(*self._measure_trial())
        return norm

    def _evaluate_trial(self, step: float, relative: float, size: float) -> float:
        if not 0 < step < math.inf:
            return math.inf
        self.residual.evaluate(self.trial_x, self.trial_f)
        norm, largest = self.space.norms(self.trial_f)
        self._trial = norm, largest, size, step, relative
        return norm

    def _stop_short(self) -> bool:
        """Domains mostly end at zero or at a bound. Keep each unknown just short of those, so that
        one of them does not hold up all the others. Tells whether any had to be.
        """
        x, trial = self.x, self.trial_x
        crosses = (np.sign(trial) != np.sign(x)) & ((x != 0) | (trial < 0))
        trial[crosses] = SHORT_OF * x[crosses]
        if self.box is not None:
            at_bound = (trial != x) & ((trial == self.box.lower) | (trial == self.box.upper))
            trial[at_bound] += SHORT_OF * (x - trial)[at_bound]
            crosses |= at_bound
        return self.space.any(crosses)

    def _measure_trial(self) -> tuple[float, float, float]:
        step, norm = self.trial_x - self.x, self.space.max_norm
        return norm(step), self.scales.max_norm(self.x, step), norm(self.trial_x)

    def accept(self) -> None:
        """Move to the last trial point."""
        norm = self._trial[0]
        if norm > self.norm:
            self._save_if_best()
        self.contraction = norm / self.norm if self.norm else math.inf
        self.norm, self.max_residual, self.max_x, self.max_step, self.relative_step = self._trial
        self.pool.release(self.x, self.f)
        self.x, self.f, self._has_trial = self.trial_x, self.trial_f, False
        del self.trial_x, self.trial_f
        self.version += 1

    def jump(self, x: Vector, f: Vector) -> None:
        """Move to a point whose residual is known."""
        self._save_if_best()
        self.x[:], self.f[:] = x, f
        self._arrive()

    def snapshot(self) -> Snapshot:
        return Snapshot(self.x.copy(), self.f.copy(), self.scales.copy())

    def restore(self, snapshot: Snapshot) -> None:
        self.jump(snapshot.x, snapshot.f)
        self.scales = snapshot.scales

    def return_to_start(self, seed: int | None = None) -> bool:
        """Move to x0, or with a seed to a random point of the same signs, if F is defined there."""
        x, f = self.x0.copy(), self.space.empty()
        if seed is not None:
            x += self.space.random(seed) * np.where(x == 0, self.first_sizes(), x)
        if self.evaluate(x, f) == math.inf:
            return False
        self.jump(x, f)
        self.scales.start(self.x0)
        return True

    def return_to_best(self) -> None:
        """Move to the accepted point with the smallest residual."""
        if self._best is not None and self._best_norm < self.norm:
            self.jump(*self._best)
            self.scales.start(self.x0)

    def _save_if_best(self) -> None:
        if self.norm < self._best_norm:
            x, f = self._best or (self.pool.acquire(), self.pool.acquire())
            self._best = scale(x, 1.0, self.x), scale(f, 1.0, self.f)
            self._best_norm = self.norm


@kernel
def _advance(
    lo: int, hi: int, out: Vector, x: Vector, field: Vector, d: Vector, alpha: float
) -> tuple[float, float, float]:
    """out = x + alpha d. Returns the maximum norms of out - x, plain and relative, and of out."""
    step = relative = size = 0
    for i in range(np.uint64(lo), np.uint64(hi)):
        moved = x[i] + alpha * d[i]
        step = max(step, magnitude(moved - x[i]))
        relative = max(relative, magnitude((moved - x[i]) / max(abs(x[i]), entry(field, i))))
        size = max(size, magnitude(moved))
        out[i] = moved
    return from_magnitude(step), from_magnitude(relative), from_magnitude(size)
