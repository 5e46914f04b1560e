"""What a solve has done so far, as the callback, the progress lines and the result report it."""

from scipy.optimize import OptimizeResult

from sparsenleq.methods.base import Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.jacobian import Jacobian
from sparsenleq.reporting.verbose import Progress
from sparsenleq.residual.user import UserResidual
from sparsenleq.result import Attempt, Record, Result, describe
from sparsenleq.status import MESSAGES, Status, Stop


class History:
    def __init__(self, point: Iterate, jacobian: Jacobian, user: UserResidual) -> None:
        self._point, self._linear, self._user = point, jacobian, user
        self.records: list[Record] = []
        self._attempts: list[Attempt] = []
        self._progress = Progress(user.options.verbose and point.space.rank == 0)
        self._progress.start(user.space.size // (1 + user.layout.is_complex), point.norm)

    def begin(self, name: str) -> None:
        """Open an attempt: one turn of a stage."""
        if self._attempts:
            self._progress.note(
                f"      {self._attempts[-1].method} has not converged; trying {name}"
            )
        self._name, self._first = name, len(self.records)

    def end(self, status: Status) -> float:
        """Close the attempt, and return the smallest residual that it reached."""
        norms = [record.residual for record in self.records[self._first :]]
        least = min(norms, default=self._point.norm)
        self._attempts.append(Attempt(self._name, status, len(norms), least))
        return least

    def check_limits(self) -> None:
        """Raises `Stop` if there may be no further step."""
        if len(self.records) == self._user.options.max_iter:
            raise Stop(Status.MAX_ITER)
        self._user.clock.check()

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
        if user.options.verbose:
            tools = linear.structure, linear.solver.name, linear.solver.preconditioner
            self._progress.iteration(record, describe(self._name, *tools))
        if user.options.callback is not None:
            reported = point.residual.reported(point.x, point.f)
            x, f = (user.layout.shaped(v.copy()) for v in (point.x, reported))
            if user.report(OptimizeResult(x=x, fun=f, **record._asdict())):
                raise Stop(Status.CALLBACK)

    def result(self, status: Status, detail: str, method: str, is_unique: bool | None) -> Result:
        point, user, linear = self._point, self._user, self._linear
        message = f"{MESSAGES[status]} {detail}".rstrip()
        if status < 0 and (error := user.domain_error) is not None:
            message += f" At a trial point, fun raised {type(error).__name__}: {error}"
        if linear.solver.remark and (status < 0 or user.space.comm is not None):
            message += f" {linear.solver.remark}"
        user.clock.switch("other")
        result = Result(
            x=user.layout.shaped(point.x),
            fun=user.layout.shaped(point.residual.reported(point.x, point.f)),
            success=status > 0,
            status=status,
            message=message,
            nit=len(self.records),
            nfev=user.nfev,
            njev=user.njev,
            inner_iterations=linear.inner_iterations,
            method=method,
            attempts=self._attempts,
            structure=linear.structure,
            linear_solver=linear.solver.name,
            preconditioner=linear.solver.preconditioner,
            history=self.records,
            is_unique=is_unique,
            times=dict(user.clock.accounts),
        )
        self._progress.finish(result)
        return result
