"""Li and Zhao, "A Gauss-Newton-based Broyden's class algorithm for parameters of regression
analysis" (2011), after Li and Fukushima (1999).

Algorithm 1. B approximates J'J, and since J is symmetric, q = J F is the gradient of ||F||^2 / 2.
The direction solves B d = -q, and its length is the first alpha in 1, r, r^2, ... with (2.3),

    ||F(x + alpha d)||^2 <= (1 + e) ||F||^2 - sigma1 ||alpha F||^2 - sigma2 gamma ||alpha d||^2,

where e = 1 / k^2 at the k-th step, and B starts from gamma I. The paper has gamma = 1; the factor
gives both sides the same units.
With a preconditioner M, F stands for M^-1 F, and all norms and transposes are those of u'M v.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

from sparsenleq.core.vectors import Vector, axpy, scale
from sparsenleq.globalization.line_search import backtrack
from sparsenleq.methods.base import Step, require
from sparsenleq.methods.symmetric import SymmetricMethod, squared_secant
from sparsenleq.quasi_newton.broyden_class import BroydenClass, check_phi
from sparsenleq.quasi_newton.secant import below
from sparsenleq.quasi_newton.system import System

_FIRST_PROBE = 1e-4  # the paper's step length before the first step


@dataclass(frozen=True, kw_only=True)
class GaussNewtonBroyden(SymmetricMethod):
    """Li and Zhao's Gauss-Newton method with Broyden class updates, for a symmetric Jacobian.

    The Jacobian may be indefinite. The method squares its condition number, or with a
    preconditioner that of the preconditioned one. An iteration costs two products with it and one
    residual call, and more calls if a step is rejected.

    Parameters
    ----------
    phi : float
        The member of the Broyden class: 0 is BFGS and 1 is DFP. With a negative value, updates that
        would make B singular or indefinite are skipped.
    memory : int or None
        The number of secant pairs kept, at two vectors each. None keeps them all.
    scaled : bool
        Whether B starts from a multiple of the preconditioner that is fitted to the system. If
        not, it starts from the one given, or from I: ``preconditioner="auto"`` then takes none.
    shrink : float
        The factor r in (0, 1) by which a rejected step is shortened.
    sigma1, sigma2 : float
        The positive weights of the residual and of the step in the decrease that a step must bring.
    unit_probes : bool
        Whether products with the Jacobian are the paper's differences, which add multiples of F to
        x and so depend on the units of both.
    """

    name: ClassVar[str] = "gauss-newton-broyden"

    phi: float = 0.0
    shrink: float = 0.3
    sigma1: float = 1e-4
    sigma2: float = 1e-12
    unit_probes: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        check_phi(self.phi)
        require(0 < self.shrink < 1, f"shrink must lie in (0, 1), not {self.shrink}")
        require(self.sigma1 > 0, f"sigma1 must be positive, not {self.sigma1}")
        require(self.sigma2 > 0, f"sigma2 must be positive, not {self.sigma2}")

    @classmethod
    def published(cls, **overrides: Any) -> Self:
        """The paper's settings, except for those given. It stops at ``ftol=1e-5, norm=2``."""
        paper = cls(
            memory=None, scaled=False, shrink=0.1, sigma1=1e-4, sigma2=1e-4, unit_probes=True
        )
        return replace(paper, **overrides)

    def _phi(self) -> float:
        return self.phi

    def _run(self, system: System, B: BroydenClass, slope: float) -> Iterator[Step]:
        alpha = _FIRST_PROBE
        B.restart(slope * slope)  # Step 0
        with system.space.pool.take(3) as (d, change, y):
            for k in itertools.count(system.k):
                self._gradient(system, alpha, q := y)
                B.solve(q, d, -1.0)  # Step 1: (2.2)
                FF = system.norm * system.norm
                decrease = self.sigma1 * FF + self.sigma2 * B.gamma * system.space.dot(d, d)
                acceptable = below(FF + FF / k**2, decrease)  # (2.3)
                alpha = backtrack(system, d, acceptable, self.shrink)  # Step 2
                system.accept(s := d, change)  # Step 3
                yield Step(length=alpha)
                squared_secant(system, s, change, y, self.unit_probes)
                B.update(s, y)  # Step 4: (3.2), if (3.1) holds

    def _gradient(self, system: System, a: float, q: Vector) -> None:
        """q = J F, or the paper's (F(x + a F) - F) / a for the previous step length a."""
        if not self.unit_probes:
            system.product(system.f, q)
            return
        system.probe(q, (a, system.f))
        scale(q, 1 / a, axpy(-1.0, system.f, q))
