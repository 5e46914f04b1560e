"""The current point, the trial point beside it, and the best point so far."""

import math

import numpy as np

from sparsenleq.core.jit import from_magnitude, kernel, magnitude
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector, scale
from sparsenleq.residual.base import Residual
from sparsenleq.residual.point import Point
from sparsenleq.status import Status, Stop

_OFF_BOUND = 0.01  # the part of the way to a bound that is left, if F is undefined on it


class Iterate(Point):
    """The point that a method moves.

    Attributes
    ----------
    trial_x, trial_f
        The last trial point and its residual, from `try_step` until `accept`.
    max_step, relative_step
        The maximum norm of the step that led to x, plain and with each unknown measured by its
        size; infinite if none did.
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
        self._keeps_off_bounds = False

    @property
    def trial_norm(self) -> float:
        return self._trial[0]

    @property
    def left_domain(self) -> bool:
        return self._undefined_at >= self.version - 1

    def try_step(self, d: Vector, alpha: float = 1.0) -> float:
        """||F|| at x + alpha d, projected on the bounds; inf where F is undefined.

        Raises `Stop` if the step is too short to change x.
        """
        if not self._has_trial:
            self.trial_x, self.trial_f = self.pool.acquire(), self.pool.acquire()
            self._has_trial = True
        arrays = self.trial_x, self.x, self.scales.floor, d
        parts = split(_advance, self.space.n, *arrays, float(alpha))
        step, relative, size = self.space.maxima(parts)
        if step == 0 or alpha == 0:
            raise Stop()
        if not math.isfinite(size):
            return math.inf
        clipped = self.box is not None and self.space.any(self.box.outside(self.trial_x).any())
        if clipped:
            step, relative, size = self._clip()
            if step == 0:
                return math.inf
        self.residual.evaluate(self.trial_x, self.trial_f)
        norm, largest = self.space.norms(self.trial_f)
        self._trial = norm, largest, size, step, relative
        if norm == math.inf:
            self._undefined_at = self.version
            if clipped and not self._keeps_off_bounds:  # F may be undefined on the bound itself
                self._keeps_off_bounds = True
                return self.try_step(d, alpha)
        return norm

    def _clip(self) -> tuple[float, float, float]:
        assert self.box is not None
        outside = self.box.outside(self.trial_x)
        self.box.project(self.trial_x)
        if self._keeps_off_bounds:
            self.trial_x[outside] += _OFF_BOUND * (self.x - self.trial_x)[outside]
        step = self.trial_x - self.x
        return self.space.max_norm(step), self.relative(step), self.space.max_norm(self.trial_x)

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

    def return_to_start(self, seed: int | None = None) -> None:
        """Move to x0, or with a seed to a random point that has the same signs."""
        x, f = self.x0.copy(), self.space.empty()
        if seed is not None:
            x += self.space.random(seed) * np.where(x == 0, self.first_sizes(), x)
        if self.evaluate(x, f) == math.inf:
            raise Stop(Status.DOMAIN_ERROR)
        self.jump(x, f)
        self.scales.start(self.x0)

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
    lo: int, hi: int, out: Vector, x: Vector, floor: Vector, d: Vector, alpha: float
) -> tuple[float, float, float]:
    """out = x + alpha d. Returns the maximum norms of out - x, plain and relative, and of out."""
    out, x, floor, d = out[lo:hi], x[lo:hi], floor[lo:hi], d[lo:hi]
    step = relative = size = 0
    for i in range(out.size):
        moved = x[i] + alpha * d[i]
        step = max(step, magnitude(moved - x[i]))
        relative = max(relative, magnitude((moved - x[i]) / max(abs(x[i]), floor[i])))
        size = max(size, magnitude(moved))
        out[i] = moved
    return from_magnitude(step), from_magnitude(relative), from_magnitude(size)
