"""From the user's ``linear_solver`` and ``preconditioner`` to objects, and what "auto" tries."""

from collections.abc import Callable
from enum import IntEnum, auto
from functools import partial
from typing import Any, Protocol

from sparsenleq.core.clock import Clock
from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.base import Delegating, LinearSolver
from sparsenleq.linear.bordered import Splitter
from sparsenleq.linear.direct.partitioned import DistributedBand
from sparsenleq.linear.direct.select import Factoriser
from sparsenleq.linear.direct.solver import MOST_ENTRIES
from sparsenleq.linear.distributed import DistributedSparse
from sparsenleq.linear.fallback import Candidate, Fallback
from sparsenleq.linear.graph import is_mesh, rough_fill
from sparsenleq.linear.krylov import METHODS
from sparsenleq.linear.krylov.solver import Augmented, Krylov
from sparsenleq.linear.matrices import Matrix, Sparse
from sparsenleq.linear.operator import Apply, Operator
from sparsenleq.linear.petsc import automatic as petsc
from sparsenleq.linear.petsc.ksp import KSP
from sparsenleq.linear.petsc.library import INSTALL
from sparsenleq.linear.petsc.options import PETScSolver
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

_SLOW = 25  # iterations in one linear solve; global multigrid needs under half as many
_NO_PETSC = f"The linear solves were slow, since each rank preconditioned its own block. {INSTALL}"
_NO_COUPLINGS = (
    "The linear solves were slow, since each rank preconditioned its own block. Give sparsity or "
    "jac with global columns, or no hint, and have petsc4py installed."
)
_NO_ENTRIES = (
    "The linear solves were slow, since nothing preconditioned them. Give sparsity or jac with "
    "global columns, and have petsc4py installed."
)
_SMALL_FACTORS = 1e6  # entries; sparse LU beats multigrid below this
_LITTLE_FILL = 4  # entries of the factors for each of J, at which it does so at any size
_NO_SEPARATORS = 300  # entries of the factors for each of J; a mesh in 3-D stays below 100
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
    if isinstance(solver, PETScSolver):
        return KSP(space, clock, solver.options)
    if callable(solver):
        return SuppliedSolver(space, clock, invert)
    if solver in DIRECT_SOLVERS:
        return Factoriser(space, clock)
    krylov = partial(Krylov, space, clock, METHODS.get(solver), request.symmetric)
    if preconditioner is None or (isinstance(preconditioner, str) and preconditioner == "auto"):
        return Automatic(space, clock, krylov, solver == "auto", preconditioner is not None)
    recipe = select_preconditioner(space, preconditioner, precondition)
    if solver != "auto" or isinstance(preconditioner, str) or request.symmetric:
        return krylov(recipe)
    # The user's preconditioner seldom needs many iterations, and each may cost a call of F.
    shared = Candidate(partial(Augmented, space, clock, recipe), is_retried=True)
    return Fallback(space, clock, [shared, Candidate(partial(krylov, recipe), is_final=True)])


def select_preconditioner(
    space: Space, given: Any, precondition: Callable[[], Operator]
) -> Preconditioner:
    """The one that the user has named or supplied."""
    if isinstance(given, str):
        return AroundBorder(PRECONDITIONERS[given](), space)
    return SuppliedPreconditioner(precondition, hasattr(given, "matvec") or not callable(given))


class Automatic(Delegating):
    """Chooses on seeing the first J. Entries that are costly are left to a second choice."""

    def __init__(
        self,
        space: Space,
        clock: Clock,
        krylov: Callable[..., Krylov],
        may_be_direct: bool,
        may_precondition: bool,
        is_second_choice: bool = False,
    ) -> None:
        super().__init__(space, clock)
        self._krylov, self._is_second_choice = krylov, is_second_choice
        self._may_be_direct, self._may_precondition = may_be_direct, may_precondition
        self._advice, self._was_slow, self._is_band = "", False, False

    def set_up(self, J: Operator) -> None:
        if self._active is None or self._is_band != isinstance(J, DistributedBand):
            self.close()  # a user's jac may cease to be narrow
            self._is_band = isinstance(J, DistributedBand)
            first = self._across_ranks(J) if self.space.comm is not None else []
            self._active = Fallback(self.space, self.clock, first + self._candidates(J))
        self._active.set_up(J)

    def _delegate(self, b: Vector, x: Vector, rtol: float, transpose: bool) -> float:
        before, residual = self.iterations, super()._delegate(b, x, rtol, transpose)
        self._was_slow |= self.iterations - before > _SLOW or not residual <= rtol
        self.remark = self.remark or self._advice * self._was_slow
        return residual

    def _across_ranks(self, J: Operator) -> list[Candidate]:
        """PETSc's, if J has entries that couple the ranks. If not, note what is lacking."""
        A = J.entries() if J.has_entries else None
        if not (self._may_be_direct and self._may_precondition) or isinstance(J, DistributedBand):
            return []
        if not isinstance(A, DistributedSparse | DistributedBand):
            self._advice = (
                _NO_COUPLINGS * (len(self.space.lengths) > 1) if A is not None else _NO_ENTRIES
            )
            return []
        found = petsc.candidates(self.space, self.clock)
        self._advice = _NO_PETSC * (not found and len(self.space.lengths) > 1)
        return found

    def _candidates(self, J: Operator) -> list[Candidate]:
        space, clock, krylov = self.space, self.clock, self._krylov  # no closure may hold self

        def on_trial(recipe: Callable[[], Preconditioner], is_retried: bool = False) -> Candidate:
            return Candidate(lambda: krylov(recipe(), on_trial=True), is_retried=is_retried)

        plain = Candidate(lambda: krylov(Preconditioner()), is_final=True)
        complete = partial(Complete, space, clock)
        if isinstance(J, DistributedBand) and self._may_be_direct and J.lower + J.upper:
            # One rank's block may be singular although J is not.
            return [Candidate(partial(Recycled, space, clock), is_retried=True), plain]
        is_direct = J.is_stored and self._may_be_direct and not isinstance(J, DistributedSparse)
        if is_direct:
            lu = Candidate(partial(Recycled, space, clock), is_final=True)
        elif J.has_entries and self._may_precondition:
            lu = Candidate(lambda: krylov(complete()), is_final=True)
        else:
            return [plain]
        if J.entries_are_costly and not self._is_second_choice:
            second = partial(Automatic, space, clock, krylov, False, True, is_second_choice=True)
            return [on_trial(Preconditioner), Candidate(second, is_final=True)]
        analysed = Factoriser(space, clock)
        fill = _Fill(int(space.max(_fill(Splitter(space).core(J.entries()), analysed))))
        if fill is _Fill.SMALL and is_direct:
            return [Candidate(partial(Recycled, space, clock, analysed), is_final=True)]
        if fill is _Fill.SMALL:
            return [on_trial(complete), plain] if J.entries_are_costly else [lu]
        if not self._may_precondition:
            return [plain] if fill is _Fill.BEYOND_REACH else [on_trial(Preconditioner), lu, plain]
        multigrid = on_trial(lambda: AroundBorder(AlgebraicMultigrid(), space), is_retried=True)
        factorised = [lu, on_trial(lambda: AroundBorder(Incomplete(), space))]
        if fill is _Fill.MESH:
            return [multigrid, *factorised, plain]
        jacobi = on_trial(lambda: AroundBorder(Jacobi(), space), is_retried=True)
        return [jacobi, multigrid, *(factorised if fill is _Fill.DENSE else []), plain]


class _Fill(IntEnum):
    """What the factors of a matrix would be like.

    They are all but dense if its graph has no small separators, as a random network has none. Such
    a graph mixes fast, so the matrix seldom needs more than its diagonal as a preconditioner.
    """

    SMALL = auto()
    MESH = auto()
    DENSE = auto()
    BEYOND_REACH = auto()  # dense, and so large that even their ordering takes many minutes


def _fill(A: Matrix, lu: Factoriser) -> _Fill:
    """The rough estimate suits a mesh, and is far too high for a network. So ``lu`` counts
    first, for as long as the factors are small, and keeps its ordering.
    """
    if not isinstance(A, Sparse | Stencil | DistributedSparse):
        return _Fill.SMALL
    if A.shape[0] > _LARGE_GRID and is_mesh(A.pattern if isinstance(A, Stencil) else A.tocsr()):
        return _Fill.MESH
    S = A.tocsr()
    if lu.has_few_entries(A, _LITTLE_FILL * S.nnz):
        return _Fill.SMALL
    if (entries := rough_fill(S)) <= max(_SMALL_FACTORS, 2 * _LITTLE_FILL * S.nnz):
        return _Fill.SMALL
    if entries < _NO_SEPARATORS * S.nnz:
        return _Fill.MESH
    return _Fill.DENSE if entries < MOST_ENTRIES else _Fill.BEYOND_REACH
