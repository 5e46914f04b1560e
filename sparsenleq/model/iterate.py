"""The current point, the trial point beside it, and the best point so far."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.jit import from_magnitude, kernel, magnitude
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector, scale
from sparsenleq.core.workspace import Workspace
from sparsenleq.residual.user import System
from sparsenleq.status import Status, Stop


class Iterate:
    """The point that a method moves.

    After `accept`, ``trial_x`` and ``trial_f`` hold the previous point until the next trial.

    Attributes
    ----------
    norm, max_residual
        The Euclidean and maximum norms of ``f``.
    size, step
        The maximum norms of ``x`` and of the step that led to it.
    contraction
        The factor by which that step multiplied ``norm``.
    version
        Changes whenever x does, so that what was computed at x can be cached.
    left_domain
        Whether F was undefined at a trial from this point or from the one before.
    """

    def __init__(self, system: System) -> None:
        self.system, self.space, self.box = system, system.space, system.box
        self.work = Workspace(self.space.n)
        self.trial_x, self.trial_f = self.space.empty(), self.space.empty()
        self.version = 0

    def start(self, x0: NDArray[Any]) -> None:
        """Begin a solve in fresh vectors, since the last result owns the old ones."""
        self.x, self.f = self.space.empty(), self.space.empty()
        self._x0 = x0
        self.system.start(x0, self.x, self.f)
        self._arrive()
        self.start_size, self.first_version = self.size, self.version
        self._saved_norm = math.inf

    def _arrive(self) -> None:
        self.norm, self.max_residual = self.space.norms(self.f)
        self.size = self.space.max_norm(self.x)
        self.step, self.contraction = math.inf, 0.0
        self.version += 1
        self._undefined_at = -1
        self._keeps_off_bounds = False

    @property
    def trial_step(self) -> float:
        """The maximum norm of the last trial step at which F was evaluated."""
        return self._trial[3]

    def origin(self) -> Vector:
        """x0, as a new vector."""
        x = self.space.empty()
        self.system.layout.shaped(x)[...] = self._x0
        return x

    @property
    def left_domain(self) -> bool:
        return self._undefined_at >= self.version - 1

    def evaluate(self, x: Vector, out: Vector) -> float:
        """out = F(x), with x first projected on the bounds. The norm is inf if F is undefined."""
        self.system.evaluate(x, out)
        return self.space.norm(out)

    def try_step(self, d: Vector, alpha: float = 1.0) -> float:
        """||F|| at x + alpha d, projected on the bounds; inf where F is undefined.

        Raises `Stop` if the step is too short to change x.
        """
        parts = split(_advance, self.space.n, self.trial_x, self.x, float(alpha), d)
        step, size = self.space.gather(parts).max(axis=(0, 1)).tolist()
        if step == 0 or alpha == 0:
            raise Stop()
        if not math.isfinite(size):
            return math.inf
        clipped = self.box is not None and self.space.any(self.box.outside(self.trial_x).any())
        if clipped:
            step, size = self._clip()
            if step == 0:
                return math.inf
        self.system.evaluate(self.trial_x, self.trial_f)
        norm, largest = self.space.norms(self.trial_f)
        self._trial = norm, largest, size, step
        if norm == math.inf:
            self._undefined_at = self.version
            if clipped and not self._keeps_off_bounds:  # F may be undefined on the bound itself
                self._keeps_off_bounds = True
                return self.try_step(d, alpha)
        return norm

    def _clip(self) -> tuple[float, float]:
        assert self.box is not None
        outside = self.box.outside(self.trial_x)
        self.box.project(self.trial_x)
        if self._keeps_off_bounds:
            self.trial_x[outside] += 0.01 * (self.x - self.trial_x)[outside]
        return self.space.max_norm(self.trial_x - self.x), self.space.max_norm(self.trial_x)

    def accept(self) -> None:
        """Move to the last trial point."""
        norm = self._trial[0]
        if norm > self.norm:
            self._save_if_best()
        self.contraction = norm / self.norm if self.norm else math.inf
        self.norm, self.max_residual, self.size, self.step = self._trial
        self.x, self.trial_x = self.trial_x, self.x
        self.f, self.trial_f = self.trial_f, self.f
        self.version += 1

    def jump(self, x: Vector, f: Vector) -> None:
        """Move to a point whose residual is known."""
        self._save_if_best()
        self.x[:], self.f[:] = x, f
        self._arrive()

    def return_to_start(self, seed: int | None = None) -> None:
        """Move to x0, or with a seed to a random point that has the same signs."""
        x, f = self.origin(), self.space.empty()
        if seed is not None:
            x += self.space.random(seed) * np.where(x == 0, self.start_size or 1.0, x)
        if self.evaluate(x, f) == math.inf:
            raise Stop(Status.DOMAIN_ERROR)
        self.jump(x, f)

    def return_to_best(self) -> None:
        """Move to the accepted point with the smallest residual."""
        if self._saved_norm < self.norm:
            self.jump(self.work("best x"), self.work("best f"))

    def _save_if_best(self) -> None:
        if self.norm < self._saved_norm:
            scale(self.work("best x"), 1.0, self.x)
            scale(self.work("best f"), 1.0, self.f)
            self._saved_norm = self.norm


@kernel
def _advance(
    lo: int, hi: int, out: Vector, x: Vector, alpha: float, d: Vector
) -> tuple[float, float]:
    """out = x + alpha d, and the maximum norms of out - x and of out."""
    out, x, d = out[lo:hi], x[lo:hi], d[lo:hi]
    step = size = 0
    for i in range(out.size):
        moved = x[i] + alpha * d[i]
        step = max(step, magnitude(moved - x[i]))
        size = max(size, magnitude(moved))
        out[i] = moved
    return from_magnitude(step), from_magnitude(size)
