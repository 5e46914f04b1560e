"""Solving with the Jacobian: what ``linear_solver="auto"`` tries, and in which order."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.linalg import LinAlgError

from sparsenleq.core import memory
from sparsenleq.core.vectors import Vector
from sparsenleq.core.workspace import Workspace
from sparsenleq.jacobian.source import Source
from sparsenleq.linear.direct.solver import Direct
from sparsenleq.linear.direct.sparse_lu import IncompleteLU
from sparsenleq.linear.krylov.solver import Iterative, Lagged
from sparsenleq.linear.matrices import Matrix, Sparse
from sparsenleq.linear.operator import Apply, Operator
from sparsenleq.linear.preconditioners.multigrid.cycle import Multigrid
from sparsenleq.model.iterate import Iterate
from sparsenleq.residual.options import KRYLOV_METHODS
from sparsenleq.residual.user import is_constant

_SET_UP_COST = {"jacobi": 0.0, "amg": 15.0, "ilu": 30.0, "lu": 10.0, "user": 10.0}  # in iterations
_SMALL_FACTORS = 1e6  # entries; sparse LU beats multigrid below this


class Inverse:
    """Solves J x = b for one J after another.

    A plan is ``"exact"`` (a factorisation, or the user's own solver) or the name of the
    preconditioner of a Krylov method. When one does badly, the next takes over for good.
    """

    def __init__(self, point: Iterate, source: Source) -> None:
        self._point, self._source = point, source
        self._system, self._options = point.system, point.system.options
        self._work = Workspace(point.space.n)
        self.iterations = 0
        self.replan()

    def replan(self) -> None:
        """Choose afresh at the next solve, since the structure has changed."""
        self._direct = Direct()
        self._plans: list[str] = []
        self._iterative: Iterative | None = None
        self.method: str | None = None
        self.preconditioner: str | None = None

    @property
    def exact(self) -> bool:
        return self._plans[:1] == ["exact"]

    @property
    def evens_out_scales(self) -> bool:
        """Whether a small relative residual means a small relative error."""
        return self.exact or (self.preconditioner in ("amg", "lu") and not self._system.space.comm)

    def prepare(self, J: Operator, shift: float = 0.0) -> None:
        """Take J + shift I as the matrix. The work is left to the first solve."""
        self._J, self._shift = J.shifted(shift) if shift else J, shift
        self._apply: Apply | None = None
        self._prepared = False

    def solve(self, b: Vector, x: Vector, rtol: float) -> float:
        """Returns ||b - J x|| / ||b||: zero for an exact solve, and inf if J is singular."""
        with self._system.clock.charging("linear solver"):
            self._plans = self._plans or list(self._candidates())
            while True:
                try:
                    residual = self._exactly(b, x) if self.exact else self._iteratively(b, x, rtol)
                except LinAlgError:
                    residual = math.inf
                if residual <= rtol or self.exact or len(self._plans) == 1:
                    return residual
                self._move_on()

    def _candidates(self) -> Iterator[str]:
        solver, preconditioner = self._options.linear_solver, self._options.preconditioner
        krylov = solver in KRYLOV_METHODS
        if solver != "auto" and not krylov:
            yield "exact"
        elif self._options.names_preconditioner:
            yield preconditioner if isinstance(preconditioner, str) else "user"
        else:
            lu = "exact" if isinstance(self._J, Matrix) and not krylov else "lu"
            A = self._matrix() if preconditioner is not None or lu == "exact" else None
            if A is None:
                yield "none"
                if preconditioner is not None and self._source.gave_up_on_entries:
                    yield from ("lu", "none")
            elif not isinstance(A, Sparse) or not self._system.space.any(self._fills_in(A)):
                yield lu
            else:
                yield from ("none" if preconditioner is None else "amg", lu)

    def _fills_in(self, A: Sparse) -> bool:
        """Whether multigrid should go first. On a large grid, no estimate is needed."""
        if A.shape[0] > 50_000 and A.array.nnz > 4.5 * A.shape[0] and _spreads(A):
            return True
        fill = self._direct.fill(A)
        return fill.order is None and fill.entries > max(_SMALL_FACTORS, 8 * A.array.nnz)

    def _move_on(self) -> None:
        del self._plans[0]
        self._iterative, self._prepared = None, False
        if self._plans[0] in ("exact", "lu"):
            self._source.find_some_entries()
            if not isinstance(A := self._matrix(), Sparse):
                return
            fill = self._direct.fill(A)
            if self._system.space.any(fill.entries > 4e8 or not memory.fits(fill.bytes)):
                small = memory.fits(300.0 * A.tocsr().nnz) and self._options.preconditioner
                self._plans = ["none"] if self._system.space.any(not small) else ["ilu", "none"]

    def _matrix(self) -> Matrix | None:
        if isinstance(self._J, Matrix):
            return self._J
        A = self._source.entries()
        return A.shifted(self._shift) if A is not None and self._shift else A

    def _exactly(self, b: Vector, x: Vector) -> float:
        J = self._J
        if not self._prepared:
            self.preconditioner = None
            try:
                if callable(self._options.linear_solver):
                    self.method = "user"
                    self._apply = self._system.inverse(J.native() if isinstance(J, Matrix) else J)
                else:
                    assert isinstance(J, Matrix)
                    self.method = Direct.name(J)
                    self._apply = self._direct.inverse(J)
            except LinAlgError:
                self._apply = None
            self._prepared = True
        if self._apply is None:
            return math.inf
        self._apply(b, x)
        return 0.0

    def _iteratively(self, b: Vector, x: Vector, rtol: float) -> float:
        plan, system = self._plans[0], self._system
        if self._iterative is None:
            constant = plan == "none" or (
                plan == "user" and is_constant(self._options.preconditioner)
            )
            lagged = Lagged(
                cost=math.inf if constant else _SET_UP_COST[plan],
                symmetric=plan in ("jacobi", "amg"),
            )
            self._iterative = Iterative(
                system.space,
                system.clock,
                self._work,
                self._options.linear_solver,
                self._options.symmetric,
                lagged,
                on_trial=len(self._plans) > 1,
            )
        iterative = self._iterative
        if not self._prepared:
            iterative.prepare(self._J)
            self._prepared = True
        before = iterative.iterations
        try:
            return iterative.solve(b, x, rtol, lambda: self._build(plan))
        finally:
            self.iterations += iterative.iterations - before
            self.method, self.preconditioner = iterative.method, None if plan == "none" else plan

    def _build(self, plan: str) -> Apply | None:
        if plan == "none":
            return None
        if plan == "user":
            return self._system.preconditioner(self._point.x)
        A = self._matrix()
        assert A is not None
        if plan == "lu" and not isinstance(A, Sparse):  # across ranks, a band's LU is collective
            return self._direct.inverse(A)
        return self._system.jointly(lambda: self._from_entries(plan, A))

    def _from_entries(self, plan: str, A: Matrix) -> Apply:
        if plan == "lu":
            return self._direct.inverse(A)
        if plan == "amg":
            return Multigrid(A.tocsr()).apply
        if plan == "ilu":
            return IncompleteLU(A.tocsr()).solve
        diagonal = A.tocsr().diagonal()
        diagonal[diagonal == 0] = np.abs(diagonal).max() or 1.0
        return lambda r, out: np.divide(r, diagonal, out=out)


def _spreads(A: Sparse) -> bool:
    """Whether the shells around a vertex keep growing, as in two dimensions or more."""
    seen = shell = np.array([A.shape[0] // 2])
    for _ in range(24):
        shell = np.setdiff1d(A.array[shell].indices, seen)
        seen = np.concatenate([seen, shell])
        if shell.size > 44:
            return bool(seen.size < A.shape[0] // 2)
    return False
