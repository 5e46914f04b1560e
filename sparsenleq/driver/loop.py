"""The one iteration loop."""

import math
from collections.abc import Iterator
from contextlib import closing, suppress
from typing import NamedTuple, TypeVar

from sparsenleq.core.vectors import Vector
from sparsenleq.driver.chain import Chain, Stage, Start
from sparsenleq.driver.history import History
from sparsenleq.driver.polish import polish
from sparsenleq.driver.situation import SolveSoFar
from sparsenleq.methods.base import Method, Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.model.linearisation import Linearisation
from sparsenleq.model.reuse import FEW_UNKNOWNS
from sparsenleq.residual.user import UserResidual
from sparsenleq.result import Result
from sparsenleq.status import MESSAGES, Status, Stop
from sparsenleq.stopping.diagnosis import diagnose, worst_rows
from sparsenleq.stopping.rule import Correct, ErrorRule, Move
from sparsenleq.stopping.tolerance import ResidualRule
from sparsenleq.stopping.watchdog import Watchdog

T = TypeVar("T")

_LIMITS = (Status.MAX_ITER, Status.MAX_TIME, Status.CALLBACK)
# No other method can help with these.
_FINAL = (*_LIMITS, Status.FTOL_TOO_SMALL, Status.ILL_CONDITIONED, Status.WRONG_STRUCTURE)

_AT_REST = {True: 2.0**-14, False: 2.0**-40}
"""The relative step below which a slow run may be at a root; by whether it takes Newton steps."""
_ROUNDING = 2.0**-44  # of a row's terms
_FAR = 2.0**-7  # a relative correction that no noise in F accounts for
_BETTER = 0.99  # of the least residual so far; an attempt that only ties does not replace it
_MOST_RESTARTS = 4  # of a method that takes no step: one for each way of refining J
_MOST_PROPOSALS = 12  # better points from the stopping rule, between two steps of a method


class _Finished(Stop):
    """A method has run to its own end, for the next stage to take over."""


class _Best(NamedTuple):
    """The attempt that came nearest to a root."""

    stop: Stop
    method: Method
    residual: float
    left_domain: bool


class Run:
    """One solve, from a point that has been started."""

    def __init__(self, point: Iterate, linearisation: Linearisation, user: UserResidual) -> None:
        self._point, self._linear, self._user = point, linearisation, user
        self._options = user.options
        self._history = History(point, linearisation, user)
        self._needed = 0.0

    def follow(self, chain: Chain) -> Result:
        """Run the stages in turn until one succeeds."""
        point, history = self._point, self._history
        so_far, best = SolveSoFar(point, self._linear, self._options), None
        try:
            stages = chain.stages(so_far)
            while stage := _next(stages):
                history.begin(stage.method)
                stop = self._attempt(stage)
                so_far.handed_over = isinstance(stop, _Finished)
                if stage.is_optional and so_far.handed_over and not history.has_stepped:
                    continue
                residual = history.end(stop.status)
                if stop.status > 0:
                    return self._success(stop, stage)
                if best is None or residual < _BETTER * best.residual:
                    best = _Best(stop, stage.method, residual, point.left_domain)
                if stop.status in _FINAL:
                    break
        except Stop as interruption:  # while the next stage was being chosen
            stop = interruption
        best = best or _Best(stop, chain.first, point.norm, False)
        return history.result(self._explain(stop, best), best.method.name)

    def _success(self, stop: Stop, stage: Stage) -> Result:
        """A root that a fallback has found may not be the one that was meant, so that is said."""
        if stage.fallback is None:
            return self._history.result(stop, stage.method.name)
        point = self._point
        distance = point.space.max_norm(point.x - point.x0)
        note = (
            f"A fallback ({stage.fallback}) found this root after Newton's method had stalled. "
            f"It lies {distance:.3g} from x0 in the maximum norm; check that you mean this one."
        )
        return self._history.result(
            Stop(stop.status, f"{stop.detail} {note}".strip()), stage.fallback
        )

    def _model(self, method: Method) -> Model:
        hints = self._options.symmetric, self._options.preconditioning
        model = Model(self._point, self._linear, method._lag(), *hints)
        model.aim_at(self._needed)
        return model

    def _attempt(self, stage: Stage) -> Stop:
        point, attempts = self._point, len(self._history.attempts)
        try:
            if attempts and stage.start is not Start.HERE:
                if stage.start is Start.BEST:
                    point.return_to_best()
                else:
                    point.return_to_start(attempts if stage.start is Start.NEAR else None)
                self._linear.forget()
            with closing(self._model(stage.method)) as model:
                try:
                    return self._iterate(stage, model)
                finally:
                    self._needed = model.needed
        except Stop as raised:
            return raised.with_traceback(None)

    def _iterate(self, stage: Stage, model: Model) -> Stop:
        """Step until there is a success to return or a `Stop` to raise."""
        point, method, options = self._point, stage.method, self._options
        rule: ResidualRule | ErrorRule = (
            ErrorRule(point, model, options.xtol)
            if options.ftol is None
            else ResidualRule(point, options, self._user.layout)
        )
        newton = method._uses_newton_steps()
        watchdog = Watchdog(point, stage.patience, newton)

        def judge(at_rest: bool = False) -> Stop | None:
            for _ in range(_MOST_PROPOSALS):
                model.aim_at(rule.needed() or model.needed)
                verdict = rule.verdict_at_rest() if at_rest else rule.verdict(newton)
                if isinstance(verdict, Move):
                    point.jump(*verdict)
                elif not isinstance(verdict, Correct):
                    return verdict
                else:
                    self._correct(verdict.c)
            return None

        steps, version, restarts = method._steps(point, model), point.version, 0
        while not (verdict := judge()):
            if point.version != version:  # x has been moved, so the method's memory is void
                steps = method._steps(point, model)
            self._check_limits()
            try:
                if (step := _next(steps)) is None:
                    raise _Finished()
                self._history.record(step)
                watchdog.observe(step)
                restarts = 0
                if watchdog.stalled() or watchdog.iterations >= stage.max_iter:
                    raise Stop()
            except Stop as stop:
                if stop.status in _FINAL or isinstance(stop, _Finished):
                    raise
                # The method is stuck: x may be a root after all, or J may be too coarse.
                refinements = model.refinements
                is_far = self._is_far_from_a_root(model, newton)
                if verdict := judge() or (None if is_far else judge(at_rest=True)):
                    break
                if model.has_linearised and (options.bandwidth or options.sparsity is not None):
                    model.source.require_right_hint(model.jacobian())
                refine = model.refine_if_wrong if is_far else model.refine
                improved = model.refinements > refinements or refine()
                is_spent = restarts == _MOST_RESTARTS or watchdog.iterations >= stage.max_iter
                if is_spent or not improved:
                    raise
                steps, restarts = method._steps(point, model), restarts + 1
                watchdog.extend()
            version = point.version
            if watchdog.slow():
                if self._may_be_at_rest(model, newton):
                    if verdict := judge(at_rest=True):
                        break
                    model.refine()
                elif newton and model.correction() is not None:
                    model.refine_if_wrong()
        if verdict.status is Status.STEP_TOLERANCE:
            with suppress(Stop):  # no limit can undo the success
                self._check_limits()
                for step in polish(point, model, options.xtol):
                    self._history.record(step)
                    self._check_limits()
        return verdict

    def _correct(self, c: Vector) -> None:
        """Take the Newton step that the stopping rule asks for, if x can take it."""
        self._check_limits()
        try:
            if self._point.try_step(c, -1.0) == math.inf:
                return
        except Stop as stop:
            if stop.status is Status.STALLED:
                return
            raise
        self._point.accept()
        self._history.record(Step(length=1.0))

    def _is_far_from_a_root(self, model: Model, newton: bool) -> bool:
        """Whether a stall is plainly the method's own. In a small system, checking is cheap."""
        if not newton or self._point.space.size <= FEW_UNKNOWNS or model.correction() is None:
            return False
        return model.error > _FAR and self._is_above(model, math.sqrt(_ROUNDING))

    def _is_above(self, model: Model, part: float) -> bool:
        """Whether some row exceeds this part of its terms."""
        point = self._point
        return point.space.any((abs(point.f) > part * model.terms(point.x)).any())

    def _may_be_at_rest(self, model: Model, newton: bool) -> bool:
        """Whether the steps are tiny, or, as along a null space, F is."""
        point = self._point
        if point.relative_step <= _AT_REST[newton]:
            return True
        return newton and not self._is_above(model, _ROUNDING)

    def _check_limits(self) -> None:
        if len(self._history.records) == self._options.max_iter:
            raise Stop(Status.MAX_ITER)
        self._user.clock.check()

    def _explain(self, last: Stop, best: _Best) -> Stop:
        """Go back to the best point, and find out why the solve got no further."""
        point, model = self._point, self._model(best.method)
        if last.status is not Status.ILL_CONDITIONED:
            point.return_to_best()
        layout, is_limit = self._user.layout, last.status in _LIMITS
        try:
            if last.status not in _FINAL:
                objection = best.method._objection(point, model)
                suspect = "jvp" if self._options.jvp else "jac"
                last = objection or diagnose(
                    point, model, layout, best.stop, best.left_domain, suspect
                )
            elif last.status is Status.MAX_ITER and self._history.records:
                objection = best.method._objection(point, model)
                if objection:
                    last = Stop(last.status, objection.detail or MESSAGES[objection.status])
            elif last.status is Status.MAX_TIME:
                residuals = [record.residual for record in self._history.records]
                last = Stop(last.status, best.method._remark(residuals))
            rows = worst_rows(point, model, layout, may_evaluate=not is_limit)
        except Stop as interruption:
            last, rows = interruption, worst_rows(point, model, layout, may_evaluate=False)
        return Stop(last.status, f"{last.detail} {rows}".strip())


def _next(items: Iterator[T]) -> T | None:
    try:
        return next(items, None)
    except RuntimeError as error:  # a generator wraps the user's own StopIteration in one
        if isinstance(error.__cause__, StopIteration):
            raise error.__cause__ from None
        raise
