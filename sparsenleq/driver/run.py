"""One solve: the stages of a polyalgorithm take turns, until one converges or all have ended."""

import math
from collections.abc import Iterator
from contextlib import ExitStack, closing

from sparsenleq.diagnosis.report import (
    contradiction,
    explain,
    on_families,
    require_right_hint,
    zero_rows_at_start,
)
from sparsenleq.driver.loop import Iteration, Pause, next_item
from sparsenleq.driver.polyalgorithm import (
    FALLBACK_BUDGET,
    FIRST_BUDGET,
    Polyalgorithm,
    Stage,
    Start,
)
from sparsenleq.driver.situation import Situation
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.jacobian import Jacobian
from sparsenleq.model.linear_model import Model
from sparsenleq.reporting.history import History
from sparsenleq.residual.user import UserResidual
from sparsenleq.result import Result
from sparsenleq.status import FINAL, LIMITS, Status, Stop
from sparsenleq.stopping.outcomes import Converged, Failed

_BETTER = 0.99  # of the least residual so far; a stage that only ties does not replace the best
_HALVED = 0.5  # if ||F|| has fallen so far, zero rows in J(x0) are not what holds the solve up


class Run:
    """Runs the stages, from a point whose `start` has been called."""

    def __init__(self, point: Iterate, jacobian: Jacobian, user: UserResidual) -> None:
        self._point, self._jacobian, self._user = point, jacobian, user
        self._history = History(point, jacobian, user)
        self._running: list[Iteration] = []
        self._last: Iteration | None = None
        self._suspicion: Failed | None = None
        self._zero_rows: Failed | None = None
        self._started, self._is_hint_checked, self._is_examined = 0, False, False

    def follow(self, polyalgorithm: Polyalgorithm) -> Result:
        point, first = self._point, self._point.norm
        situation = Situation(point, self._jacobian, self._user.options, self._rewind)
        turns = self._turns(polyalgorithm.stages(situation))
        best, least, failure, left_domain = polyalgorithm.first, math.inf, Failed(), False
        with ExitStack() as self._open:
            try:
                while turn := next_item(turns):
                    iteration, budget = turn
                    is_late = FALLBACK_BUDGET * iteration.stage.share <= budget < math.inf
                    end, residual = self._turn(iteration, budget)
                    if isinstance(end, Converged):
                        return self._success(end)
                    if residual < _BETTER * least or iteration.stage.method is best:
                        best, least = iteration.stage.method, min(residual, least)
                        failure, left_domain = end, point.left_domain
                    is_second_failure = iteration.stage.fallback and iteration not in self._running
                    if end.status not in FINAL and iteration.stage.share < math.inf:
                        end = self._fault_in_hint() or end
                    if end.status not in FINAL and (is_second_failure or is_late):
                        end = self._fault_in_model() or end
                    if end.status in FINAL:
                        failure = end
                        break
                    if self._zero_rows and is_late and least > _HALVED * first:
                        failure = self._zero_rows
                        break
            except Stop as stop:  # while the next stage was being chosen
                failure = Failed(stop.status, stop.detail) if stop.status in FINAL else failure
        if failure.status not in LIMITS:
            failure = self._suspicion or failure
        residuals = [record.residual for record in self._history.records]
        failure = explain(point, self._model(), self._user, best, failure, left_domain, residuals)
        return self._history.result(*failure, best.name, None)

    def _turns(self, stages: Iterator[Stage]) -> Iterator[tuple[Iteration, float]]:
        """Each stage whose turn it is, with its budget. The one nearest to a root goes first."""
        budget, waiting = FIRST_BUDGET, next_item(stages)
        due: list[Iteration] = []
        while self._running or waiting:
            has_joined = waiting and not due and waiting.joins <= budget
            if waiting and (has_joined or len(self._running) <= waiting.rivals):
                if new := self._start(waiting):
                    self._running.append(new)
                    yield new, budget * waiting.share
                waiting = next_item(stages)
            elif due:
                if (turn := due.pop(0)).effort < budget * turn.stage.share:
                    yield turn, budget * turn.stage.share
            else:
                budget, due = 2 * budget, sorted(self._running, key=lambda stage: stage.residual)

    def _start(self, stage: Stage) -> Iteration | None:
        """None if F is undefined where the stage would start."""
        point = self._point
        if self._started and stage.start is not Start.HERE:
            if stage.start is Start.BEST:
                point.return_to_best()
            elif not point.return_to_start(self._started if stage.start is Start.NEAR else None):
                return None
            self._jacobian.forget()
        self._started += 1
        self._last = Iteration(stage, point, self._jacobian, self._user, self._history)
        return self._open.enter_context(closing(self._last))

    def _rewind(self) -> None:
        """Go back to x0, for a question about the start."""
        self._last = None
        self._point.return_to_start()
        self._jacobian.forget()

    def _turn(self, iteration: Iteration, budget: float) -> tuple[Converged | Failed, float]:
        """How the turn ended, its finisher included, and the least residual that it reached."""
        stage, history = iteration.stage, self._history
        if iteration is not self._last:
            assert iteration.snapshot is not None
            self._point.restore(iteration.snapshot)
            self._jacobian.forget()
        self._last, steps = iteration, len(history.records)
        history.begin(stage.method.name)
        end = iteration.turn(budget)
        if end in (Pause.BUDGET, Pause.CONTRACTION):
            iteration.snapshot, iteration.residual = self._point.snapshot(), self._point.norm
        else:
            self._running.remove(iteration)
            iteration.close()
        if end is Pause.END and stage.is_optional and len(history.records) == steps:
            return Failed(), math.inf
        if end in (Pause.END, Pause.CONTRACTION) and stage.finisher:
            if stage.fallback is None:
                history.end(Status.STALLED)
                history.begin(stage.finisher.method.name)
            finisher = self._start(stage.finisher)
            assert finisher is not None
            end = finisher.turn(math.inf)
            finisher.close()
        end = Failed() if isinstance(end, Pause) else end
        return end, history.end(end.status)

    def _fault_in_hint(self) -> Failed | None:
        """Sought once, after the first turn that has not converged."""
        was_checked, self._is_hint_checked = self._is_hint_checked, True
        with closing(self._model()) as model:
            try:
                if not was_checked:
                    require_right_hint(model, self._user.options)
            except Stop as stop:
                return Failed(stop.status, stop.detail)
        return None

    def _fault_in_model(self) -> Failed | None:
        """Sought once, when Newton's method has had its chance, since no stage could mend it.

        A contradiction that holds at x0 ends the solve. One that holds only here may explain a
        later failure, and so may rows without a slope at x0.
        """
        if self._is_examined or self._jacobian.J is None:
            return None
        point, layout, self._is_examined = self._point, self._user.layout, True
        with closing(self._model()) as model:
            try:
                self._suspicion = contradiction(point, model, layout, may_worsen=True)
                self._rewind()
                self._zero_rows = zero_rows_at_start(point, model, layout)
                return contradiction(point, model, layout)
            except Stop as stop:
                return Failed(stop.status, stop.detail)

    def _success(self, end: Converged) -> Result:
        """A root that a fallback has found may not be the one that was meant, so that is said."""
        assert self._last is not None
        point, stage, notes = self._point, self._last.stage, []
        if end.is_unique is False:
            notes.append(on_families(point, self._model(), self._user.layout))
        if stage.fallback:
            distance = point.space.max_norm(point.x - point.x0)
            notes.append(
                f"A fallback ({stage.fallback}) found this root where damped Newton steps had not. "
                f"It lies {distance:.3g} from x0 in the maximum norm; check that you mean this one."
            )
        name = stage.fallback or stage.method.name
        return self._history.result(end.status, " ".join(notes), name, end.is_unique)

    def _model(self) -> Model:
        options = self._user.options
        return Model(self._point, self._jacobian, 0.0, options.symmetric, options.preconditioning)
