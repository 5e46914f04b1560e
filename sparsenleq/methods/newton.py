"""Newton's method with a backtracking line search.

The test for an inexact step is that of Eisenstat and Walker, "Globally convergent inexact Newton
methods" (1994).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from sparsenleq.globalization.chord import Chord
from sparsenleq.globalization.line_search import backtrack
from sparsenleq.globalization.newton_steps import contracts, overreaches
from sparsenleq.methods.base import Method, Step, require
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.status import Status, Stop


@dataclass(frozen=True, kw_only=True)
class Newton(Method):
    """Newton's method; ``method="newton"``.

    Parameters
    ----------
    line_search : bool
        Halve the step until the residual or the Newton correction falls. If false, halve it only
        while F is undefined.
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
        def acceptable(alpha: float, trial: float) -> bool:
            if not self.line_search:
                return trial < math.inf
            if trial < (1 - 1e-4 * alpha * (1 - model.linear_residual)) * point.norm:
                return alpha == 1 or not overreaches(point, model)
            return alpha == 1 and contracts(point, model, trial)

        chord = Chord(point, model)
        while True:
            if self.lag and chord.step():
                yield Step(length=1.0)
                continue
            if (c := model.correction(fresh=True)) is None:
                raise Stop(Status.LINEAR_SOLVER)
            alpha = backtrack(point, c, acceptable, 0.5, sign=-1.0)
            if alpha < 1 and model.refine_if_wrong():
                continue
            chord.accept(alpha, point.trial_norm)
            yield Step(length=alpha)
