"""What the four methods for symmetric Jacobians share, and the tests of their assumptions."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from sparsenleq.core.vectors import Vector, axpy, combine, scale
from sparsenleq.methods.base import Method, Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.quasi_newton.broyden_class import BroydenClass
from sparsenleq.quasi_newton.compact import check_memory
from sparsenleq.quasi_newton.secant import with_restarts
from sparsenleq.status import Status, Stop

_LANCZOS_STEPS = 30


@dataclass(frozen=True, kw_only=True)
class SymmetricMethod(Method):
    """A method that keeps a positive definite matrix B of the Broyden class."""

    memory: int | None = 5
    scaled: bool = True

    _needs_definite: ClassVar[bool] = False

    def __post_init__(self) -> None:
        check_memory(self.memory)

    def _steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        B = BroydenClass(point.space, self.memory, self._phi(), self.scaled)
        run = partial(self._run, point, model, B)
        return with_restarts(run, point, model.product, None if self.scaled else 1.0)

    def _phi(self) -> float:
        return 0.0

    def _run(self, point: Iterate, model: Model, B: BroydenClass, slope: float) -> Iterator[Step]:
        """The paper's iteration, from the first guess that J is ``slope`` times the identity."""
        raise NotImplementedError

    def _objection(self, point: Iterate, model: Model) -> Stop | None:
        if model.symmetric is False or _is_unsymmetric(point, model):
            return Stop(Status.NOT_SYMMETRIC)
        if self._needs_definite and _is_indefinite(point, model):
            return Stop(Status.NOT_DEFINITE)
        return None


def squared_secant(
    point: Iterate, model: Model, s: Vector, change: Vector, y: Vector, unit_probes: bool
) -> None:
    """y = J ``change``, which is about J'J s, for the step s that has just changed F by that much.

    With ``unit_probes`` it is the papers' difference from the old point, F(x + change) - F(x).
    """
    if not unit_probes:
        model.product(change, y)
        return
    with point.pool.take(1) as (probe,):
        combine(probe, 1.0, point.x, -1.0, s)
        point.evaluate(axpy(1.0, change, probe), y)
        axpy(-1.0, combine(probe, 1.0, point.f, -1.0, change), y)


def _is_unsymmetric(point: Iterate, model: Model) -> bool:
    """Whether u'J v and v'J u differ, for random u and v, by more than the products' errors."""
    space = point.space
    u, v, Ju, Jv = np.empty((4, space.n))
    gap = error = 0.0
    for seed in (1, 3, 5):  # in a small system, one estimate of the error may vanish by chance
        model.product(space.random(seed, u), Ju)
        model.product(space.random(seed + 1, v), Jv)
        uJv, vJu = space.dots((u, Jv), (v, Ju))
        gap += abs(uJv - vJu)
        error += 1e-7 * (space.norm(Ju) + space.norm(Jv))
        model.product(combine(u, -1.0, u, -1.0, v), v)
        error += space.norm(axpy(1.0, Jv, axpy(1.0, Ju, v)))  # J u + J v + J (-u - v)
    return gap > 10 * error


def _is_indefinite(point: Iterate, model: Model) -> bool:
    """Whether a few Lanczos steps find curvature of both signs."""
    space = point.space
    previous, v, w = np.empty((3, space.n))
    previous.fill(0.0)
    beta = space.norm(space.random(1, w))
    alphas: list[float] = []
    betas: list[float] = []
    for _ in range(min(_LANCZOS_STEPS, space.size)):
        model.product(scale(v, 1 / beta, w), w)
        alpha = space.dot(v, axpy(-beta, previous, w))
        beta = space.norm(axpy(-alpha, v, w))
        if beta == math.inf:
            return False
        alphas.append(alpha)
        betas.append(beta)
        if beta <= 1e-6 * abs(alpha) + 1e-300:
            break
        previous, v = v, previous
    lowest, highest = eigvalsh_tridiagonal(alphas, betas[:-1])[[0, -1]]
    error = 100 * math.sqrt(point.residual.precision) * (highest - lowest)
    return bool(lowest < -error and highest > error)
