"""Pseudo-transient continuation.

Kelley and Keyes, "Convergence analysis of pseudo-transient continuation" (1998).

Each step is one of linearly implicit Euler for x' = -F or x' = F: (J + sigma I) d = -F, with
|sigma| the inverse of the time step. The flow may climb ||F||, and so passes its local minima. The
time step keeps the steps near the flow (`globalization.time_steps`), and grows without bound near a
stable root, where the method becomes Newton's. As a fallback, for which any root will do, it heeds
only the error of the linearisation, F(x + d) - (F + J d) = F(x + d) + sigma d.

A constraint has no time derivative, and takes no shift: Coffey, Kelley and Keyes, "Pseudotransient
continuation and differential-algebraic equations" (2003). A step removes its violation in full,
unless the time step has had to be cut. `model.mass` finds such rows, and reversed fields.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sparsenleq.core.vectors import Vector, combine
from sparsenleq.globalization.time_steps import TimeSteps
from sparsenleq.methods.base import Method, Step, require
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.status import Stop

_RTOL, _USEFUL = 1e-3, 0.5  # of an iterative solve: asked for, and the most that is accepted
_SHORTER, _MOST_CUTS = 4.0, 60  # the cut of a rejected time step; so many span any scale of time
_AIM = 0.25  # the error of the linearisation, relative to F, at which the time step is kept
_FASTEST, _SLOWEST = 0.1, 2.0  # the bounds on the factor for sigma after an accepted step
_LEAST = 1e-300  # sigma, which must keep its sign
_WINDOW = 1000  # steps; a flow may travel far, as a falling body does, before ||F|| falls

Control = Callable[[float, float], float | None]
"""From sigma and the relative error of the linearisation: the factor for the next sigma, or None if
the step must be taken again."""


@dataclass(frozen=True, kw_only=True)
class PseudoTransient(Method):
    """Follow a flow to its steady state; ``method="pseudo-transient"``.

    Parameters
    ----------
    time_step : float, optional
        The first time step. By default, the shortest time scale of J.
    sign : {1, -1}, optional
        Follow x' = sign F. By default, the flow that the trace of J at the start makes stable.
        A field whose diffusion would then run backward takes the other sign.
    """

    name: ClassVar[str] = "pseudo-transient"

    time_step: float | None = None
    sign: int | None = None

    def __post_init__(self) -> None:
        positive = self.time_step is None or 0 < self.time_step < math.inf
        require(positive, f"time_step must be positive, not {self.time_step}")
        require(self.sign in (None, 1, -1), f"sign must be 1 or -1, not {self.sign}")

    def _steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        sigma, control = self._first_shift(point, model), self._control(point, model)
        with point.pool.take(3) as (b, c, error):
            while True:
                model.jacobian()
                M = model.mass(sigma)
                for cuts in range(_MOST_CUTS):
                    np.multiply(np.where(M == 0, _SHORTER**-cuts, 1.0), point.f, out=b)
                    if model.solve(b, c, _RTOL, shift=sigma) < _USEFUL:
                        trial = point.try_step(c, -1.0)
                        combine(error, 1.0, point.trial_f, -sigma, M * c)
                        error += b - point.f
                        ratio = point.space.norm(error) / point.norm
                        if trial < math.inf and (factor := control(sigma, ratio)):
                            break
                    sigma *= _SHORTER
                else:
                    raise Stop()
                point.accept()
                yield Step(length=1 / abs(sigma))
                sigma = math.copysign(max(abs(sigma) * factor, _LEAST), sigma)

    def _window(self) -> int:
        return _WINDOW

    def _control(self, point: Iterate, model: Model) -> Control:
        steps = TimeSteps(point, model)
        return lambda sigma, ratio: steps.judge(sigma)

    def _first_direction(self, point: Iterate) -> Vector:
        """The vector along which J gives the first time step."""
        return point.space.random(41)

    def _first_shift(self, point: Iterate, model: Model) -> float:
        space, J, product = point.space, model.jacobian(), point.space.empty()
        J.apply(v := space.random(41), product)
        sign = -self.sign if self.sign else math.copysign(1.0, space.dot(v, product))
        if self.time_step:
            return sign / self.time_step
        v = self._first_direction(point)
        J.apply(v * (1 / space.norm(v)), product)
        return sign * (space.norm(product) or point.max_residual / (point.max_x or 1.0))


@dataclass(frozen=True, kw_only=True)
class LoosePseudoTransient(PseudoTransient):
    """The fallback of ``"auto"``, for which any root will do: the linearisation alone limits it."""

    def _control(self, point: Iterate, model: Model) -> Control:
        return lambda sigma, ratio: (
            min(max(math.sqrt(ratio / _AIM), _FASTEST), _SLOWEST) if ratio < 1 else None
        )

    def _first_direction(self, point: Iterate) -> Vector:
        return point.f
