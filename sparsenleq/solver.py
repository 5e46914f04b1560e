"""`solve` and `Solver`."""

import math
import threading
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any, Never

import numpy as np
from numpy.typing import ArrayLike

from sparsenleq.core import threads
from sparsenleq.core.compilation import compilation_apart
from sparsenleq.core.ranks import jointly, require_same, share_of_cores
from sparsenleq.driver.polyalgorithm import select_polyalgorithm
from sparsenleq.driver.run import Run
from sparsenleq.driver.warm import WarmStart
from sparsenleq.jacobian.active_set import ActiveSet
from sparsenleq.jacobian.base import JacobianSource
from sparsenleq.jacobian.select import select_source
from sparsenleq.linear.select import select_solver
from sparsenleq.methods.base import Method
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.jacobian import Jacobian
from sparsenleq.reporting.ignored import warn_of_ignored
from sparsenleq.residual.complementarity import Complementarity
from sparsenleq.residual.exact import select_residual
from sparsenleq.residual.layout import Layout, numbers
from sparsenleq.residual.operators import UserOperators
from sparsenleq.residual.options import Options
from sparsenleq.residual.user import UserResidual
from sparsenleq.result import Result


def solve(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    method: str | Method = "auto",
    inplace: bool = False,
    jac: Any = None,
    jvp: Callable[..., Any] | None = None,
    vjp: Callable[..., Any] | None = None,
    derivatives: str = "auto",
    bandwidth: tuple[int, int] | None = None,
    sparsity: Any = None,
    symmetric: bool | None = None,
    linear_solver: Any = "auto",
    preconditioner: Any = "auto",
    bounds: Any = None,
    complementarity: bool = False,
    ftol: float | None = None,
    norm: float = math.inf,
    xtol: float = 1e-8,
    atol: ArrayLike | None = None,
    limit_step: Callable[..., Any] | None = None,
    max_iter: int | None = None,
    max_time: float | None = None,
    callback: Callable[..., Any] | None = None,
    verbose: bool = False,
    workers: int | None = None,
    comm: Any = None,
    **unknown: Never,
) -> Result:
    """Find x with F(x) = 0.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` returns F, with as many entries as x. It may overwrite or keep x, and
        return the same buffer every time. Plain Python or jitted by numba. NaN, infinity, an
        `ArithmeticError` or a `ValueError` at any point but ``x0`` makes the solver step back.
    x0 : array_like
        The start, real or complex, of any shape. ``fun`` receives x in that shape, in double
        precision. ``x0`` is not changed.
    args : tuple
        Further arguments of ``fun``, ``jac``, ``jvp``, ``vjp`` and a preconditioner function.
    method : str or method object
        ``"auto"`` takes damped Newton steps, and others only if those stall. One that is named
        runs alone: ``"trust-region"``, ``"newton"``, ``"pseudo-transient"``,
        ``"levenberg-marquardt"``, ``"homotopy"``, ``"broyden"``, ``"anderson"``, ``"df-sane"``,
        ``"bfgs-trust-region"``, ``"inexact-bfgs"``, ``"gauss-newton-broyden"`` or
        ``"nonmonotone-bfgs"``, or an object such as ``Newton()``.
    inplace : bool
        If true, ``fun(x, out, *args)`` fills ``out``, as do ``jvp(x, v, out, *args)`` and ``vjp``.
        Nothing is copied, so they must neither change nor keep x and v.
    jac : callable, matrix or LinearOperator, optional
        ``jac(x, *args)`` returns the Jacobian of the flattened system: a dense array, a SciPy
        sparse matrix, or a `LinearOperator` (``rmatvec`` optional). A constant one may be given
        directly. Beside ``jvp``, a matrix may be approximate: it only builds the preconditioner.
    jvp, vjp : callable, optional
        ``jvp(x, v, *args)`` is J v, and ``vjp(x, v, *args)`` is J'v (conjugated, if complex).
    derivatives : {"auto", "differences", "exact"}
        Where J comes from without ``jac`` or ``jvp``. ``"exact"`` compiles it from a numba
        residual; see `differentiate`. ``"auto"`` is exact for `rows`, and differences otherwise.
    bandwidth : (int, int), optional
        The diagonals below and above the main one. Found from F when not given.
    sparsity : matrix, optional
        Its stored entries mark those of the Jacobian. Found from F when not given.
    symmetric : bool, optional
        Whether the Jacobian is symmetric. Tested where it matters when not given.
    linear_solver : str, PETScSolver or callable
        ``"auto"``, ``"banded"``, ``"direct"``, ``"cg"``, ``"minres"``, ``"gmres"``,
        ``"bicgstab"``, a `PETScSolver`, or a function of J that returns a `LinearOperator` for its
        inverse. J is then a dense array, a CSR array or a `LinearOperator`, and may be overwritten
        later.
    preconditioner : str, None, LinearOperator or callable
        ``"auto"``, ``"jacobi"``, ``"ilu"``, ``"amg"``, None, an operator that applies an
        approximate inverse of J, or a function ``(x, *args)`` that returns one. The
        quasi-Newton methods and ``"df-sane"`` start from it; with ``"auto"`` they take one when
        progress is slow.
    bounds : (lower, upper) or scipy.optimize.Bounds, optional
        Scalars or arrays. ``fun`` is never called outside them.
    complementarity : bool
        With ``bounds``, solve the complementarity problem: F_i = 0 where x_i is between its bounds,
        F_i >= 0 where it is at its lower bound, and F_i <= 0 at its upper.
    ftol : float, optional
        If given, success means exactly that ``norm(F(x), norm) <= ftol``.
    norm : float
        The order of that vector norm, 1 or more.
    xtol : float
        Without ``ftol``, success means that each unknown is right to about this relative
        accuracy, or as well as rounding in F allows. The default is 1e-8.
    atol : array_like, optional
        An absolute tolerance that broadcasts to ``x0``. An unknown is right if its error is
        within ``atol + xtol * abs(x)``.
    limit_step : callable, optional
        ``limit_step(x, proposed, *args)`` returns the point to try in place of ``proposed``, such
        as one with each change clipped. Success is judged by the unlimited correction.
    max_iter : int, optional
        The most accepted steps, of all methods together. By default a run ends when it stalls.
    max_time : float, optional
        The most seconds. It is checked at each residual call and inner iteration.
    callback : callable, optional
        Called after each iteration with an object that has copies of ``x`` and ``fun`` and the
        fields of a record of ``Result.history``. Raising `StopIteration` ends the solve.
    verbose : bool
        Print a line for each iteration, and where the time went.
    workers : int, optional
        How many threads may call ``fun`` at once, for the differences of one Jacobian. By default
        all cores for a jitted function that provably writes only its output, and otherwise one.
    comm : mpi4py.MPI.Comm, optional
        Solve across its ranks. Each passes its own slice of x, and ``fun`` is collective.
        ``jac`` and ``sparsity`` are then the rank's rows with global columns, or its square block.

    Returns
    -------
    Result
        Check ``success``: a failure to converge raises nothing.

    Raises
    ------
    ValueError, TypeError
        For bad input, including a start or a first residual that is not finite.
    MemoryError
        For a request that cannot fit, before it is allocated.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsenleq as snl
    >>> result = snl.solve(lambda x: x**3 - [1, 8], [3.0, 3.0])
    >>> result.success, result.x.round(8)
    (True, array([1., 2.]))
    """
    keywords = {name: value for name, value in locals().items() if name not in ("x0", "args")}
    solver = Solver(**keywords.pop("unknown"), **keywords)
    try:
        return solver.solve(x0, args)
    finally:
        solver._release()


class Solver:
    """Solves one system many times, as in time stepping or a sweep of a parameter.

    It keeps the structure, the buffers, the factorisation and the preconditioner from one solve to
    the next, and renews each when it stops paying. Use one `Solver` for each thread.

    Parameters
    ----------
    fun : callable
        The residual.
    **keywords
        Those of `solve`, except ``args``, which each solve takes.
    """

    def __init__(
        self, fun: Callable[..., Any], *, method: str | Method = "auto", **keywords: Any
    ) -> None:
        comm = keywords.get("comm")
        if not (comm is None or hasattr(comm, "Allgather")):
            raise TypeError(f"comm must be an mpi4py communicator, not {type(comm).__name__}")

        def check() -> None:
            if not callable(fun):
                raise TypeError(f"fun must be callable, not {type(fun).__name__}")
            self._options = Options.of(keywords)
            self._stages = select_polyalgorithm(method, self._options.max_iter)

        jointly(comm, check)
        require_same(comm, {"method": repr(self._stages.first), **self._options.choices()})
        warn_of_ignored(self._stages.first, self._options)
        self._fun, self._keywords = fun, {"method": method, **keywords}
        self._threads = None if comm is None else share_of_cores(comm)
        self._kept: tuple[UserResidual, Iterate, Jacobian] | None = None
        self._warm: WarmStart | None = None
        first = self._stages.first
        self._keeps_factors = first._uses_newton_steps() and first._lag() > 0
        self._in_use = threading.Lock()

    def solve(self, x0: ArrayLike, args: Any = ()) -> Result:
        """Solve from ``x0``, passing ``args`` to the residual; see `sparsenleq.solve`."""
        if not self._in_use.acquire(blocking=False):
            raise RuntimeError("this Solver is in use; give each thread or nested solve its own")
        try:
            # Overflow and NaN at a trial point are routine, and are dealt with.
            with threads.limited(self._threads), np.errstate(all="ignore"):
                start = jointly(self._options.comm, lambda: numbers(x0, "x0"))
                layout = jointly(self._options.comm, lambda: Layout.of(start))
                user, point, jacobian = self._parts(layout)
                user.reset(args)
                if self._warm and (result := self._warm.solve(user.as_vector(start))):
                    return result
                self._warm = None
                with compilation_apart(user.clock) if user.compiles else nullcontext():
                    point.start(user.as_vector(start))
                    jacobian.reset()
                    result = Run(point, jacobian, user).follow(self._stages)
                if self._keeps_factors:
                    self._warm = WarmStart.after(
                        result, point, jacobian, user, self._stages.first.name
                    )
                return result
        finally:
            self._in_use.release()

    def __reduce__(self) -> tuple[Any, ...]:
        """A pickle or a copy has the function and the keywords, but no structure or factors."""
        return partial(type(self), **self._keywords), (self._fun,)

    def _release(self) -> None:
        if self._kept is not None:
            self._kept[2].solver.close()
        self._kept = self._warm = None

    def _parts(self, layout: Layout) -> tuple[UserResidual, Iterate, Jacobian]:
        comm = self._options.comm
        changed = self._kept is None or self._kept[0].layout != layout
        if changed if comm is None else any(comm.allgather(changed)):
            require_same(comm, {"a complex x0": layout.is_complex})
            self._release()
            user = select_residual(self._fun, self._options, layout)
            select = partial(select_source, user=user, rule=self._stages.first._step_rule())
            if self._options.complementarity:
                point = Iterate(wrapped := Complementarity(user))
                source: JacobianSource = ActiveSet(point, wrapped, select)
            else:
                source = select(point := Iterate(user))
            operators = UserOperators(user)
            callbacks = operators.inverse, lambda: operators.preconditioner(point.x)
            solver = partial(select_solver, user.space, user.clock, self._options, *callbacks)
            self._kept = (
                user,
                point,
                Jacobian(source, solver, not self._options.supplies_inverse),
            )
        assert self._kept is not None
        return self._kept
