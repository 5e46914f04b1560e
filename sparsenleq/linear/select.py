"""From the user's ``linear_solver`` and ``preconditioner`` to objects, and what "auto" tries."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

from sparsenleq.core.clock import Clock
from sparsenleq.core.vectors import Space
from sparsenleq.linear.base import Delegating, LinearSolver
from sparsenleq.linear.bordered import Splitter
from sparsenleq.linear.direct.hidden_band import find_band
from sparsenleq.linear.direct.select import Factoriser
from sparsenleq.linear.fallback import Candidate, Fallback
from sparsenleq.linear.graph import rough_fill, spreads
from sparsenleq.linear.krylov import METHODS
from sparsenleq.linear.krylov.solver import Krylov
from sparsenleq.linear.matrices import Matrix, Sparse
from sparsenleq.linear.operator import Apply, Operator
from sparsenleq.linear.preconditioners.base import Preconditioner
from sparsenleq.linear.preconditioners.bordered import AroundBorder
from sparsenleq.linear.preconditioners.factorised import Complete, Incomplete
from sparsenleq.linear.preconditioners.jacobi import Jacobi
from sparsenleq.linear.preconditioners.multigrid import AlgebraicMultigrid
from sparsenleq.linear.preconditioners.supplied import SuppliedPreconditioner
from sparsenleq.linear.recycled import Recycled
from sparsenleq.linear.stencil import Stencil
from sparsenleq.linear.supplied import SuppliedSolver

PRECONDITIONERS: dict[str, type[Preconditioner]] = {
    "jacobi": Jacobi,
    "ilu": Incomplete,
    "amg": AlgebraicMultigrid,
}
DIRECT_SOLVERS = ("banded", "direct")

_SMALL_FACTORS = 1e6  # entries; sparse LU beats multigrid below this
_LARGE_GRID = 30_000  # unknowns; in two dimensions or more, the factors are then not small


class Request(Protocol):
    """The keywords of `solve` that concern linear algebra."""

    @property
    def linear_solver(self) -> Any: ...
    @property
    def preconditioner(self) -> Any: ...
    @property
    def symmetric(self) -> bool | None: ...


def select_solver(
    space: Space,
    clock: Clock,
    request: Request,
    invert: Callable[[Any], Apply],
    precondition: Callable[[], Operator],
) -> LinearSolver:
    """``invert`` and ``precondition`` call the user's functions, if the request holds any."""
    solver, preconditioner = request.linear_solver, request.preconditioner
    if isinstance(solver, type) and issubclass(solver, LinearSolver):
        return solver(space, clock)
    if callable(solver):
        return SuppliedSolver(space, clock, invert)
    if solver in DIRECT_SOLVERS:
        return Factoriser(space, clock)
    krylov = partial(Krylov, space, clock, METHODS.get(solver), request.symmetric)
    if preconditioner is None or (isinstance(preconditioner, str) and preconditioner == "auto"):
        return Automatic(space, clock, krylov, solver == "auto", preconditioner is not None)
    return krylov(select_preconditioner(space, preconditioner, precondition))


def select_preconditioner(
    space: Space, given: Any, precondition: Callable[[], Operator]
) -> Preconditioner:
    """The one that the user has named or supplied."""
    if isinstance(given, str):
        return AroundBorder(PRECONDITIONERS[given](), space)
    return SuppliedPreconditioner(precondition, hasattr(given, "matvec") or not callable(given))


class Automatic(Delegating):
    """Chooses on seeing the first J."""

    def __init__(
        self,
        space: Space,
        clock: Clock,
        krylov: Callable[..., Krylov],
        may_be_direct: bool,
        may_precondition: bool,
    ) -> None:
        super().__init__(space, clock)
        self._krylov = krylov
        self._may_be_direct, self._may_precondition = may_be_direct, may_precondition

    def set_up(self, J: Operator) -> None:
        self._active = self._active or Fallback(self.space, self.clock, self._candidates(J))
        self._active.set_up(J)

    def _candidates(self, J: Operator) -> list[Candidate]:
        space, clock = self.space, self.clock

        def on_trial(recipe: Callable[[], Preconditioner], is_retried: bool = False) -> Candidate:
            return Candidate(lambda: self._krylov(recipe(), on_trial=True), is_retried=is_retried)

        plain = Candidate(lambda: self._krylov(Preconditioner()), is_final=True)
        complete = partial(Complete, space, clock)
        if J.is_stored and self._may_be_direct:
            lu = Candidate(partial(Recycled, space, clock), is_final=True)
        elif J.has_entries and self._may_precondition:
            lu = Candidate(lambda: self._krylov(complete()), is_final=True)
        else:
            return [plain]
        if J.entries_are_costly:
            return [on_trial(Preconditioner), on_trial(complete), plain]
        if not space.any(_fills_in(Splitter(space).core(J.entries()))):
            return [lu]
        if not self._may_precondition:
            return [on_trial(Preconditioner), lu, plain]
        multigrid = on_trial(lambda: AroundBorder(AlgebraicMultigrid(), space), is_retried=True)
        return [multigrid, lu, on_trial(lambda: AroundBorder(Incomplete(), space)), plain]


def _fills_in(A: Matrix) -> bool:
    """Whether multigrid should go first. On a large grid, no estimate is needed."""
    if not isinstance(A, Sparse | Stencil):
        return False
    if A.shape[0] > _LARGE_GRID and spreads(A.pattern if isinstance(A, Stencil) else A.array):
        return True
    S = A.tocsr()
    return not find_band(S) and rough_fill(S) > max(_SMALL_FACTORS, 8 * S.nnz)
