"""Newton's method, with the error-oriented damping of `globalization.damping`.

Deuflhard, "Newton methods for nonlinear problems" (2004).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from sparsenleq.core.vectors import EPS, Vector
from sparsenleq.globalization.damping import Damping
from sparsenleq.globalization.line_search import backtrack
from sparsenleq.globalization.relaxation import Relaxation
from sparsenleq.methods.base import Method, Step, require
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.status import Status, Stop

_UNGUARDED_RTOL = 1e-5  # no test catches a poor step
_BRANCH_RTOL = 1e-7  # in min(a, b), what a solve leaves of a must not exceed a small b


@dataclass(frozen=True, kw_only=True)
class Newton(Method):
    """Newton's method; ``method="newton"``.

    Parameters
    ----------
    line_search : bool
        Shorten the step until the Newton correction falls. If false, shorten it only while F is
        undefined.
    lag : float
        As for `TrustRegion`. The default takes a new Jacobian at every iterate.
    """

    name: ClassVar[str] = "newton"

    line_search: bool = True
    lag: float = 0.0

    def __post_init__(self) -> None:
        require(0 <= self.lag < 1, f"lag must be in [0, 1), not {self.lag}")

    def _uses_newton_steps(self) -> bool:
        return True

    def _lag(self) -> float:
        return self.lag

    def _steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        damping, rtol = Damping(point, model), None if self.line_search else _UNGUARDED_RTOL
        while True:
            if self.lag and (factor := damping.chord_step()):
                yield Step(length=factor)
                continue
            if (c := model.correction(rtol, fresh=True)) is None:
                raise Stop(Status.LINEAR_SOLVER)
            if not self.line_search:
                factor = _full_step(point, c, -1.0)
                point.accept()
            elif (factor := damping.damped_step()) is None:
                raise Stop()
            yield Step(length=factor)


@dataclass(frozen=True, kw_only=True)
class AmongKinks(Newton):
    """A stage of ``"auto"``: full steps on a piecewise smooth F, which is the active-set method.

    `Relaxation` hastens it while rows keep changing their branch.
    """

    line_search: bool = False

    def _steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        point.scales.among_kinks = point.residual.precision == EPS  # or no step can be shorter
        return self._relaxed_steps(point, model)  # the first test comes before the first step

    def _relaxed_steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        relaxation = Relaxation(point, model)
        while (c := model.correction(_BRANCH_RTOL, fresh=True)) is not None:
            factor = _full_step(point, c, -1.0)
            if (d := relaxation.step()) is not None:
                _full_step(point, d, 1.0)
            point.accept()
            yield Step(length=factor)
        raise Stop(Status.LINEAR_SOLVER)


def _full_step(point: Iterate, d: Vector, sign: float) -> float:
    """Try the step, halved while F is undefined. Returns the part of it that is left."""
    return backtrack(point, d, lambda _, trial: trial < math.inf, 0.5, sign)
