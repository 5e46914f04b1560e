"""What the Krylov methods are given, and what they return."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.operator import Apply


class Task(NamedTuple):
    """Reduce ||b - A x|| from 1 to ``rtol``, starting from x = 0; b has unit norm.

    M applies an approximate inverse of A. A method may overwrite b.
    """

    space: Space
    A: Apply
    M: Apply | None
    rtol: float
    max_iter: int

    def precondition(self, r: Vector, out: Vector) -> Vector:
        """M r in ``out``; without M, r itself."""
        if self.M is None:
            return r
        self.M(r, out)
        return out


class Outcome(NamedTuple):
    residual: float  # ||b - A x||
    iterations: int


KrylovMethod: TypeAlias = Callable[[Task, Vector, Vector], Outcome]
