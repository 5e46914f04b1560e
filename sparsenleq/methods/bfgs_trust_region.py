"""Yuan, Chen and Wei, "A nonmonotone adaptive trust-region algorithm for symmetric nonlinear
equations" (2010).

Algorithm 1. B approximates J'J, and since J is symmetric, q = J F is the gradient of
f = ||F||^2 / 2. The step minimises q'd + d'B d / 2 within the radius c^p ||q|| ||B^-1||, for the
first p = 0, 1, ... with

    (largest recent f - f(x + d)) / (the model's reduction) >= rho.    (7)

The first radius always holds the quasi-Newton step, and no radius is carried to the next iteration.
With a preconditioner M, F stands for M^-1 F, and all norms and transposes are those of u'M v.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

from sparsenleq.core.vectors import Vector
from sparsenleq.globalization.dogleg import Dogleg
from sparsenleq.globalization.line_search import SHORTEST
from sparsenleq.globalization.nonmonotone import WindowMaximum
from sparsenleq.linear.steihaug import steihaug_toint
from sparsenleq.methods.base import Step, require
from sparsenleq.methods.symmetric import SymmetricMethod, squared_secant
from sparsenleq.quasi_newton.broyden_class import BroydenClass
from sparsenleq.quasi_newton.secant import check_window
from sparsenleq.quasi_newton.system import System
from sparsenleq.status import Stop

_CG_TOLERANCE = 0.01


@dataclass(frozen=True, kw_only=True)
class BFGSTrustRegion(SymmetricMethod):
    """Yuan, Chen and Wei's BFGS trust-region method, for a symmetric Jacobian.

    The Jacobian may be indefinite. The method squares its condition number, or with a
    preconditioner that of the preconditioned one. An iteration costs two products with it and one
    residual call, and more calls if a step is rejected.

    Parameters
    ----------
    memory : int or None
        The number of secant pairs kept, at two vectors each. None keeps them all.
    scaled : bool
        Whether B starts from a multiple of the preconditioner that is fitted to the system. If
        not, it starts from the one given, or from I: ``preconditioner="auto"`` then takes none.
    subproblem : {"dogleg", "steihaug"}
        How the model is minimised within the radius: on the dogleg path, or by Steihaug and Toint's
        truncated conjugate gradients. The radius is in the norm that the preconditioner defines.
    shrink : float
        The factor c in (0, 1) by which the radius falls after a rejection.
    window : int
        The number M of earlier iterates over which the largest f is taken.
    rho : float
        The share in (0, 1) of the predicted decrease that a step must bring.
    unit_probes : bool
        Whether B is updated with the paper's difference, which adds a change in F to x and so
        depends on the units of both, or with a product with the Jacobian.
    """

    name: ClassVar[str] = "bfgs-trust-region"

    subproblem: Literal["dogleg", "steihaug"] = "dogleg"
    shrink: float = 0.25
    window: int = 10
    rho: float = 0.1
    unit_probes: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        require(
            self.subproblem in ("dogleg", "steihaug"),
            f"subproblem must be 'dogleg' or 'steihaug', not {self.subproblem!r}",
        )
        require(0 < self.shrink < 1, f"shrink must lie in (0, 1), not {self.shrink}")
        require(0 < self.rho < 1, f"rho must lie in (0, 1), not {self.rho}")
        check_window(self.window)

    @classmethod
    def published(cls, **overrides: Any) -> Self:
        """The paper's settings, except for those given. It stops at ``ftol=1e-5, norm=2``."""
        paper = cls(memory=None, scaled=False, shrink=0.01, window=10, rho=0.8, unit_probes=True)
        return replace(paper, **overrides)

    def _run(self, system: System, B: BroydenClass, slope: float) -> Iterator[Step]:
        recent = WindowMaximum(self.window)
        B.restart(slope * slope)
        with system.space.pool.take(2) as (q, d):
            while True:
                system.product(system.f, q)
                reference = recent.update(system.norm * system.norm / 2)  # (6)
                radius = self._inner_cycle(system, B, q, d, reference)
                system.accept(s := d, change := q)  # Step 4
                yield Step(radius=radius)
                with system.space.pool.take(1) as (y,):
                    squared_secant(system, s, change, y, self.unit_probes)
                    B.update(s, y)  # (5), unless s'y <= 0

    def _inner_cycle(
        self, system: System, B: BroydenClass, q: Vector, d: Vector, reference: float
    ) -> float:
        """Leave the first acceptable step as the trial point, and return its radius."""
        radius = system.space.norm(q) * B.inverse_norm()  # p = 0
        shortest = SHORTEST * radius
        with SUBPROBLEMS[self.subproblem](B, q, d) as minimise:
            while shortest < radius < math.inf:
                predicted, length = minimise(radius)  # Step 2: (4)
                trial = system.try_step(d)
                if reference - trial * trial / 2 >= self.rho * predicted > 0:  # Step 3: (7)
                    return radius
                radius *= self.shrink  # p = p + 1
                while radius >= length > 0:  # these radii would give the same step again
                    radius *= self.shrink
        raise Stop()


Minimiser = Callable[[float], tuple[float, float]]
"""Puts the step for a radius in d, and returns the model's reduction and the step's length."""


@contextmanager
def _dogleg(B: BroydenClass, q: Vector, d: Vector) -> Iterator[Minimiser]:
    with B.space.pool.take(1) as (newton,):
        B.solve(q, newton, -1.0)
        yield Dogleg(B.space, B.apply, q, newton, d).step


@contextmanager
def _steihaug(B: BroydenClass, q: Vector, d: Vector) -> Iterator[Minimiser]:
    limit = B.most_cg_steps()
    yield lambda radius: steihaug_toint(
        B.space, B.apply, q, radius, d, rtol=_CG_TOLERANCE, max_iter=limit
    )[:2]


SUBPROBLEMS = {"dogleg": _dogleg, "steihaug": _steihaug}
