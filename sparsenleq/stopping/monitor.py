"""The stagnation monitor: all that the loop remembers of how a stage has fared.

It watches ||F||, and the error that Newton steps suggest. The second sees more: with
badly scaled rows, or on a fine grid, F is mostly rounding error long before x is right. Both are
averaged over a window of steps, since undamped steps rise and fall even while they advance.
A front that has to cross many cells gains little in each, so while it moves any fall will do.
"""

import math

import numpy as np

from sparsenleq.methods.base import Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.stopping.outcomes import Candidate
from sparsenleq.stopping.rare.zero import VANISHED
from sparsenleq.stopping.tolerance import UNDERFLOW

CONVERGING = 0.25
"""The part of a correction that the next one may have, if the iteration converges fast."""

_GAIN = 0.95  # of ||F|| in a window; a slower run would need 700 windows for 16 digits
_BLOWN_UP = 1e26  # times the least ||F||; Newton's method would need 60 steps to come down
_FEW = 4  # steps up there; a piecewise linear F comes down within them
_HALF = 0.5  # what Newton's method gains in a step even at a double root
_FULL = 0.75  # the contraction that the monotonicity test asks of a full step
_SLOW = 0.4  # of the last correction: between the rates of an old J and of a double root
_SLOW_STEPS = 2  # one alone is common at the end of the damped phase
_CLOSER = 1 / 8  # the fall in the error after which a costly test that has failed is tried again
_REPRIEVES = 4  # without progress: one for each way of making J more accurate


class Monitor:
    """Watches one stage, which stagnates if a window of steps is no better than an earlier one.

    Attributes
    ----------
    is_stuck
        Whether the stage stagnates, or its method has found no step.
    is_slow
        Whether Newton's steps have stopped contracting. That leads to checks, so it is reported
        at doubling intervals.
    is_contracting
        Whether the last step was a full Newton step, well below the one before, and no climb.
    has_shrunk
        Whether the last step has brought x yet another three digits nearer to zero.
    effort
        The steps so far, without those that gained as much as a converging iteration does. A
        fallback's step counts once for each Jacobian that it takes.
    examine_below
        The error below which a costly test is due.
    unresolved, idle_candidates
        The least error of the small unknowns, and the steps that the test has asked for since.
    """

    def __init__(self, point: Iterate, window: float, is_newton: bool) -> None:
        self._point, self._window, self.is_newton = point, window, is_newton
        self.steps = self.effort = self.idle_candidates = 0
        self.is_stuck = self.is_slow = self.is_contracting = self.has_shrunk = False
        self.examine_below = self.unresolved = math.inf
        self._norms, self._errors = _Trend(point.norm), _Trend(math.inf)
        self._reprieves, self._size = _REPRIEVES, point.max_x
        self._slow_steps, self._next_report = 0, _SLOW_STEPS
        self._njev, self._far_steps = point.residual.njev, 0
        self._worst_rows: set[int] = set()

    def observe(self, step: Step) -> None:
        point, norms, errors = self._point, self._norms, self._errors
        length = step.length if self.is_newton else None
        error = point.relative_step / length if length else math.inf
        is_slow = self.is_newton and (error > _SLOW * errors.last or length != 1)
        self.is_contracting = (
            length == 1 and error < _FULL * errors.last and point.norm < norms.first
        )
        self._slow_steps += is_slow
        self.is_slow = is_slow and self._slow_steps >= self._next_report
        if self.is_slow:
            self._next_report = 2 * self._slow_steps

        self.has_shrunk = point.max_x < VANISHED * self._size
        self._size = point.max_x if self.has_shrunk else self._size
        self.steps += 1
        jacobians, self._njev = point.residual.njev - self._njev, point.residual.njev
        if not (error < _HALF * errors.least or point.norm < _HALF * norms.least):
            self.effort += 1 if self.is_newton else max(jacobians, 1)
        self._far_steps = self._far_steps + 1 if point.norm > _BLOWN_UP * norms.least else 0
        norms.add(point.norm)
        errors.add(error)
        if self.steps % self._window == 0:
            self._close_window()
        self.is_stuck |= self._far_steps > _FEW

    def _close_window(self) -> None:
        gains = (1.0, 1.0) if self._has_front_moved() else (_GAIN, _HALF)
        if any([self._norms.has_fallen(gains[0]), self._errors.has_fallen(gains[1])]):
            self._reprieves = _REPRIEVES
        else:
            self.is_stuck = True

    def _has_front_moved(self) -> bool:
        """Whether the largest residual of a field is in a row where it has never been."""
        point, seen = self._point, len(self._worst_rows)
        self._worst_rows.add(int(np.abs(point.f).argmax()))
        return point.scales.fields.exist and point.space.any(len(self._worst_rows) > seen)

    def resume(self) -> None:
        """A turn begins with a plain J, so its checks begin again too."""
        self._next_report, self._slow_steps = _SLOW_STEPS, 0
        self._njev = self._point.residual.njev

    def observe_failure(self) -> None:
        self.is_stuck = True

    def observe_candidate(self, candidate: Candidate) -> None:
        self.idle_candidates += 1
        if candidate.unresolved < CONVERGING * self.unresolved:
            self.unresolved, self.idle_candidates = candidate.unresolved, 0
        self.examine_below, self.is_stuck, self.has_shrunk = math.inf, False, False

    def postpone(self, error: float) -> None:
        self.examine_below = _CLOSER * min(error, self._point.relative_step)

    def reprieve(self) -> None:
        """J has been made more accurate, so the method gets another try, but not for ever."""
        self._next_report, self._slow_steps = _SLOW_STEPS, 0
        if self.is_stuck and self._reprieves:
            self._reprieves, self.is_stuck = self._reprieves - 1, False


class _Trend:
    """The least value of a sequence, and the geometric means of its windows."""

    def __init__(self, first: float) -> None:
        self.first = self.last = self.least = first
        self._sum, self._count, self._best_mean = 0.0, 0, math.inf

    def add(self, value: float) -> None:
        self.last, self.least = value, min(value, self.least)
        self._sum, self._count = self._sum + math.log(value + UNDERFLOW), self._count + 1

    def has_fallen(self, gain: float) -> bool:
        """Close a window. Tells whether its mean is below ``gain`` times the best before."""
        mean, self._sum, self._count = self._sum / self._count, 0.0, 0
        if has_fallen := mean < self._best_mean + math.log(gain):
            self._best_mean = mean
        return has_fallen
