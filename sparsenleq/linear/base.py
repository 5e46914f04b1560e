"""The seam behind which every linear solver stands."""

import math

from sparsenleq.core.clock import Clock
from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.operator import Apply, Operator

_NEARLY_LINEAR = 1e-4  # a solve to this residual can stand in for a fixed operator


class LinearSolver:
    """Solves with one J after another, keeping whatever pays from one to the next.

    Attributes
    ----------
    name, preconditioner, iterations
        For `Result`: what ran last, and the inner iterations so far.
    remark
        For `Result`: a word on the linear solves, if they were slow or failed.
    is_exact
        Whether a solve ignores ``rtol``, and is cheap once J has been factorised.
    is_spectrally_equivalent
        Whether a small relative residual means a small relative error.
    """

    name: str | None = None
    preconditioner: str | None = None
    iterations, remark = 0, ""
    is_exact = is_spectrally_equivalent = False

    def __init__(self, space: Space, clock: Clock) -> None:
        self.space, self.clock = space, clock

    def set_up(self, J: Operator) -> None:
        """Take J as the matrix. A singular one raises nothing; it shows in `solve`."""
        raise NotImplementedError

    def solve(self, b: Vector, x: Vector, rtol: float) -> float:
        """x = J^-1 b. Returns ||b - J x|| / ||b||: zero if exact, and inf if J is singular."""
        raise NotImplementedError

    def solve_transpose(self, b: Vector, x: Vector, rtol: float) -> float:
        """The same with J', where J has a transpose."""
        raise NotImplementedError

    def approximate_inverse(self, rebuild: bool) -> Apply | None:
        """The fixed operator that this solver rests on, if any; valid until the next `set_up`.

        That is its factorisation or its preconditioner, which may be old unless ``rebuild``.
        """

        def apply(b: Vector, x: Vector) -> None:
            if self.solve(b, x, _NEARLY_LINEAR) == math.inf:
                x.fill(math.nan)

        return apply

    def can_afford(self, J: Operator) -> bool:
        """Whether `set_up` would fit in memory. The answer is the same on all ranks."""
        return True

    def close(self) -> None:
        """Free what cannot be left to the garbage collector, as all ranks must take part."""


class Delegating(LinearSolver):
    """A solver that hands the work to another, which it may replace."""

    def __init__(self, space: Space, clock: Clock) -> None:
        super().__init__(space, clock)
        self._active: LinearSolver | None = None

    def solve(self, b: Vector, x: Vector, rtol: float) -> float:
        return self._delegate(b, x, rtol, transpose=False)

    def solve_transpose(self, b: Vector, x: Vector, rtol: float) -> float:
        return self._delegate(b, x, rtol, transpose=True)

    def approximate_inverse(self, rebuild: bool) -> Apply | None:
        return None if self._active is None else self._active.approximate_inverse(rebuild)

    def close(self) -> None:
        if self._active is not None:
            self._active.close()

    def _delegate(self, b: Vector, x: Vector, rtol: float, transpose: bool) -> float:
        if (active := self._active) is None:
            return math.inf
        before = active.iterations
        try:
            return (active.solve_transpose if transpose else active.solve)(b, x, rtol)
        finally:
            self.iterations += active.iterations - before
            self.name, self.preconditioner = active.name, active.preconditioner
            self.is_exact, self.remark = active.is_exact, active.remark
            self.is_spectrally_equivalent = active.is_spectrally_equivalent
