"""Broyden, "A class of methods for solving nonlinear simultaneous equations" (1965).

B approximates J, and the direction solves B d = -F. It need not point downhill, so the line search
is the tolerant one of La Cruz, Martinez and Raydan (2006), which at the k-th step asks for

    ||F(x + alpha d)||^2 <= largest recent ||F||^2 + ||F_0||^2 / k^2 - sigma alpha^2 ||F||^2.

When the memory is full, B starts again from the newest pair and a multiple of the identity fitted
to it. That solves more systems, in fewer steps, than forgetting one pair at a time.
With a preconditioner M, F stands for M^-1 F, in the norm that M defines if it is symmetric and
definite.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from sparsenleq.globalization.line_search import backtrack
from sparsenleq.globalization.nonmonotone import WindowMaximum
from sparsenleq.methods.base import Step
from sparsenleq.methods.quasi_newton import QuasiNewtonMethod
from sparsenleq.quasi_newton.compact import CompactMatrix, check_memory
from sparsenleq.quasi_newton.secant import below, check_window, slope_along, with_restarts
from sparsenleq.quasi_newton.system import System
from sparsenleq.quasi_newton.unsymmetric import GoodBroyden

_SHRINK = 0.3
_SIGMA = 1e-4


@dataclass(frozen=True, kw_only=True)
class SecantMethod(QuasiNewtonMethod):
    """Broyden's iteration, with any compact matrix for B."""

    _matrix: ClassVar[type[CompactMatrix]]

    memory: int | None = 10
    window: int = 10

    def __post_init__(self) -> None:
        check_memory(self.memory)
        check_window(self.window)

    def _iterate(self, system: System) -> Iterator[Step]:
        B = self._matrix(system.space, self.memory)
        return with_restarts(partial(self._run, system, B), system)

    def _run(self, system: System, B: CompactMatrix, slope: float) -> Iterator[Step]:
        recent, allowance = WindowMaximum(self.window), system.norm * system.norm
        B.restart(slope)
        with system.space.pool.take(3) as (d, s, y):
            for k in itertools.count(system.k):
                B.solve(system.f, d, -1.0)
                FF = system.norm * system.norm
                acceptable = below(recent.update(FF) + allowance / k**2, _SIGMA * FF)
                alpha = backtrack(system, d, acceptable, _SHRINK)
                system.accept(s, y)
                yield Step(length=alpha)
                if len(B) == self.memory:
                    B.restart(slope_along(system.space, s, y) or slope)
                if not B.update(s, y):
                    return


@dataclass(frozen=True, kw_only=True)
class Broyden(SecantMethod):
    """Broyden's "good" method in limited memory, with a nonmonotone line search.

    An iteration costs one residual call, and more if it backtracks. It suits well-conditioned
    systems, dense ones included, and others through a preconditioner.

    Parameters
    ----------
    memory : int or None
        The number of secant pairs gathered before a restart, at two vectors each. None keeps all.
    window : int
        The number of earlier iterates over which the largest residual is taken.
    """

    name: ClassVar[str] = "broyden"
    _matrix: ClassVar[type[CompactMatrix]] = GoodBroyden
