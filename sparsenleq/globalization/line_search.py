"""Backtracking along a direction."""

from collections.abc import Callable
from typing import Protocol

from sparsenleq.core.vectors import Vector
from sparsenleq.status import Stop

SHORTEST = 1e-20
"""Below this step length the direction is given up."""


class Searchable(Protocol):
    """An iterate, with the norm in which its residual is judged."""

    @property
    def norm(self) -> float: ...
    def try_step(self, d: Vector, alpha: float = 1.0) -> float: ...


def backtrack(
    point: Searchable,
    d: Vector,
    acceptable: Callable[[float, float], bool],
    shrink: float,
    sign: float = 1.0,
) -> float:
    """The first alpha in 1, shrink, shrink^2, ... with ``acceptable(alpha, ||F(x + alpha d)||)``.

    With ``sign=-1`` the direction is -d. The point found is left as the trial, to be accepted.
    """
    alpha = 1.0
    while alpha > SHORTEST:
        trial = point.try_step(d, sign * alpha)
        if trial < 1e150 * point.norm and acceptable(alpha, trial):  # its square must not overflow
            return alpha
        alpha *= shrink
    raise Stop()
