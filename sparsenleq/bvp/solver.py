"""`solve_bvp`: its arguments, its progress and its result."""

import math
from collections.abc import Callable
from typing import Any
from warnings import warn

import numpy as np
from numpy.typing import ArrayLike
from scipy.interpolate import PPoly

from sparsenleq.bvp.collocation import Outcome
from sparsenleq.bvp.endings import Ending
from sparsenleq.bvp.problem import EPS, Array, Problem, numbers
from sparsenleq.bvp.refinement import Refinement
from sparsenleq.bvp.result import BVPResult
from sparsenleq.bvp.spline import Spline

_LEAST_TOL = 100 * EPS  # the residual is a difference of rounded slopes, and shows no less


def solve_bvp(
    fun: Callable[..., Any],
    bc: Callable[..., Any],
    x: ArrayLike,
    y: ArrayLike,
    p: ArrayLike | None = None,
    S: ArrayLike | None = None,
    fun_jac: Callable[..., Any] | None = None,
    bc_jac: Callable[..., Any] | None = None,
    tol: float = 1e-3,
    max_nodes: int = 1_000_000,
    verbose: int = 0,
    bc_tol: float | None = None,
) -> BVPResult:
    """Solve y' = fun(x, y, p) + S y / (x - a) on [a, b], with bc(y(a), y(b), p) = 0.

    The arguments and the result are those of `scipy.integrate.solve_bvp`. The method is collocation
    of order four on an adaptive mesh.

    Parameters
    ----------
    fun : callable
        ``fun(x, y)``, or ``fun(x, y, p)`` if there are parameters, returns the derivatives at many
        points at once: x has shape (m,), and y and the value have shape (n, m). Plain Python or
        jitted by numba.
    bc : callable
        ``bc(ya, yb)``, or ``bc(ya, yb, p)``, returns the residuals of the n + k boundary
        conditions. A condition may involve both ends.
    x : array_like, shape (m,)
        The first mesh, strictly increasing from a to b.
    y : array_like, shape (n, m)
        The guess at its nodes. Give it a complex type for a complex problem.
    p : array_like, shape (k,), optional
        The guess for unknown parameters, which are found along with y.
    S : array_like, shape (n, n), optional
        The matrix of the singular term. The boundary conditions must agree with S y(a) = 0.
    fun_jac : callable, optional
        With the arguments of ``fun``, returns df_dy of shape (n, n, m); or, if there are
        parameters, df_dy and df_dp of shape (n, k, m). By default, differences are used.
    bc_jac : callable, optional
        With the arguments of ``bc``, returns dbc_dya and dbc_dyb of shape (n + k, n), and, if there
        are parameters, dbc_dp of shape (n + k, k). By default, differences are used.
    tol : float
        On each interval, the root mean square of the norm of (y' - f) / (1 + abs(f)) must be within
        ``tol``, where f is the right-hand side.
    max_nodes : int
        The most nodes to which a mesh is refined, if memory allows as many.
    verbose : {0, 1, 2}
        1 prints a report at the end, and 2 also a line for each iteration.
    bc_tol : float, optional
        The largest absolute residual of a boundary condition; by default, ``tol``.

    Returns
    -------
    BVPResult
        Check ``success``: a failure to converge raises nothing.

    Raises
    ------
    ValueError, TypeError
        For bad input, including a guess at which ``fun`` or ``bc`` is not finite.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsenleq as snl
    >>> solution = snl.solve_bvp(
    ...     lambda x, y: [y[1], -3 * np.exp(y[0])],
    ...     lambda ya, yb: [ya[0], yb[0]],
    ...     np.linspace(0, 1, 5),
    ...     np.zeros((2, 5)),
    ...     tol=1e-6,
    ... )
    >>> print(solution.success, solution.sol(0.5)[0].round(5))
    True 0.64015
    """
    functions = {"fun": fun, "bc": bc, "fun_jac": fun_jac, "bc_jac": bc_jac}
    for name, function in functions.items():
        if not (callable(function) or (function is None and name.endswith("_jac"))):
            raise TypeError(f"{name} must be callable, not {type(function).__name__}")
    if verbose not in (0, 1, 2):
        raise ValueError(f"verbose must be 0, 1 or 2, not {verbose!r}")
    if _positive(tol, "tol") < _LEAST_TOL:
        warn(f"tol is below what rounding allows, and is raised to {_LEAST_TOL:.2e}", stacklevel=2)
        tol = _LEAST_TOL
    bc_tol = tol if bc_tol is None else _positive(bc_tol, "bc_tol")
    most_nodes = _positive(max_nodes, "max_nodes")
    with np.errstate(all="ignore"):  # overflow and NaN at a trial point are routine
        guess = _guess(functions, _mesh(x), y, p, S)
        refinement = Refinement(guess, tol, bc_tol, most_nodes, _print if verbose == 2 else None)
        spline, ending = refinement.run()
        result = _result(spline, ending, refinement.iterations)
        if verbose:
            print(
                f"{'Solved in' if result.success else 'Failed after'} {result.niter} iterations, "
                f"with {result.x.size:,} nodes. The largest residual is "
                f"{spline.residuals.max():.2e}, and {spline.boundary_residual:.2e} at the boundary."
            )
            print(result.message)
    return result


def _positive(value: Any, name: str) -> float:
    number = np.asarray(value)
    if number.ndim or number.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number, not {value!r}")
    if not number > 0:
        raise ValueError(f"{name} must be positive, not {value!r}")
    return float(number)


def _finite(value: Any, name: str) -> Array:
    array = numbers(value, name)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} has an entry that is not finite")
    return array


def _mesh(value: Any) -> Array:
    x = _finite(value, "x")
    if x.ndim != 1 or x.size < 2 or x.dtype.kind == "c":
        raise ValueError(f"x must be a real vector of 2 or more nodes, not {x.dtype} {x.shape}")
    for i in np.flatnonzero(x[1:] <= x[:-1])[:1]:
        raise ValueError(
            f"x must increase strictly, but x[{i}] = {x[i]} and x[{i + 1}] = {x[i + 1]}"
        )
    return x


def _guess(functions: dict[str, Any], x: Array, y: Any, p: Any, S: Any) -> Spline:
    y, p = _finite(y, "y"), _finite(() if p is None else p, "p")
    if y.ndim != 2 or y.shape[1] != x.size or not y.size:
        raise ValueError(
            f"y has shape {y.shape}, but must have shape (n, {x.size}): "
            "a row for each equation and a column for each node"
        )
    if p.ndim != 1:
        raise ValueError(f"p must be a vector, but has shape {p.shape}")
    if S is not None and (S := _finite(S, "S")).shape != (len(y), len(y)):
        raise ValueError(f"S has shape {S.shape}, but must have shape {len(y), len(y)}")
    is_complex = any(np.iscomplexobj(array) for array in (y, p, S) if array is not None)
    problem = Problem(functions, len(y), p.size, x[0], S, is_complex)
    guess = Spline(problem, x, problem.real(y), problem.real(p)).regular()
    for q in np.flatnonzero(~np.isfinite(guess.f).all(axis=0))[:1]:
        raise ValueError(
            f"fun is not finite at the guess, at x = {x[q]:g}. Change the guess, or give a term "
            "in y / (x - a) as S"
        )
    if not math.isfinite(guess.boundary_residual):
        raise ValueError("bc is not finite at the guess")
    return guess


def _print(iteration: int, outcome: Outcome) -> None:
    if iteration == 1:
        print("Iteration      Nodes  Steps  Max residual  Boundary")
    spline, verdict = outcome.spline, "    not solved"
    if outcome.converged:
        verdict = f"{spline.residuals.max():14.2e}{spline.boundary_residual:10.2e}"
    print(f"{iteration:9}{spline.x.size:11,}{outcome.steps:7}{verdict}", flush=True)


def _result(spline: Spline, ending: Ending, iterations: int) -> BVPResult:
    native = spline.problem.native
    coefficients = native(spline.coefficients.transpose(1, 0, 2))
    return BVPResult(
        sol=PPoly(coefficients, spline.x.copy(), axis=1),
        p=native(spline.p) if spline.p.size else None,
        x=spline.x,
        y=native(spline.y),
        yp=native(spline.f),
        rms_residuals=spline.residuals,
        niter=iterations,
        status=ending.status,
        message=ending.message,
        success=ending.status == 0,
    )
