"""Preconditioned Krylov solves, and which method runs."""

import math

from numpy.linalg import LinAlgError

from sparsenleq.core.clock import Clock
from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.iterative import Iterative
from sparsenleq.linear.krylov import bicgstab, cg, gmres, minres
from sparsenleq.linear.krylov.gcr import SearchSpace
from sparsenleq.linear.krylov.task import KrylovMethod, Task
from sparsenleq.linear.operator import Apply, Operator
from sparsenleq.linear.preconditioners.base import Preconditioner
from sparsenleq.linear.preconditioners.lagged import Lagged

_ASYMMETRY = 1e-5  # relative; differences leave less than this in a symmetric J
_TRIAL_ITERATIONS = 80  # several times what a preconditioner that suits J needs
_LU_IS_CHEAP = 40_000  # unknowns up to which the next solver costs no more than a whole trial
_TRIAL_PATIENCE = 15  # iterations; a few outlying eigenvalues may stall the first ones
_PLATEAU = 50  # iterations without gain, after which the next method gets its turn ...
_CROSSINGS = 4  # ... and so many times the width of a plane grid, for which CG's residual may rise


def is_symmetric(space: Space, A: Apply, tolerance: float = _ASYMMETRY, seed: int = 11) -> bool:
    """For random u and v, u'Av - v'Au is about ||A - A'|| and ||Av|| about ||A|| (Frobenius)."""
    with space.pool.take(3) as (u, v, product):
        A(space.random(seed + 1, v), product)
        uAv, size = space.dot(space.random(seed, u), product), space.norm(product)
        A(u, product)
        return abs(uAv - space.dot(v, product)) <= tolerance * size


class Krylov(Iterative):
    """Solves by the given method, or by the first that works of those that suit J.

    With ``on_trial`` there is another solver to turn to, so this one gives up early.
    """

    def __init__(
        self,
        space: Space,
        clock: Clock,
        method: KrylovMethod | None,
        symmetric: bool | None,
        preconditioner: Preconditioner,
        on_trial: bool = False,
    ) -> None:
        super().__init__(space, clock)
        self._method, self._declared_symmetric, self._on_trial = method, symmetric, on_trial
        self._recipe, self._M = preconditioner, Lagged(preconditioner)
        self._general = [method] if method else [gmres] if on_trial else [gmres, bicgstab]
        self._symmetric = [] if method or symmetric is False else [cg] if on_trial else [cg, minres]
        n = space.size
        unlimited = min(10 * n + 50, max(4000, 100_000_000 // n))
        stakes = math.sqrt(max(n / _LU_IS_CHEAP, 1.0))  # so grows an LU's price, in iterations
        self._max_iter = int(stakes * _TRIAL_ITERATIONS) if on_trial else unlimited
        self._patience = stakes * _TRIAL_PATIENCE if on_trial else math.inf
        self._window = math.inf if method else _PLATEAU + _CROSSINGS * math.sqrt(n)
        self.name, self.preconditioner = self._general[0].__name__, preconditioner.name
        self.is_spectrally_equivalent = preconditioner.is_spectrally_equivalent and not space.comm

    def can_afford(self, J: Operator) -> bool:
        return self._recipe.can_afford(J, self.space)

    def set_up(self, J: Operator) -> None:
        self._J = J
        self._drop_twin()
        self._M.age()
        if self._symmetric and not self._declared_symmetric:
            self._require_symmetry(J.apply)

    def solve(self, b: Vector, x: Vector, rtol: float) -> float:
        try:
            return super().solve(b, x, rtol)
        except LinAlgError:
            return math.inf

    def solve_transpose(self, b: Vector, x: Vector, rtol: float) -> float:
        return (self.solve if self._symmetric else super().solve_transpose)(b, x, rtol)

    def _twin(self) -> "Krylov":
        recipe = self._recipe.for_transpose()
        return Krylov(self.space, self.clock, self._method, False, recipe, self._on_trial)

    def _solve_with_old(self, b: Vector, x: Vector, rtol: float, patience: float) -> float:
        return self._run((self._symmetric + self._general)[0], b, x, rtol, patience)

    def approximate_inverse(self, rebuild: bool) -> Apply | None:
        M = self._M
        if M.apply is None or (rebuild and not M.fresh):
            try:
                self._rebuild()
            except LinAlgError:
                return None
        return M.apply

    def _rebuild(self) -> None:
        super()._rebuild()
        M = self._M
        self.preconditioner = self._recipe.name
        if self._symmetric and M.apply is not None and not self._recipe.keeps_symmetry:
            self._require_symmetry(M.apply)

    def _require_symmetry(self, A: Apply) -> None:
        if not is_symmetric(self.space, A):
            self._symmetric = []

    def _solve_with_new(self, b: Vector, x: Vector, rtol: float) -> float:
        """By the first method that works."""
        best = math.inf
        for method in self._symmetric + self._general:
            if best == math.inf:
                best = min(best, residual := self._run(method, b, x, rtol))
            else:
                with self.space.pool.take(1) as (attempt,):
                    if (residual := self._run(method, b, attempt, rtol)) < best:
                        best, x[:] = residual, attempt
            if residual <= rtol:
                self._general.sort(key=lambda other: other is not method)
                break
            if method in self._symmetric:
                self._symmetric.remove(method)
        return best

    def _run(
        self, method: KrylovMethod, b: Vector, x: Vector, rtol: float, patience: float = math.inf
    ) -> float:
        limit = int(min(self._max_iter, patience))
        task = Task(
            self.space, self._product, self._M.apply, rtol, limit, self._patience, self._window
        )

        def run(unit: Vector) -> float:
            outcome = method(task, unit, x)
            self.name = method.__name__
            self.iterations += outcome.iterations
            return outcome.residual

        return self._on_unit(b, x, rtol, run)

    def _product(self, v: Vector, out: Vector) -> None:
        self.clock.check()
        self._J.apply(v, out)


class Augmented(Krylov):
    """GMRES without restarts, in which all the solves with one J share their search space.

    No method takes fewer products, and it spends none on a test of symmetry. But each iteration
    costs more than the last, so it is only on trial.
    """

    def __init__(self, space: Space, clock: Clock, preconditioner: Preconditioner) -> None:
        self._directions = SearchSpace(space)
        super().__init__(space, clock, self._directions.gmres, False, preconditioner, on_trial=True)

    def set_up(self, J: Operator) -> None:
        self._directions.clear()
        super().set_up(J)

    def _twin(self) -> "Augmented":
        return Augmented(self.space, self.clock, self._recipe.for_transpose())
