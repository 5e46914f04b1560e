"""The adaptive trust region.

Esmaeili and Kimiaei, "A new adaptive trust-region method for system of nonlinear equations" (2014).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from sparsenleq.core.vectors import EPS, Vector
from sparsenleq.globalization.chord import Chord
from sparsenleq.globalization.newton_steps import contracts, overreaches
from sparsenleq.globalization.radius import RULES
from sparsenleq.globalization.subproblem import Euclidean, Preconditioned
from sparsenleq.methods.base import Method, Step, require
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.status import Stop


@dataclass(frozen=True)
class TrustRegion(Method):
    """Newton's method within a trust region; ``method="trust-region"``.

    Parameters
    ----------
    radius : {"natr", "ttr", "ntr", "atrz", "atrf"}
        The rule that sets the radius: the paper's own, or one of the four it is compared with.
    preconditioned : bool
        Take the linear solver's Newton step when it fits, and measure steps by ||J d|| / ||F(x0)||,
        which depends neither on n nor on units. If false, run plain Steihaug-Toint on J'J in a
        Euclidean ball, with the paper's difference steps.
    lag : float
        Keep a factorisation while it pays and each step multiplies ||F|| by at most this (by its
        square, up to 10,000 unknowns). 0 never keeps one.
    """

    name: ClassVar[str] = "trust-region"

    radius: str = "natr"
    preconditioned: bool = True
    lag: float = 0.35

    def __post_init__(self) -> None:
        known = ", ".join(RULES)
        require(self.radius in RULES, f"unknown radius {self.radius!r}; use one of {known}")
        require(0 <= self.lag < 1, f"lag must be in [0, 1), not {self.lag}")

    @classmethod
    def published(cls, **overrides: Any) -> Self:
        """The paper's settings."""
        return cls(**{"preconditioned": False, "lag": 0.0, **overrides})

    def _uses_newton_steps(self) -> bool:
        return self.preconditioned

    def _steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        rule, chord, model.lag = RULES[self.radius](), Chord(point, model), self.lag
        unit = point.norm if self.preconditioned else 1.0
        if not self.preconditioned:
            model.source.steps.rule = _published_steps
        elif self.lag and model.can_wait:
            yield from (Step() for _ in chord.opening())
        while True:
            norm = point.norm / unit
            radius, reference = rule.first(norm), rule.reference(norm) / norm
            if self.preconditioned and radius >= norm and chord.step():
                rule.accepted(radius, 1.0)
                yield Step(radius * unit)
                continue
            subproblem = (Preconditioned if self.preconditioned else Euclidean)(point, model)
            while True:
                d, alpha, length, predicted = subproblem.propose(radius * unit)
                if not predicted > 16 * EPS:
                    raise Stop()
                trial = point.try_step(d, alpha) / point.norm
                ratio = (reference - trial) * (reference + trial) / predicted
                guarded = (
                    self.preconditioned and alpha != -1
                )  # a full step is judged by ||F|| alone
                if ratio >= rule.threshold and not (guarded and overreaches(point, model)):
                    break
                if self.preconditioned:
                    if alpha == -1 and contracts(point, model, trial):
                        break
                    if alpha == -1 and model.mend():
                        subproblem = Preconditioned(point, model)
                        continue
                    radius = min(radius, length / unit)  # or the same step would be tried again
                radius = rule.rejected(radius, length / unit)
            point.accept()
            if alpha == -1:
                chord.follow(1.0)
            rule.accepted(radius, ratio)
            yield Step(radius * unit)


def _published_steps(point: Iterate) -> Vector:
    x, space = point.x, point.space
    mean = space.sum(np.abs(x).sum()) / space.size
    return EPS**0.5 * np.where(x == 0, 1.0, np.sign(x) * np.maximum(np.abs(x), mean))
