"""The stage that may open a large solve: steps along F itself, while they beat a first Jacobian.

Barzilai and Borwein, "Two-point step size gradient methods" (1988).

If J is about lambda I, the step -F / lambda removes most of F. One product shows whether it is, and
each step measures lambda again. On a well-conditioned system this passes the far phase, where
Newton's method would need several Jacobians, and it may finish the solve.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from sparsenleq.jacobian.matrix_free import Differences
from sparsenleq.jacobian.steps import Steps
from sparsenleq.methods.base import Method, Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model

_SLOWEST_FIRST = 0.35  # the contraction of ||F|| that the first product must promise
_SLOWEST = 0.6  # ... and that each step must bring, so that none can lead far astray
_ASSUMED_COLOURS = 16  # while the structure is not known


@dataclass(frozen=True, kw_only=True)
class SpectralOpening(Method):
    """A stage of ``"auto"``. It ends, often at once, when Newton's method would be cheaper."""

    name: ClassVar[str] = "spectral-opening"

    def _steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        with point.pool.take(1) as (JF,):
            Differences(point, Steps(point)).apply(point.f, JF)
            if not 0 < (length := point.space.norm(JF)) < math.inf:
                return
            cosine = point.space.dot(JF, point.f) / length / point.norm
        sigma, predicted = cosine * point.norm / length, math.sqrt(abs(1 - cosine * cosine))
        if not predicted <= _SLOWEST_FIRST:
            return
        price = 2 * (model.source.calls or _ASSUMED_COLOURS) + 8  # of Newton's way, in calls
        rates: list[float] = []
        while point.try_step(point.f, -sigma) <= _SLOWEST * point.norm:
            taken, sigma = sigma, _secant_length(point, sigma)
            point.accept()
            yield Step(length=abs(taken))
            rates.append(point.contraction)
            if rates[0] < 1.01 * predicted + 1e-6:
                return  # F is as good as linear, so one Jacobian will do
            slowing = len(rates) > 3 and rates[-1] > rates[-3]
            if slowing and model.needed < (rates[-1] * rates[-2]) ** (price / 2):
                return


def _secant_length(point: Iterate, sigma: float) -> float:
    """1 / lambda, as measured by the trial step of length sigma."""
    factor = point.space.dot(point.trial_f, point.f) / point.norm / point.norm
    return sigma / (1 - factor) if abs(factor) < 1 else sigma
