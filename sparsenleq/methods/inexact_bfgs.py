"""Zhou, "An improved inexact Newton method for nonlinear equations" (2018).

Algorithm 2.1. B approximates J. Conjugate gradients find a direction with
||B d + F|| <= beta ||F||, and its length is the first alpha in 1, r, r^2, ... with

    f(x + alpha d) <= R + sigma alpha^2 gamma F'd,    f = ||F||^2 / 2,    (8)

where R blends f with its largest recent value, and B starts from gamma I. The paper has gamma = 1;
the factor gives both sides the same units. A negative definite system is solved as -F.
With a preconditioner M, F stands for M^-1 F, and all norms and transposes are those of u'M v.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from sparsenleq.core.vectors import Vector
from sparsenleq.globalization.line_search import backtrack
from sparsenleq.globalization.nonmonotone import BlendedMaximum
from sparsenleq.linear.steihaug import steihaug_toint
from sparsenleq.methods.base import Step, require
from sparsenleq.methods.symmetric import SymmetricMethod
from sparsenleq.quasi_newton.broyden_class import BroydenClass
from sparsenleq.quasi_newton.secant import below, check_window
from sparsenleq.quasi_newton.system import System


@dataclass(frozen=True, kw_only=True)
class InexactBFGS(SymmetricMethod):
    """Zhou's inexact BFGS line search method, for a symmetric definite Jacobian.

    An iteration costs one residual call, and more if it backtracks.

    Parameters
    ----------
    memory : int or None
        The number of secant pairs kept, at two vectors each. None keeps them all.
    scaled : bool
        Whether B starts from a multiple of the preconditioner that is fitted to the system. If
        not, it starts from the one given, or from I: ``preconditioner="auto"`` then takes none.
    beta : float
        The relative residual in [0, 1/2) to which B d = -F is solved. 0 applies the inverse of B,
        which in compact form costs no more than one step of conjugate gradients.
    shrink : float
        The factor r in (0, 1) by which a rejected step is shortened.
    sigma : float
        The weight in (0, 1/2) of the decrease that a step must bring.
    window : int
        The number N of earlier iterates over which the largest f is taken.
    eta : float
        The first weight, in [0, 1], of that largest f in R. The second is half of it, and each
        later one is the mean of the previous two.
    """

    name: ClassVar[str] = "inexact-bfgs"
    _needs_definite: ClassVar[bool] = True

    beta: float = 0.0
    shrink: float = 0.3
    sigma: float = 1e-6
    window: int = 10
    eta: float = 0.85

    def __post_init__(self) -> None:
        super().__post_init__()
        require(0 <= self.beta < 0.5, f"beta must lie in [0, 1/2), not {self.beta}")
        require(0 < self.shrink < 1, f"shrink must lie in (0, 1), not {self.shrink}")
        require(0 < self.sigma < 0.5, f"sigma must lie in (0, 1/2), not {self.sigma}")
        require(0 <= self.eta <= 1, f"eta must lie in [0, 1], not {self.eta}")
        check_window(self.window)

    @classmethod
    def published(cls, **overrides: Any) -> Self:
        """The paper's algorithm, with every pair kept and B = I at first, except as given.

        The paper names no constants, so they are the defaults, but for ``beta=0.1``.
        """
        return replace(cls(memory=None, scaled=False, beta=0.1), **overrides)

    def _run(self, system: System, B: BroydenClass, slope: float) -> Iterator[Step]:
        sign, blend = math.copysign(1, slope), BlendedMaximum(self.window, self.eta)
        B.restart(abs(slope))
        with system.space.pool.take(2) as (d, y):
            while True:
                R = blend.update(system.norm * system.norm / 2)  # (9), (10)
                self._direction(system, B, d)  # Step 2: (7)
                decrease = -self.sigma * B.gamma * system.space.dot(system.f, d)
                acceptable = below(2 * R, 2 * decrease)  # (8)
                alpha = backtrack(system, d, acceptable, self.shrink, sign)  # Step 3
                system.accept(s := d, y, sign)
                yield Step(length=alpha)
                B.update(s, y)  # Step 4: (6)

    def _direction(self, system: System, B: BroydenClass, d: Vector) -> None:
        if self.beta == 0:
            B.solve(system.f, d, -1.0)
        else:
            limit = B.most_cg_steps()
            steihaug_toint(B.space, B.apply, system.f, math.inf, d, rtol=self.beta, max_iter=limit)
