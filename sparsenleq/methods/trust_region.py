"""The adaptive trust region.

Esmaeili and Kimiaei, "A new adaptive trust-region method for system of nonlinear equations" (2014).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from sparsenleq.core.vectors import EPS, Vector
from sparsenleq.globalization.damping import TINY_FACTOR, Damping
from sparsenleq.globalization.degenerate import leaves_degenerate_start
from sparsenleq.globalization.radius import RULES, Rule
from sparsenleq.globalization.subproblem import Euclidean, Proposal, Scaled
from sparsenleq.jacobian.steps import StepRule
from sparsenleq.methods.base import Method, Step, require
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.model.reuse import FEW_UNKNOWNS
from sparsenleq.residual.point import Point
from sparsenleq.status import Stop


@dataclass(frozen=True)
class TrustRegion(Method):
    """Newton's method within a trust region; ``method="trust-region"``.

    Parameters
    ----------
    radius : {"natr", "ttr", "ntr", "atrz", "atrf"}
        The rule that sets the radius: the paper's own, or one of the four it is compared with.
    preconditioned : bool
        Take damped Newton steps, which depend neither on n nor on units, and turn to Steihaug-Toint
        only where damping fails. If false, always run plain Steihaug-Toint on J'J in a Euclidean
        ball, with the paper's difference steps.
    lag : float
        Keep a factorisation while it pays and each step multiplies the error by at most this (by
        its square, up to 10,000 unknowns). 0 never keeps one.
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

    def _lag(self) -> float:
        return self.lag

    def _step_rule(self) -> StepRule | None:
        return None if self.preconditioned else _published_steps

    def _steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        rule = RULES[self.radius]()
        return (_newton_first if self.preconditioned else _algorithm_1)(point, model, rule)


@dataclass(frozen=True)
class AlongNewtonPath(TrustRegion):
    """A stage of ``"auto"`` for a large system, which ends where the Newton path does.

    Turning there leads to another path that mostly ends as soon, at the price of many Jacobians.
    """

    def _steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        return _newton_first(point, model, RULES[self.radius](), turns=False)


def _algorithm_1(point: Iterate, model: Model, rule: Rule) -> Iterator[Step]:
    """The paper's Algorithm 1. Its outer loop's test is the convergence test."""
    while True:
        radius = rule.first(point.norm)  # Steps 3 and 4: (12), (11), then (10) with p = 0
        reference = rule.reference(point.norm) / point.norm
        subproblem = Euclidean(point, model)
        while True:
            step = subproblem.propose(radius)  # Step 1: (3)
            ratio = _ratio(point, step, reference)  # Step 2: (4)
            if ratio >= rule.threshold:
                break
            radius = rule.rejected(radius, step.length)  # p = p + 1
        point.accept()
        rule.accepted(radius, ratio)
        yield Step(radius)


def _ratio(point: Iterate, step: Proposal, reference: float) -> float:
    """Try the step. Returns actual over predicted reduction."""
    if not step.reduction > 16 * EPS:
        raise Stop()
    trial = point.try_step(step.d, step.alpha) / point.norm
    return (reference - trial) * (reference + trial) / step.reduction


def _newton_first(point: Iterate, model: Model, rule: Rule, turns: bool = True) -> Iterator[Step]:
    """Damped Newton steps, which solve the subproblem in the norm ||J d||, while there are any."""
    damping, unit = Damping(point, model), point.norm
    if point.version == point.first_version and point.space.size > FEW_UNKNOWNS:
        yield from _first_step(point, damping)
    while True:
        norm = point.norm
        if factor := damping.chord_step() or damping.damped_step():
            yield Step(factor * norm, factor)
        elif turns or model.correction() is None or model.is_regularised:
            yield _trust_region_step(point, model, rule, unit)
        else:
            raise Stop()


def _first_step(point: Iterate, damping: Damping) -> Iterator[Step]:
    """If it would be tiny, J may vanish at the start."""
    norm = point.norm
    if factor := damping.chord_step() or damping.damped_step(least=TINY_FACTOR):
        yield Step(factor * norm, factor)
    elif leaves_degenerate_start(point):
        point.accept()
        yield Step()


def _trust_region_step(point: Iterate, model: Model, rule: Rule, unit: float) -> Step:
    """One step of Algorithm 1 on the scaled problem, with lengths in ``unit``."""
    norm = point.norm / unit
    radius, reference = rule.first(norm), rule.reference(norm) / norm
    subproblem = Scaled(point, model)
    while True:
        step = subproblem.propose(radius * unit)
        if (ratio := _ratio(point, step, min(reference, 1.0))) >= rule.threshold:
            break
        radius = rule.rejected(min(radius, step.length / unit), step.length / unit)
    point.accept()
    rule.accepted(radius, ratio)
    return Step(radius * unit)


def _published_steps(point: Point) -> Vector:
    x, space = point.x, point.space
    mean = space.sum(np.abs(x).sum()) / space.size
    return EPS**0.5 * np.where(x == 0, 1.0, np.sign(x) * np.maximum(np.abs(x), mean))
