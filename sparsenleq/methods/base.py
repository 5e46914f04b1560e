"""What every method provides to the loop."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from sparsenleq.jacobian.steps import StepRule
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.status import Stop


class Step(NamedTuple):
    """What a method reports of the step it has just accepted: its radius or its step length."""

    radius: float | None = None
    length: float | None = None


@dataclass(frozen=True, kw_only=True)
class Method:
    """The parameters of a method. Its state lives in the generator `_steps`."""

    name: ClassVar[str]

    def _steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        """Move ``point`` by one accepted step for each item; raise `Stop` when none is found.

        A method knows nothing of stopping, printing, shapes or counting.
        """
        raise NotImplementedError

    def _uses_newton_steps(self) -> bool:
        """Whether each iteration computes the Newton correction, which then tests x for free."""
        return False

    def _window(self) -> int:
        """The steps without progress after which the method, run alone, is given up."""
        return 50 if self._uses_newton_steps() else 250

    def _lag(self) -> float:
        """The slowest contraction of ||F|| at which the model is to keep a factorisation."""
        return 1.0

    def _step_rule(self) -> StepRule | None:
        """The method's own formula for difference steps, if it has one."""
        return None

    def _objection(self, point: Iterate, model: Model) -> Stop | None:
        """After a failure: the assumption of this method that the system breaks, if any."""
        return None

    def _remark(self, residuals: Sequence[float]) -> str:
        """After a time-out, when F may not be called: what the norms of the iterates suggest."""
        return ""


def require(condition: bool, message: str) -> None:
    """Refuse a parameter outside its range."""
    if not condition:
        raise ValueError(message)
