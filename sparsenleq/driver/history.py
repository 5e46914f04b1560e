"""What a solve has done so far, as the callback, the progress lines and the result report it."""

from scipy.optimize import OptimizeResult

from sparsenleq.driver.progress import Progress
from sparsenleq.methods.base import Method, Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linearisation import Linearisation
from sparsenleq.residual.user import UserResidual
from sparsenleq.result import Attempt, Record, Result, describe
from sparsenleq.status import MESSAGES, Status, Stop


class History:
    def __init__(self, point: Iterate, linearisation: Linearisation, user: UserResidual) -> None:
        self._point, self._linear, self._user = point, linearisation, user
        self.records: list[Record] = []
        self.attempts: list[Attempt] = []
        self._progress = Progress(user.options.verbose and point.space.rank == 0)
        self._progress.start(user.space.size // (1 + user.layout.is_complex), point.norm)

    def begin(self, method: Method) -> None:
        """Open an attempt."""
        if self.attempts:
            self._progress.note(f"      {self.attempts[-1].method} ended; trying {method.name}")
        self._name, self._first = method.name, len(self.records)

    @property
    def has_stepped(self) -> bool:
        return len(self.records) > self._first

    def end(self, status: Status) -> float:
        """Close the attempt, and return the smallest residual that it reached."""
        norms = [record.residual for record in self.records[self._first :]]
        least = min(norms, default=self._point.norm)
        self.attempts.append(Attempt(self._name, status, len(norms), least))
        return least

    def record(self, step: Step) -> None:
        """Note the step just accepted. Raises `Stop` if the callback asks for that."""
        point, user, linear = self._point, self._user, self._linear
        counts = linear.inner_iterations, user.nfev, user.clock.elapsed()
        record = Record(
            len(self.records) + 1,
            self._name,
            point.norm,
            point.max_step,
            step.radius,
            step.length,
            *counts,
        )
        self.records.append(record)
        tools = linear.structure, linear.solver.name, linear.solver.preconditioner
        self._progress.iteration(record, describe(self._name, *tools))
        if user.options.callback is not None:
            reported = point.residual.reported(point.x, point.f)
            x, f = (user.layout.shaped(v.copy()) for v in (point.x, reported))
            if user.report(OptimizeResult(x=x, fun=f, **record._asdict())):
                raise Stop(Status.CALLBACK)

    def result(self, stop: Stop, method: str) -> Result:
        point, user, linear = self._point, self._user, self._linear
        message = f"{MESSAGES[stop.status]} {stop.detail}".rstrip()
        if stop.status < 0 and (error := user.domain_error) is not None:
            message += f" At a trial point, fun raised {type(error).__name__}: {error}"
        if linear.solver.remark and (stop.status < 0 or user.space.comm is not None):
            message += f" {linear.solver.remark}"
        user.clock.switch("other")
        result = Result(
            x=user.layout.shaped(point.x),
            fun=user.layout.shaped(point.residual.reported(point.x, point.f)),
            success=stop.status > 0,
            status=stop.status,
            message=message,
            nit=len(self.records),
            nfev=user.nfev,
            njev=user.njev,
            inner_iterations=linear.inner_iterations,
            method=method,
            attempts=self.attempts,
            structure=linear.structure,
            linear_solver=linear.solver.name,
            preconditioner=linear.solver.preconditioner,
            history=self.records,
            times=dict(user.clock.accounts),
        )
        self._progress.finish(result)
        return result
