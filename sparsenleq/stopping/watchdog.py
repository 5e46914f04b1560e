"""Noticing that an iteration has slowed down or stalled."""

import math
from itertools import pairwise

from sparsenleq.methods.base import Step
from sparsenleq.model.iterate import Iterate

_GAIN = 0.9  # of ||F||, within the patience; a slower run would need 350 times that for 16 digits
_LONG_RUN, _DIGIT = 8, 0.1  # patiences, and the gain that a run must make within them
_ERROR_GAIN = 0.5  # of the estimated error, which is rougher than ||F||
_WINDOW, _HALF = 3, 0.5  # iterations, and what Newton's method gains in them if all is well
_FORESIGHT = 5  # steps; a trend in three damping factors says nothing about later ones
_REPRIEVE = 4  # iterations that a better Jacobian gets to show its worth


class Watchdog:
    """Watches one method's run, by its best residual and its least estimated error.

    A step alpha d estimates the error by d. That sees progress where ||F|| cannot: with badly
    scaled rows, or on a fine grid, where F is mostly rounding error long before x is right. Damped
    Newton steps make progress by a third measure too: how far they have followed the Newton path.
    """

    def __init__(self, point: Iterate, patience: float, newton: bool) -> None:
        self._point, self._patience, self._newton = point, patience, newton
        self._norms, self._errors, self._path = [point.norm], [math.inf], [0.0]
        self._reprieve, self._next_report, self._interval = 0, _WINDOW, _WINDOW

    def observe(self, step: Step) -> None:
        point = self._point
        error = point.relative_step / min(step.length, 1.0) if step.length else math.inf
        if not self.iterations:  # a full step may leap uphill, and progress counts from there
            self._norms[0] = max(self._norms[0], point.norm)
        self._norms.append(min(self._norms[-1], point.norm))
        self._errors.append(min(self._errors[-1], error))
        damped = step.length if self._newton and step.length and step.length < 1 else 0.0
        self._path.append(self._path[-1] + damped)

    @property
    def iterations(self) -> int:
        return len(self._norms) - 1

    def stalled(self) -> bool:
        if self.iterations < self._reprieve:
            return False
        long_run = _LONG_RUN * self._patience
        return self._crawls(self._patience, _GAIN) or self._crawls(long_run, _DIGIT)

    def extend(self) -> None:
        """Allow a few more iterations, since the Jacobian has been improved."""
        self._reprieve = self.iterations + _REPRIEVE

    def slow(self) -> bool:
        """Whether the last few iterations halved nothing. That leads to checks, so it is reported
        at doubling intervals.
        """
        if self.iterations < self._next_report or not self._crawls(_WINDOW, _HALF):
            return False
        self._next_report = self.iterations + self._interval
        self._interval *= 2
        return True

    def _crawls(self, iterations: float, factor: float) -> bool:
        if self.iterations < iterations:
            return False
        then = -1 - int(iterations)
        converges = (
            self._errors[-1]
            < min(factor, _ERROR_GAIN) * self._errors[max(then, 1 - len(self._errors))]
            < math.inf
        )
        advances = max(self._path[-1] - self._path[then], self._ahead(iterations)) > -math.log(
            factor
        )
        return self._norms[-1] > factor * self._norms[then] and not (converges or advances)

    def _ahead(self, iterations: float) -> float:
        """How far so many more steps would lead, if the damping factors keep growing as they do."""
        older, old, last = (b - a for a, b in pairwise(([0.0] * 3 + self._path)[-4:]))
        if not 0 < older < old < last:
            return 0.0
        growth = min(old / older, last / old)
        return sum(last * growth**k for k in range(1, 1 + min(int(iterations), _FORESIGHT)))
