"""Levenberg-Marquardt damping, which needs no inverse of J and so passes singular points.

The damping follows Nielsen, "Damping parameter in Marquardt's method" (1999).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

from sparsenleq.linear.damped import damped_solver
from sparsenleq.methods.base import Method, Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.status import Stop


@dataclass(frozen=True, kw_only=True)
class LevenbergMarquardt(Method):
    """``method="levenberg-marquardt"``. Unlike the trust region, it does not scale the unknowns."""

    name: ClassVar[str] = "levenberg-marquardt"

    def _lag(self) -> float:
        return 0.0

    def _steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        mu = 0.03
        while True:
            J, unit = model.jacobian(), point.norm
            damped, growth = damped_solver(point.space, J, point.f / unit), 1.5
            while True:
                c = damped(mu)
                predicted = 1 - point.space.norm(point.f / unit - J @ c) ** 2
                trial = min(point.try_step(c, -unit) / unit, 2.0)
                if predicted > 0 and (ratio := (1 - trial * trial) / predicted) > 1e-4:
                    break
                mu, growth = mu * growth, 1.5 * growth
                point.residual.clock.check()
                if mu > 1e8:
                    raise Stop()
            point.accept()
            yield Step(length=1.0)
            mu = max(mu * math.sqrt(max(0.1, 1 - (2 * min(ratio, 1.0) - 1) ** 3)), 1e-17)
