"""Which matrix M a secant method starts from, and when it takes another.

The user's preconditioner is M from the first step. Left to itself, a method starts with none, and
takes the factorisation or multigrid of one Jacobian when progress is slow. It takes a new one when
progress is slow again, but not before it has spent on steps what that one will cost: so at most
half of the work goes into renewals that turn out not to help.

Steps on a factorisation resemble Newton's, and like them can be drawn to where J is singular. So
when several in a row have gained nothing, the method does without for twice as long as it has run.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeVar

from sparsenleq.linear.operator import Apply, Operator
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.quasi_newton.metric import Metric
from sparsenleq.quasi_newton.spectrum import is_nearly_symmetric
from sparsenleq.quasi_newton.system import (
    IndefiniteError,
    LeftPreconditioned,
    SplitPreconditioned,
    System,
)
from sparsenleq.residual.options import Preconditioning
from sparsenleq.status import Status, Stop

T = TypeVar("T")

SLOW_DIGIT = 10
"""Steps for a digit of ||F|| that show ill-conditioning: a solve would take about a hundred."""

_STALE_DIGIT = 4  # the same for a factorisation, since a new one gains a digit a step
_MOST_IN_VAIN = 5  # factorisations in a row; damped Newton seldom needs more to halve ||f||
_CALLS_A_STEP = 4  # more than any method makes, unless it is backtracking
_BANDED_PRICE, _OTHER_PRICE = 1, 10  # of a set-up, in steps


class Renewal:
    """Runs an iteration on one `System` after another.

    ``suits(J)`` tells whether the method may take M from J unasked; without it, it never does.
    """

    def __init__(
        self, point: Iterate, model: Model, suits: Callable[[Operator], bool] | None
    ) -> None:
        self._point, self._model, self._suits = point, model, suits
        self._metric = Metric(point.space)
        self._mode = model.preconditioning
        if self._mode is Preconditioning.AUTOMATIC and suits is None:
            self._mode = Preconditioning.NONE
        self._inverse: Apply | None = None
        self._first_version = point.version
        self._built_at = -1  # the version of the point at which M was last asked for
        self._wait = SLOW_DIGIT  # the steps before that may be done again
        self._in_vain = 0  # the latest factorisations, none of which has halved ||f||

    def steps(self, iterate: Callable[[System], Iterator[T]]) -> Iterator[T]:
        point, model = self._point, self._model
        if self._mode.is_given or (self._may_renew and model.has_preconditioned):
            self._take(model.preconditioner())
        is_definite, plain_stalled_at = True, -1
        while True:
            try:
                yield from self._until_replaced(iterate, self._system(is_definite))
            except IndefiniteError:
                is_definite = False
                continue
            except Stop as stop:
                if stop.status is not Status.STALLED:
                    raise
                if self._inverse is None:
                    plain_stalled_at = point.version
                if not self._renewed():
                    if self._mode.is_given or plain_stalled_at == point.version:
                        raise
                    self._take(None)  # even a new M leads nowhere, as where J is singular
            is_definite = True  # the next M has not shown otherwise

    def _until_replaced(
        self, iterate: Callable[[System], Iterator[T]], system: System
    ) -> Iterator[T]:
        model, set_ups, first_norm = self._model, self._model.set_ups, system.norm
        is_factorised = self._inverse is not None and model.solver.is_exact
        pace = _Pace(system, _STALE_DIGIT if is_factorised else SLOW_DIGIT)
        for step in _while_measurable(iterate(system), system):
            yield step
            if self._inverse is not None and model.set_ups != set_ups:
                # The success test has formed a Jacobian, perhaps in the memory of M.
                inverse, set_ups = model.preconditioner(), model.set_ups
                if inverse is not self._inverse:
                    return self._take(inverse)
            if not pace.is_slow() or self._point.version - self._built_at < self._wait:
                continue
            in_vain = is_factorised and system.norm > first_norm / 2
            self._in_vain = self._in_vain + 1 if in_vain else 0
            if self._in_vain == _MOST_IN_VAIN and not self._mode.is_given:
                self._wait = self._point.version - self._first_version
                return self._take(None)
            if self._renewed():
                return

    @property
    def _may_renew(self) -> bool:
        return self._mode in (Preconditioning.AUTOMATIC, Preconditioning.RENEWABLE)

    def _renewed(self) -> bool:
        """Ask for M at this point, unless that has been done. Tells whether M has changed."""
        model, had_one = self._model, self._inverse is not None
        if not self._may_renew or self._built_at == self._point.version:
            return False
        self._inverse = None  # its memory is free for the new one
        J = model.jacobian()
        welcome = had_one or self._mode.is_given or (self._suits is not None and self._suits(J))
        self._take(model.preconditioner(renew=True) if welcome else None)
        return had_one or self._inverse is not None

    def _take(self, inverse: Apply | None) -> None:
        model = self._model
        if inverse is None and self._mode.is_given:
            raise Stop(Status.LINEAR_SOLVER, "The preconditioner does not suit this Jacobian.")
        self._inverse = inverse
        self._built_at = self._point.version - (inverse is not None and model.is_stale)
        set_up = _BANDED_PRICE if model.solver.name == "banded" else _OTHER_PRICE
        price = (model.source.calls or 0) + set_up
        self._wait = max(2 * self._wait, price) if inverse is None else price

    def _system(self, is_definite: bool) -> System:
        point, model, inverse = self._point, self._model, self._inverse
        start = self._first_version
        if inverse is None:
            return System(point, model, start)
        if is_definite and is_nearly_symmetric(point.space, inverse):
            system: System = SplitPreconditioned(point, model, start, inverse, self._metric)
        else:
            system = LeftPreconditioned(point, model, start, inverse, point.space)
        if not 0 < system.norm < math.inf:
            raise Stop(detail="The preconditioner makes of F a vector that is zero or not finite.")
        return system


class _Pace:
    """Times each digit of ||f||, in steps and in residual calls."""

    def __init__(self, system: System, steps: int) -> None:
        self._system, self._allowed = system, steps
        self._mark()

    def _mark(self) -> None:
        point = self._system.point
        self._goal = self._system.norm / 10
        self._last_step = point.version + self._allowed
        self._last_call = point.residual.nfev + _CALLS_A_STEP * self._allowed

    def is_slow(self) -> bool:
        """After each step: whether the next digit is overdue."""
        point = self._system.point
        if self._system.norm <= self._goal:
            self._mark()
        return point.version >= self._last_step or point.residual.nfev >= self._last_call


def _while_measurable(steps: Iterator[T], system: System) -> Iterator[T]:
    """The methods divide by ||f||, which may underflow in the metric of M although F is no root."""
    while system.norm != 0:
        if (step := next(steps, None)) is None:
            return
        yield step
    raise Stop()
