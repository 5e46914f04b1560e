"""What the four methods for symmetric Jacobians share, and the tests of their assumptions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

from sparsenleq.core.vectors import Vector, axpy, combine
from sparsenleq.linear.operator import Apply, Operator
from sparsenleq.methods.base import Step
from sparsenleq.methods.quasi_newton import QuasiNewtonMethod
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.quasi_newton.broyden_class import BroydenClass
from sparsenleq.quasi_newton.compact import check_memory
from sparsenleq.quasi_newton.secant import with_restarts
from sparsenleq.quasi_newton.spectrum import is_indefinite, is_nearly_symmetric, is_unsymmetric
from sparsenleq.quasi_newton.system import System
from sparsenleq.status import Status, Stop

_GLANCE, _SCRUTINY = 6, 30  # Lanczos steps: before M is taken, and after a failure


@dataclass(frozen=True, kw_only=True)
class SymmetricMethod(QuasiNewtonMethod):
    """A method that keeps a positive definite matrix B of the Broyden class."""

    memory: int | None = 5
    scaled: bool = True

    _needs_definite: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_memory(self.memory)

    def _iterate(self, system: System) -> Iterator[Step]:
        B = BroydenClass(system.space, self.memory, self._phi(), self.scaled)
        return with_restarts(partial(self._run, system, B), system, None if self.scaled else 1.0)

    def _phi(self) -> float:
        return 0.0

    def _run(self, system: System, B: BroydenClass, slope: float) -> Iterator[Step]:
        """The paper's iteration, from the first guess that J is ``slope`` times the identity."""
        raise NotImplementedError

    def _chooses_preconditioner(self) -> bool:
        return self.scaled

    def _suits(self, point: Iterate, J: Operator) -> bool:
        symmetric = is_nearly_symmetric(point.space, J.apply)
        return symmetric and not self._lacks_definiteness(point, J.apply, _GLANCE)

    def _objection(self, point: Iterate, model: Model) -> Stop | None:
        if model.symmetric is False or is_unsymmetric(point.space, model.product):
            return Stop(Status.NOT_SYMMETRIC)
        if self._lacks_definiteness(point, model.product, _SCRUTINY):
            return Stop(Status.NOT_DEFINITE)
        return super()._objection(point, model)

    def _lacks_definiteness(self, point: Iterate, J: Apply, steps: int) -> bool:
        accuracy = math.sqrt(point.residual.precision)
        return self._needs_definite and is_indefinite(point.space, J, steps, accuracy)


def squared_secant(system: System, s: Vector, change: Vector, y: Vector, unit_probes: bool) -> None:
    """y = J ``change``, which is about J'J s, for the step s that has just changed F by that much.

    With ``unit_probes`` it is the papers' difference from the old point, F(x + change) - F(x).
    """
    if not unit_probes:
        system.product(change, y)
        return
    system.probe(y, (-1.0, s), (1.0, change))
    with system.space.pool.take(1) as (old,):
        axpy(-1.0, combine(old, 1.0, system.f, -1.0, change), y)
