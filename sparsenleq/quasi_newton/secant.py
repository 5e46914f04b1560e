"""How a secant method learns: a first slope, restarts, and the test of a step."""

import math
from collections.abc import Callable, Iterator
from numbers import Integral
from typing import TypeVar

from sparsenleq.core.vectors import Space, Vector
from sparsenleq.quasi_newton.system import System
from sparsenleq.status import Status, Stop

T = TypeVar("T")

_HUGE = 1e150  # its square is still finite


def slope_along(space: Space, v: Vector, Jv: Vector) -> float | None:
    """The multiple of the identity that stands in for J: ||J v|| / ||v||, signed like v'J v."""
    size = space.norm(Jv) / (space.norm(v) or math.inf)
    return math.copysign(size, space.dot(v, Jv)) if 1 / _HUGE < size < _HUGE else None


def _measured_slope(system: System) -> float:
    """The slope along f or, if J tells nothing there, one that makes the step as long as x."""
    space, point = system.space, system.point
    with space.pool.take(1) as (Jf,):
        system.product(system.f, Jf)
        if slope := slope_along(space, system.f, Jf):
            return slope
    return min(max(point.space.max_norm(system.f) / (point.max_x or 1.0), 1 / _HUGE), _HUGE)


def with_restarts(
    run: Callable[[float], Iterator[T]], system: System, guess: float | None = None
) -> Iterator[T]:
    """The steps of ``run(slope)``, begun afresh whenever it ends or stalls.

    The first run starts from ``guess``, if there is one, and the others from a measured slope. When
    a measured slope leads to no step at all, there is nothing left to try.
    """
    while True:
        hopeful = guess is not None
        try:
            for step in run(guess or _measured_slope(system)):
                hopeful = True
                yield step
        except Stop as stop:
            if stop.status is not Status.STALLED or not hopeful:
                raise
        if not hopeful:
            raise Stop()
        guess = None


def below(reference: float, decrease: float) -> Callable[[float, float], bool]:
    """The line search test ||F(x + alpha d)||^2 < reference - alpha^2 decrease.

    Unlike Armijo's, it needs no derivative of ||F|| along d, which a secant method does not have.
    """
    return lambda alpha, trial: trial * trial < reference - alpha * alpha * decrease


def check_window(window: int) -> None:
    if not (isinstance(window, Integral) and window >= 0):
        raise ValueError(f"window must be a non-negative integer, not {window!r}")
