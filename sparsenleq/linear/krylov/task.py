"""What the Krylov methods are given, and what they return."""

from typing import NamedTuple

from sparsenleq.core.vectors import Space, Vector
from sparsenleq.core.workspace import Workspace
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
    work: Workspace

    def precondition(self, r: Vector, name: str) -> Vector:
        """M r in the scratch vector ``name``; without M, r itself."""
        if self.M is None:
            return r
        self.M(r, self.work(name))
        return self.work(name)


class Outcome(NamedTuple):
    residual: float  # ||b - A x||
    iterations: int
