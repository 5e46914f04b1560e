"""PETSc's KSP behind the seam of the linear solvers."""

import math
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from sparsenleq.core.clock import Clock
from sparsenleq.core.ranks import jointly
from sparsenleq.core.vectors import Space, Vector, axpy, combine
from sparsenleq.linear.direct.partitioned import DistributedBand
from sparsenleq.linear.distributed import DistributedSparse
from sparsenleq.linear.iterative import Iterative
from sparsenleq.linear.matrices import Matrix
from sparsenleq.linear.operator import Apply, Operator
from sparsenleq.linear.petsc import library, matrices
from sparsenleq.linear.petsc.options import Database
from sparsenleq.linear.preconditioners.base import Preconditioner
from sparsenleq.linear.preconditioners.lagged import Lagged

_FACTORS, _MULTIGRID = ("lu", "cholesky"), ("hypre", "gamg", "ml", "mg", "hpddm")
_SEE_THE_RESIDUAL = (
    "gmres",
    "fgmres",
    "lgmres",
    "dgmres",
    "gcr",
    "cg",
    "bcgs",
    "fbcgs",
    "richardson",
)
"""Methods that can watch ||b - J x|| itself. After any other, it is computed."""
_ROUNDS, _USEFUL = 12, 0.5  # of refinement, if that is too large; and what each must leave of it
_SET_UP = 12.0  # the price of a preconditioner, in iterations: about that of BoomerAMG
_OUT_OF_MEMORY = 55  # PETSc's code for it


class KSP(Iterative):
    """One KSP for one J after another, whose preconditioner is kept as `Lagged` decides."""

    name = "petsc"

    def __init__(self, space: Space, clock: Clock, options: dict[str, str]) -> None:
        super().__init__(space, clock)
        self._options, self._PETSc = options, library.load(space.comm)
        PETSc, self._watch = self._PETSc, _Watch(clock)
        self._comm = library.communicator(PETSc, space.comm)
        PETSc.garbage_cleanup(self._comm)  # what a dropped `Solver` has left
        self._ksp = PETSc.KSP().create(self._comm)
        self._database = Database(PETSc, options)
        self._forget_options = weakref.finalize(self, self._database.clear)
        self._matrices: list[Any] = []

    def close(self) -> None:
        self._drop_twin()
        for thing in (self._ksp, *self._matrices):
            thing.destroy()
        self._forget_options()

    def set_up(self, J: Operator) -> None:
        self._drop_twin()
        self._J, old = J, self._matrices
        with self._translated():
            self._matrices = self._operators(J)
            self._ksp.setOperators(*self._matrices)
            for matrix in old:
                matrix.destroy()
            if not old:
                self._M = self._configure()
        self._M.age()
        kind, is_whole = self._ksp.getPC().getType(), J.has_entries and self._is_whole(J)
        self.preconditioner = None if kind == "none" else kind
        self.is_exact = self._ksp.getType() == "preonly" and kind == "lu" and J.is_stored
        self.is_spectrally_equivalent = is_whole and kind in _FACTORS + _MULTIGRID

    def _twin(self) -> "KSP":
        return type(self)(self.space, self.clock, self._options)

    def _solve_with_old(self, b: Vector, x: Vector, rtol: float, patience: float) -> float:
        return self._on_unit(b, x, rtol, lambda unit: self._solve(unit, x, rtol, patience))

    def _operators(self, J: Operator) -> list[Any]:
        """J, and the matrix from which the preconditioner is built."""
        where = self._PETSc, self._comm, self.space
        found = [] if J.is_stored else [matrices.shell(*where, J, self._watch.guard)]
        if J.has_entries and (not J.entries_are_costly or "pc_type" in self._options):
            found.append(matrices.stored(*where, J.entries(), self._fields(J.entries())))
        return found

    def _fields(self, A: Matrix) -> int:
        """The block size to declare."""
        return 1

    def _is_whole(self, J: Operator) -> bool:
        if J.entries_are_costly:
            return False
        return len(self.space.lengths) == 1 or isinstance(
            J.entries(), DistributedSparse | DistributedBand
        )

    def _configure(self) -> Lagged:
        ksp, options = self._ksp, self._options
        ksp.setOptionsPrefix(self._database.prefix)
        ksp.setFromOptions()
        if ksp.getType() in _SEE_THE_RESIDUAL and not {"ksp_norm_type", "ksp_pc_side"} & set(
            options
        ):
            ksp.setNormType(ksp.NormType.UNPRECONDITIONED)
        if ksp.getType() != "preonly":
            ksp.addConvergenceTest(self._watch.test, prepend=True)
        self._rtol, self._is_checked = ksp.rtol if "ksp_rtol" in options else 1.0, False
        return Lagged(_SetUp(weakref.proxy(self), 0.0 if ksp.getType() == "preonly" else _SET_UP))

    def _build(self) -> None:
        with self._translated():
            self._ksp.getPC().setReusePreconditioner(False)
            self._ksp.setUp()
            self._ksp.getPC().setReusePreconditioner(True)

    def _solve(self, b: Vector, x: Vector, rtol: float, patience: float) -> float:
        """The relative residual, after rounds of refinement if PETSc has watched another norm."""
        residual = self._run(b, x, rtol, patience)
        is_known = self._ksp.getNormType() == self._ksp.NormType.UNPRECONDITIONED
        if residual == math.inf or is_known or self.is_exact:
            return residual
        return self._refine(b, x, rtol, patience)

    def _refine(self, b: Vector, x: Vector, rtol: float, patience: float) -> float:
        with self.space.pool.take(2) as (r, d):
            residual = math.inf
            for remaining in reversed(range(_ROUNDS)):
                self._J.apply(x, r)
                residual, last = self.space.norm(combine(r, -1.0, r, 1.0, b)), residual
                goes_on = remaining and rtol < residual < _USEFUL * last and not self.remark
                if not (goes_on and self._run(r, d, rtol / residual, patience) < math.inf):
                    break
                axpy(1.0, d, x)
        return residual

    def _run(self, b: Vector, x: Vector, rtol: float, patience: float) -> float:
        """One call of PETSc. Returns the last norm that it watched, or inf if it broke down."""
        ksp, reasons, size = self._ksp, self._ksp.ConvergedReason, (self.space.n, self.space.size)
        self._watch.begin(patience)
        with self._translated(), ExitStack() as vectors:
            pair = [self._PETSc.Vec().createWithArray(v, size, comm=self._comm) for v in (b, x)]
            for vector in pair:
                vectors.callback(vector.destroy)
            x.fill(0.0)
            ksp.setTolerances(rtol=min(rtol, self._rtol))
            ksp.solve(*pair)
        self.iterations += 0 if self.is_exact else ksp.getIterationNumber()
        self._watch.end()
        reason, self.remark = ksp.getConvergedReason(), ""
        if reason <= 0:
            name = next((name for name, code in vars(reasons).items() if code == reason), reason)
            self.remark = f"PETSc's last linear solve ended with {name}."
        if reason == reasons.DIVERGED_PCSETUP_FAILED:
            return math.inf
        self._require_all_used()
        if reason == reasons.DIVERGED_NANORINF or self.space.max_norm(x) == math.inf:
            return math.inf
        return 0.0 if self.is_exact else float(ksp.norm)

    def _require_all_used(self) -> None:
        """Some are read only when a solve first reaches them, and only on some ranks."""
        if not self._is_checked:
            used = zip(self._database.names, self.space.sums(self._database.used()), strict=True)
            if unused := [name for name, ranks in used if not ranks]:
                raise ValueError(
                    f"PETSc did not use the option {', '.join(unused)}; check its spelling, and "
                    "that it belongs to the chosen ksp_type and pc_type"
                )
            self._is_checked = True

    @contextmanager
    def _translated(self) -> Iterator[None]:
        """PETSc's errors as standard ones, raised on all ranks."""
        fault: Exception | None = None
        try:
            yield
        except self._PETSc.Error as error:
            cause = str(error).splitlines()[-1].partition("] ")[2] or str(error)
            kind = MemoryError if error.ierr == _OUT_OF_MEMORY else ValueError
            fault = kind(f"PETSc refused this linear solve: {cause}")
            fault.__cause__ = error

        def report() -> None:
            if fault is not None:
                raise fault

        jointly(self.space.comm, report)


class _SetUp(Preconditioner):
    """Lets `Lagged` time the set-ups of a preconditioner that PETSc holds and applies."""

    def __init__(self, solver: KSP, cost: float) -> None:
        self._solver, self.cost = solver, cost

    def build(self, J: Operator, space: Space) -> Apply | None:
        self._solver._build()
        return None


class _Watch:
    """What runs inside a PETSc solve. It holds an exception back until PETSc has returned.

    Whatever raises there does so on all ranks together, so all leave PETSc together.
    """

    _DIVERGED_ITS = -3

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._fault: BaseException | None = None

    def begin(self, patience: float) -> None:
        self._patience = patience

    def end(self) -> None:
        fault, self._fault = self._fault, None
        if fault is not None:
            raise fault

    def guard(self, action: Callable[[], object]) -> bool:
        if self._fault is None:
            try:
                action()
            except BaseException as fault:
                self._fault = fault
        return self._fault is None

    def test(self, ksp: Any, iterations: int, norm: float) -> int:
        goes_on = self.guard(self._clock.check) and iterations <= self._patience
        return 0 if goes_on else self._DIVERGED_ITS
