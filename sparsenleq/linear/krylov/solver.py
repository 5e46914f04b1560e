"""Preconditioned Krylov solves: which method runs, and when the preconditioner is rebuilt."""

import math
from collections.abc import Callable

from sparsenleq.core.clock import Clock
from sparsenleq.core.vectors import Space, Vector, scale
from sparsenleq.core.workspace import Workspace
from sparsenleq.linear import krylov
from sparsenleq.linear.krylov.task import Outcome, Task
from sparsenleq.linear.operator import Apply, Operator


def is_symmetric(space: Space, A: Apply, work: Workspace) -> bool:
    """For random u and v, u'Av - v'Au is about ||A - A'|| and ||Av|| about ||A|| (Frobenius)."""
    u, v, product = space.random(11, work("p")), space.random(12, work("Ap")), work("z")
    A(v, product)
    uAv, size = space.dot(u, product), space.norm(product)
    A(u, product)
    return abs(uAv - space.dot(v, product)) <= 1e-5 * size


class Lagged:
    """A preconditioner, kept until the iterations lost to its age would have paid for a new one.

    ``cost`` is the price of a set-up in iterations. ``symmetric`` says that the result is
    symmetric whenever the matrix is; otherwise that is tested.
    """

    def __init__(self, cost: float, symmetric: bool) -> None:
        self._cost, self.symmetric = cost, symmetric
        self.apply: Apply | None = None
        self.due, self.fresh = True, False

    def rebuild(self, build: Callable[[], Apply | None]) -> None:
        self.due, self.apply = True, None  # the old one's memory is free for the new one
        self.apply = build()
        self.due, self.fresh = False, True
        self._per_digit, self._lost = math.inf, 0.0

    def age(self) -> None:
        """The matrix has changed."""
        if not self.due and self._cost < math.inf:
            self.fresh, self.due = False, self._lost >= self._cost

    def patience(self, rtol: float) -> float:
        """The iterations after which a solve had better start again with a new one."""
        return math.inf if self.fresh else 10 + self._cost - 2 * self._per_digit * math.log10(rtol)

    def observe(self, outcome: Outcome) -> None:
        digits = -math.log10(min(max(outcome.residual, 1e-16), 0.9))
        if self._per_digit == math.inf:
            self._per_digit = outcome.iterations / digits
        self._lost += max(0.0, outcome.iterations - 1 - self._per_digit * digits)


class Iterative:
    """Solves by the named Krylov method, or by the first that works of those that suit J.

    With ``on_trial`` there is another solver to turn to, so this one gives up early.
    """

    def __init__(
        self,
        space: Space,
        clock: Clock,
        work: Workspace,
        method: str,
        symmetric: bool | None,
        preconditioner: Lagged,
        on_trial: bool,
    ) -> None:
        self._space, self._clock, self._work, self._M = space, clock, work, preconditioner
        self._general = [method] if method != "auto" else ["gmres"] + ["bicgstab"] * (not on_trial)
        self._symmetric = ["cg", "minres"] if method == "auto" and symmetric is not False else []
        self._trusts_symmetry = bool(symmetric)
        n = space.size
        self._max_iter = 80 if on_trial else min(10 * n + 50, max(4000, 100_000_000 // n))
        self.method = self._general[0]
        self.iterations = 0

    def prepare(self, J: Operator) -> None:
        self._J = J
        self._M.age()
        if self._symmetric and not self._trusts_symmetry:
            self._require_symmetry(J.apply)

    def _require_symmetry(self, A: Apply) -> None:
        if not is_symmetric(self._space, A, self._work):
            self._symmetric = []

    def solve(self, b: Vector, x: Vector, rtol: float, build: Callable[[], Apply | None]) -> float:
        """Returns the relative residual reached. Raises `LinAlgError` if ``build`` does."""
        if not self._M.due and not self._M.fresh:
            method = (self._symmetric + self._general)[0]
            outcome = self._run(method, b, x, rtol, self._M.patience(rtol))
            if outcome.residual <= rtol:
                return outcome.residual
        if not self._M.fresh:
            self._M.rebuild(build)
            if self._symmetric and self._M.apply is not None and not self._M.symmetric:
                self._require_symmetry(self._M.apply)
        return self._first_that_works(b, x, rtol)

    def _first_that_works(self, b: Vector, x: Vector, rtol: float) -> float:
        best = math.inf
        for method in self._symmetric + self._general:
            attempt = x if best == math.inf else self._work("attempt")
            residual = self._run(method, b, attempt, rtol, math.inf).residual
            if residual < best:
                best, x[:] = residual, attempt
            if residual <= rtol:
                self._general.sort(key=lambda name: name != method)
                break
            if method in self._symmetric:
                self._symmetric.remove(method)
        return best

    def _run(self, method: str, b: Vector, x: Vector, rtol: float, patience: float) -> Outcome:
        norm = self._space.norm(b)
        if not 1e-300 < norm < math.inf:
            x.fill(0.0)
            return Outcome(0.0 if norm == 0 else math.inf, 0)
        limit = int(min(self._max_iter, patience))
        task = Task(self._space, self._product, self._M.apply, rtol, limit, self._work)
        outcome = krylov.METHODS[method](task, scale(self._work("b"), 1 / norm, b), x)
        scale(x, norm, x)
        self.method = method
        self.iterations += outcome.iterations
        if outcome.residual <= rtol:
            self._M.observe(outcome)
        return outcome

    def _product(self, v: Vector, out: Vector) -> None:
        self._clock.check()
        self._J.apply(v, out)
