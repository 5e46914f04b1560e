"""The one iteration loop."""

from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from scipy.optimize import OptimizeResult

from sparsenleq.driver.chain import Link
from sparsenleq.driver.progress import Progress
from sparsenleq.methods.base import Method, Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.result import Attempt, Record, Result, describe
from sparsenleq.status import MESSAGES, Status, Stop
from sparsenleq.stopping.diagnosis import diagnose
from sparsenleq.stopping.rule import SMALL, ErrorRule, ResidualRule
from sparsenleq.stopping.watchdog import Watchdog

# No other method can help with these.
_FINAL = (
    Status.MAX_ITER,
    Status.MAX_TIME,
    Status.CALLBACK,
    Status.FTOL_TOO_SMALL,
    Status.ILL_CONDITIONED,
    Status.WRONG_STRUCTURE,
)


class _Finished(Stop):
    """A method has run to its own end, for the next link to take over."""


class _Best(NamedTuple):
    """The attempt that came nearest to a root."""

    stop: Stop
    method: Method
    residual: float
    left_domain: bool


class Run:
    """One solve, from a point that has been started."""

    def __init__(self, point: Iterate, model: Model) -> None:
        self._point, self._model, self._system = point, model, point.system
        self._options = point.system.options
        self._progress = Progress(self._options.verbose and point.space.rank == 0)
        self._history: list[Record] = []
        self._attempts: list[Attempt] = []

    def follow(self, links: tuple[Link, ...]) -> Result:
        """Run the links in turn until one succeeds."""
        point = self._point
        self._progress.start(point.space.size // (1 + self._system.layout.is_complex), point.norm)
        stop, tried = self._attempt(links[0]), links[0]
        best = _Best(stop, tried.method, self._attempts[-1].residual, point.left_domain)
        for link in links[1:]:
            if stop.status > 0 or stop.status in _FINAL:
                break
            if self._skips(link, stop):
                continue
            self._progress.note(f"      {tried.method.name} ended; trying {link.method.name}")
            stop, tried = self._attempt(link), link
            if (residual := self._attempts[-1].residual) < 0.99 * best.residual or stop.status > 0:
                best = _Best(stop, link.method, residual, point.left_domain)
        return self._result(stop if stop.status > 0 else self._explain(stop, best), best.method)

    def _skips(self, link: Link, last: Stop) -> bool:
        if link.start == "here":
            return not isinstance(last, _Finished)
        return link.start == "near" and self._point.space.size > SMALL

    def _attempt(self, link: Link) -> Stop:
        point, first = self._point, len(self._history)
        try:
            if self._attempts and link.start != "here":
                if link.start == "best":
                    point.return_to_best()
                else:
                    point.return_to_start(len(self._attempts) if link.start == "near" else None)
                self._model.forget()
            stop = Stop(self._iterate(link))
        except Stop as raised:
            stop = raised.with_traceback(None)
        norms = [record.residual for record in self._history[first:]] or [point.norm]
        nit = len(self._history) - first
        self._attempts.append(Attempt(link.method.name, stop.status, nit, min(norms)))
        return stop

    def _iterate(self, link: Link) -> Status:
        """Step until there is a success to return or a `Stop` to raise."""
        point, model, method, options = self._point, self._model, link.method, self._options
        rule: ResidualRule | ErrorRule = (
            ErrorRule(point, model, options.xtol)
            if options.ftol is None
            else ResidualRule(point, model, options.ftol)
        )
        newton, watchdog = method._uses_newton_steps(), Watchdog(point, link.patience)
        steps, version = method._steps(point, model), point.version
        while not (verdict := rule.verdict(newton)):
            if point.version != version:  # the rule has moved x, so the method's memory is void
                steps = method._steps(point, model)
            self._check_limits()
            try:
                self._record(method, _next(steps))
                watchdog.observe()
                if watchdog.stalled() or watchdog.iterations >= link.max_iter:
                    raise Stop()
            except Stop as stop:
                if stop.status in _FINAL or isinstance(stop, _Finished):
                    raise
                # The method is stuck: x may be a root after all, or J may be too coarse.
                refinements = model.refinements
                if verdict := rule.verdict(newton) or rule.verdict_at_rest():
                    break
                if model.structure and model.source.hinted:
                    model.source.require_right_hint(model.jacobian())
                improved = model.refinements > refinements or model.sharpen()
                if not improved or watchdog.iterations >= link.max_iter:
                    raise
                steps = method._steps(point, model)
                watchdog.extend()
            version = point.version
            if watchdog.resting(2.0**-14 if newton else 2.0**-40):
                if verdict := rule.verdict_at_rest():
                    break
                model.sharpen()
            elif newton and watchdog.slow():
                model.review()
        if newton and verdict is Status.STEP_TOLERANCE and isinstance(rule, ErrorRule):
            self._polish(method, rule)
        return verdict

    def _polish(self, method: Method, rule: ErrorRule) -> None:
        with suppress(Stop):  # no limit can undo the success
            self._check_limits()
            for _ in rule.polish():
                self._record(method, Step(length=1.0))
                self._check_limits()

    def _check_limits(self) -> None:
        if len(self._history) == self._options.max_iter:
            raise Stop(Status.MAX_ITER)
        self._system.clock.check()

    def _record(self, method: Method, step: Step) -> None:
        point, system, inverse = self._point, self._system, self._model.inverse
        record = Record(
            len(self._history) + 1,
            method.name,
            point.norm,
            point.step,
            *step,
            inverse.iterations,
            system.nfev,
            system.clock.elapsed(),
        )
        self._history.append(record)
        tools = describe(method.name, self._model.structure, inverse.method, inverse.preconditioner)
        self._progress.iteration(record, tools)
        if self._options.callback is not None:
            x, f = (system.layout.shaped(v.copy()) for v in (point.x, point.f))
            if system.report(OptimizeResult(x=x, fun=f, **record._asdict())):
                raise Stop(Status.CALLBACK)

    def _explain(self, last: Stop, best: _Best) -> Stop:
        """Go back to the best point, and find out why the solve got no further."""
        point, model = self._point, self._model
        if last.status is not Status.ILL_CONDITIONED:
            point.return_to_best()
        try:
            if last.status not in _FINAL:
                objection = best.method._objection(point, model)
                return objection or diagnose(point, model, best.stop, best.left_domain)
            if last.status is Status.MAX_ITER and self._history:
                objection = best.method._objection(point, model)
                return Stop(last.status, MESSAGES[objection.status]) if objection else last
        except Stop as interruption:
            return interruption
        return last

    def _result(self, stop: Stop, method: Method) -> Result:
        point, system, model = self._point, self._system, self._model
        message = f"{MESSAGES[stop.status]} {stop.detail}".rstrip()
        if stop.status < 0 and (error := system.domain_error) is not None:
            message += f" At a trial point, fun raised {type(error).__name__}: {error}"
        system.clock.switch("other")
        result = Result(
            x=system.layout.shaped(point.x),
            fun=system.layout.shaped(point.f),
            success=stop.status > 0,
            status=stop.status,
            message=message,
            nit=len(self._history),
            nfev=system.nfev,
            njev=system.njev,
            inner_iterations=model.inverse.iterations,
            method=method.name,
            attempts=self._attempts,
            structure=model.structure,
            linear_solver=model.inverse.method,
            preconditioner=model.inverse.preconditioner,
            history=self._history,
            times=dict(system.clock.accounts),
        )
        self._progress.finish(result)
        return result


def _next(steps: Iterator[Step]) -> Step:
    try:
        return next(steps)
    except StopIteration:
        raise _Finished() from None
    except RuntimeError as error:  # a generator wraps the user's own StopIteration in one
        if isinstance(error.__cause__, StopIteration):
            raise error.__cause__ from None
        raise
