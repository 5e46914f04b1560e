"""DF-SANE: La Cruz, Martinez and Raydan, "Spectral residual method without gradient information for
solving large-scale nonlinear systems of equations" (2006).

The direction is d = -(s's / s'y) F. It need not point downhill, so x + alpha d and x - alpha d are
tried in turn until

    ||F(x +- alpha d)||^2 <= largest recent ||F||^2 + ||F_0||^2 / k^2 - sigma alpha^2 ||F||^2

holds at the k-th step. Each side shortens its own alpha by a safeguarded parabola.
With a preconditioner M, F stands for M^-1 F, in the norm that M defines if it is symmetric and
definite.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from sparsenleq.globalization.line_search import SHORTEST
from sparsenleq.globalization.nonmonotone import WindowMaximum
from sparsenleq.methods.base import Step, require
from sparsenleq.methods.quasi_newton import QuasiNewtonMethod
from sparsenleq.quasi_newton.secant import below, check_window, with_restarts
from sparsenleq.quasi_newton.system import System
from sparsenleq.status import Stop

_RANGE = 1e10  # how far the spectral coefficient may stray from the measured slope


@dataclass(frozen=True, kw_only=True)
class SpectralResidual(QuasiNewtonMethod):
    """The derivative-free spectral residual method, DF-SANE.

    It keeps no matrix, and an iteration costs little more than its one residual call. It suits
    systems whose preconditioned Jacobian is well conditioned, with a definite symmetric part.

    Parameters
    ----------
    window : int
        The number of earlier iterates over which the largest residual is taken.
    sigma : float
        The weight in (0, 1) of the decrease that a step must bring.
    """

    name: ClassVar[str] = "df-sane"

    window: int = 10
    sigma: float = 1e-4

    def __post_init__(self) -> None:
        check_window(self.window)
        require(0 < self.sigma < 1, f"sigma must lie in (0, 1), not {self.sigma}")

    def _iterate(self, system: System) -> Iterator[Step]:
        return with_restarts(partial(self._run, system), system)

    def _run(self, system: System, slope: float) -> Iterator[Step]:
        recent, allowance = WindowMaximum(self.window), system.norm * system.norm
        coefficient = 1 / slope
        with system.space.pool.take(2) as (s, y):
            for k in itertools.count(system.k):
                FF = system.norm * system.norm
                acceptable = below(recent.update(FF) + allowance / k**2, self.sigma * FF)
                alpha = _search_both_ways(system, coefficient, acceptable)
                system.accept(s, y)
                yield Step(length=alpha)
                ss, sy = system.space.dots((s, s), (s, y))
                if not abs(sy) / _RANGE < abs(slope) * ss < abs(sy) * _RANGE:
                    return
                coefficient = ss / sy


def _search_both_ways(
    system: System, coefficient: float, acceptable: Callable[[float, float], bool]
) -> float:
    """The length of the first acceptable step along -+ ``coefficient`` F, left as the trial."""
    alpha, other = 1.0, 1.0
    while alpha > SHORTEST:
        trial = system.try_step(system.f, -alpha * coefficient)
        if acceptable(alpha, trial):
            return alpha
        if trial == math.inf:  # F is undefined there, which says nothing against this side
            alpha *= 0.1
            if alpha < other < 1:  # ... unless the other has shown a finite value, further out
                alpha, other, coefficient = other, alpha, -coefficient
            continue
        # The parabola through both values, with the slope that a Newton direction would have.
        ratio = trial / system.norm
        shrink = alpha / max(ratio * ratio + 2 * alpha - 1, 2 * alpha)
        alpha, other, coefficient = other, alpha * max(shrink, 0.1), -coefficient
    raise Stop()
