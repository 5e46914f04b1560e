"""The one iteration loop, which a stage enters for each of its turns."""

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import TypeVar

from sparsenleq.driver.polish import polish
from sparsenleq.driver.polyalgorithm import Stage
from sparsenleq.globalization.damping import newton_contracts
from sparsenleq.globalization.line_search import backtrack
from sparsenleq.methods.base import Step
from sparsenleq.model.iterate import Iterate, Snapshot
from sparsenleq.model.jacobian import Jacobian
from sparsenleq.model.linear_model import Model
from sparsenleq.model.refinement import Need, Refinement
from sparsenleq.reporting.history import History
from sparsenleq.residual.user import UserResidual
from sparsenleq.status import FINAL, Stop
from sparsenleq.stopping.convergence import ConvergenceTest
from sparsenleq.stopping.monitor import Monitor
from sparsenleq.stopping.outcomes import Candidate, Converged, Failed, Inconclusive
from sparsenleq.stopping.tolerance import select_tolerance

T = TypeVar("T")

_BETWEEN_TRIALS = 4  # steps of a fallback; a trial of Newton's method costs about one


class Pause(Enum):
    """How a turn ends without a verdict."""

    BUDGET = auto()  # which is spent
    CONTRACTION = auto()  # of Newton's method, which can take over
    END = auto()  # of the method's own steps


class Iteration:
    """A stage under way, from the current point. Close it when it is no longer needed."""

    def __init__(
        self, stage: Stage, point: Iterate, jacobian: Jacobian, user: UserResidual, history: History
    ) -> None:
        self.stage, self._point, self._history = stage, point, history
        method, options, tolerance = stage.method, user.options, select_tolerance(point, user)
        hints = options.symmetric, options.preconditioning, tolerance
        self._model = Model(point, jacobian, method._lag(), *hints)
        self._refinement = Refinement(point, self._model)
        self._test = ConvergenceTest(point, self._model, self._refinement, tolerance)
        self._monitor = Monitor(point, stage.window, method._uses_newton_steps())
        self._steps: Iterator[Step] | None = method._steps(point, self._model)
        self._failure, self._next_trial = Failed(), _BETWEEN_TRIALS
        self.snapshot: Snapshot | None = None  # at the end of its last turn
        self.residual = point.norm  # there

    @property
    def effort(self) -> int:
        return self._monitor.effort

    def close(self) -> None:
        self._steps = self.snapshot = None
        self._model.close()

    def turn(self, budget: float) -> Converged | Failed | Pause:
        """Go on until the stage has spent this effort in all."""
        self._monitor.resume()
        try:
            return self._loop(budget)
        except Stop as stop:
            return Failed(stop.status, stop.detail)

    def _loop(self, budget: float) -> Converged | Failed | Pause:
        point, model, monitor = self._point, self._model, self._monitor
        while True:
            if monitor.is_newton and not self._test.is_at_hand():
                model.correction()  # the one decision on lagging
            match self._test(monitor):
                case Converged() as end:
                    polish(point, model, self._history, end)
                    return end
                case Failed() as end:
                    return end
                case Candidate() as candidate:
                    self._move(candidate)
                case Inconclusive(Need() as need):
                    self._refine(need)
                case Inconclusive(_, was_costly):
                    if monitor.is_stuck:
                        return self._failure
                    if was_costly or (model.is_corrected and not monitor.is_newton):
                        monitor.postpone(model.error)
                    if pause := self._step() or self._pause(budget):
                        return pause

    def _step(self) -> Pause | None:
        """One step of the method. If it finds none, the test has the last word."""
        self._history.check_limits()
        self._steps = self._steps or self.stage.method._steps(self._point, self._model)
        try:
            if (step := next_item(self._steps)) is None:
                return Pause.END
        except Stop as stop:
            if stop.status in FINAL:
                raise
            self._steps, self._failure = None, Failed(stop.status, stop.detail)
            self._monitor.observe_failure()
            return None
        self._history.record(step)
        self._failure = Failed()
        self._monitor.observe(step)
        return None

    def _pause(self, budget: float) -> Pause | None:
        monitor = self._monitor
        if monitor.is_stuck or monitor.is_slow or monitor.is_contracting:
            return None
        if self.stage.fallback and self.stage.finisher and monitor.steps >= self._next_trial:
            self._next_trial = monitor.steps + _BETWEEN_TRIALS
            if newton_contracts(self._point, self._model):
                self._next_trial += monitor.steps  # in case the stage is resumed
                return Pause.CONTRACTION
        return Pause.BUDGET if monitor.effort >= budget else None

    def _move(self, candidate: Candidate) -> None:
        """Move to the candidate, and start the method afresh."""
        self._history.check_limits()
        try:
            backtrack(self._point, candidate.c, lambda _, norm: norm < math.inf, 0.5, -1.0)
        except Stop as stop:
            if stop.status in FINAL:
                raise
        else:
            self._point.accept()
            self._history.record(Step())
            self._steps = None
        self._monitor.observe_candidate(candidate)

    def _refine(self, need: Need) -> None:
        if self._refinement.meet(need) and need not in (Need.CORRECTION, Need.JACOBIAN):
            self._monitor.reprieve()


def next_item(items: Iterator[T]) -> T | None:
    try:
        return next(items, None)
    except RuntimeError as error:  # a generator wraps the user's own StopIteration in one
        if isinstance(error.__cause__, StopIteration):
            raise error.__cause__ from None
        raise
