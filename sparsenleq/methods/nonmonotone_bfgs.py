"""Yuan and Yu, "A nonmonotone line search method for symmetric nonlinear equations" (2010).

Algorithm 1. B approximates J. The direction solves B d = -F, and its length is the first alpha in
1, r, r^2, ... with

    ||F(x + alpha d)||^2 - C <= delta alpha^2 gamma F'd,    (11)

where C is Zhang and Hager's average of the past ||F||^2, and B starts from gamma I. The paper has
gamma = 1; the factor gives both sides the same units. A negative definite system is solved as -F.
The paper calls the average J, and misprints (11) with ||F||^2 in its place.
With a preconditioner M, F stands for M^-1 F, and all norms and transposes are those of u'M v.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from sparsenleq.globalization.line_search import backtrack
from sparsenleq.globalization.nonmonotone import RunningAverage
from sparsenleq.methods.base import Step, require
from sparsenleq.methods.symmetric import SymmetricMethod
from sparsenleq.quasi_newton.broyden_class import BroydenClass
from sparsenleq.quasi_newton.secant import below
from sparsenleq.quasi_newton.system import System


@dataclass(frozen=True, kw_only=True)
class NonmonotoneBFGS(SymmetricMethod):
    """Yuan and Yu's BFGS line search method, for a symmetric definite Jacobian.

    An iteration costs one residual call, and more if it backtracks.

    Parameters
    ----------
    memory : int or None
        The number of secant pairs kept, at two vectors each. None keeps them all.
    scaled : bool
        Whether B starts from a multiple of the preconditioner that is fitted to the system. If
        not, it starts from the one given, or from I: ``preconditioner="auto"`` then takes none.
    shrink : float
        The factor r in (0, 1) by which a rejected step is shortened.
    delta : float
        The weight in (0, 1) of the decrease that a step must bring.
    rho : float
        The weight in [0, 1] of the past in the reference value. 0 makes the search monotone.
    """

    name: ClassVar[str] = "nonmonotone-bfgs"
    _needs_definite: ClassVar[bool] = True

    shrink: float = 0.3
    delta: float = 1e-6
    rho: float = 0.8

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 < self.shrink < 1, f"shrink must lie in (0, 1), not {self.shrink}")
        require(0 < self.delta < 1, f"delta must lie in (0, 1), not {self.delta}")
        require(0 <= self.rho <= 1, f"rho must lie in [0, 1], not {self.rho}")

    @classmethod
    def published(cls, **overrides: Any) -> Self:
        """The paper's settings, except for those given. It stops at ``ftol=1e-6, norm=2``."""
        return replace(cls(memory=None, scaled=False, shrink=0.1, delta=1e-3, rho=0.8), **overrides)

    def _run(self, system: System, B: BroydenClass, slope: float) -> Iterator[Step]:
        sign, average = math.copysign(1, slope), RunningAverage(self.rho)
        B.restart(abs(slope))  # Step 0
        with system.space.pool.take(3) as (d, s, y):
            while True:
                C = average.update(system.norm * system.norm)  # Step 4: (12)
                B.solve(system.f, d, -1.0)  # Step 1: (10)
                decrease = -self.delta * B.gamma * system.space.dot(system.f, d)
                alpha = backtrack(system, d, below(C, decrease), self.shrink, sign)  # Step 2: (11)
                system.accept(s, y, sign)  # Step 3
                yield Step(length=alpha)
                B.update(s, y)  # (9), unless s'y <= 0
