"""What the Krylov methods are given, and what they return."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.operator import Apply

_ACCELERATION = 1.5  # the rate to come, for the mean rate so far; Krylov methods are superlinear
_DIVERGED = 1e10  # a residual from which a recurrence comes back with few right digits

NO_GAIN = 0.98
"""A reduction of the residual that counts as none, over a window or a cycle."""


class Task(NamedTuple):
    """Reduce ||b - A x|| from 1 to ``rtol``, starting from x = 0; b has unit norm.

    M applies an approximate inverse of A. A method may overwrite b. From iteration ``patience`` on,
    it may give up if `is_hopeless`, and at any time if it has stagnated for ``window`` iterations.
    """

    space: Space
    A: Apply
    M: Apply | None
    rtol: float
    max_iter: int
    patience: float = math.inf
    window: float = math.inf

    def is_hopeless(self, iterations: int, residual: float) -> bool:
        """Whether ``max_iter`` would not do even if convergence gathered speed."""
        return iterations >= self.patience and (
            residual > self.rtol ** (iterations / (_ACCELERATION * self.max_iter))
        )

    def precondition(self, r: Vector, out: Vector) -> Vector:
        """M r in ``out``; without M, r itself."""
        if self.M is None:
            return r
        self.M(r, out)
        return out


class Progress:
    """Tells from each residual in turn whether a solve is to go on."""

    def __init__(self, task: Task) -> None:
        self._task, self._best, self._best_at = task, math.inf, 0

    def goes_on(self, iterations: int, residual: float) -> bool:
        task = self._task
        if residual < NO_GAIN * self._best:
            self._best, self._best_at = residual, iterations
        return (
            task.rtol < residual < _DIVERGED
            and iterations < task.max_iter
            and iterations - self._best_at < task.window
        )


class Outcome(NamedTuple):
    residual: float  # ||b - A x||
    iterations: int


KrylovMethod: TypeAlias = Callable[[Task, Vector, Vector], Outcome]
