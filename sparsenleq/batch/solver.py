"""`solve_batch`: damped and then global Newton steps together, and `solve` for the rest."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.optimize import OptimizeResult

from sparsenleq.batch.convergence import UNDECIDED
from sparsenleq.batch.linearisation import pick, put
from sparsenleq.batch.members import Indices, Members, Subset
from sparsenleq.batch.newton import Outcome, Stage, iterate
from sparsenleq.residual.options import Options
from sparsenleq.solver import solve
from sparsenleq.status import Status

_STEPS_TOGETHER = 50  # in each stage: enough to halve an unknown through 13 decades and converge
_STEPS_ALONE = 300  # by default: the fallbacks of `solve` get turns, and a hopeless member ends
_BLOCK_ENTRIES = 2**19  # in the Jacobians of a block: this bounds the memory, and fills threads
_SMALLEST_BLOCK = 64  # members; with fewer, the overhead of calling fun would dominate


def solve_batch(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Callable[..., Any] | None = None,
    bounds: Any = None,
    xtol: float = 1e-8,
    atol: ArrayLike | None = None,
    max_iter: int | None = None,
) -> OptimizeResult:
    """Solve many small independent systems, the members of a batch.

    The members take Newton steps together, each with its own scales and damping. Those that are
    left unsolved or in doubt go to `solve`, one by one. Success means what it does there.

    Parameters
    ----------
    fun : callable
        ``fun(x, *args)`` gets any subset of the members, stacked along the first axis, and returns
        F in the shape of x. Plain Python or jitted by numba. It may overwrite or keep x. NaN,
        infinity, an `ArithmeticError` or a `ValueError` affects only the member that causes it.
    x0 : array_like
        The starts, real or complex. The first axis counts the members; if it is the only one, they
        are scalars. ``x0`` is not changed.
    args : tuple
        Further arguments of ``fun`` and ``jac``. The first axis of each array or list counts the
        members, and the functions get the rows that belong to x. Other values are passed whole.
    jac : callable, optional
        ``jac(x, *args)`` returns the Jacobians of k members with n unknowns, in shape (k, n, n),
        or (k,) for scalars. By default they come from differences.
    bounds : (lower, upper) or scipy.optimize.Bounds, optional
        Each side broadcasts to ``x0``. ``fun`` is never called outside them.
    xtol : float
        The relative accuracy of each unknown.
    atol : array_like, optional
        An absolute tolerance that broadcasts to ``x0``. An unknown is right if its error is
        within ``atol + xtol * abs(x)``.
    max_iter : int, optional
        The most steps of each member, in all. By default it gets 150 in the batch and 300 alone.

    Returns
    -------
    scipy.optimize.OptimizeResult
        ``x`` and ``fun`` have the shape of ``x0``. ``success``, ``status`` (values of `Status`)
        and ``nit`` have an entry for each member, and ``message`` counts the failures. A member
        whose start or first residual is not finite ends with ``DOMAIN_ERROR``.

    Raises
    ------
    ValueError, TypeError
        For bad input. An error that ``fun`` or ``jac`` raises at every start is passed on.

    Examples
    --------
    >>> import numpy as np
    >>> import sparsenleq as snl
    >>> many = snl.solve_batch(lambda x, a: x**2 - a, np.ones(3), args=([4.0, -1.0, 9.0],))
    >>> many.success, many.x[many.success].round(8)
    (array([ True, False,  True]), array([2., 3.]))
    """
    if not callable(fun):
        raise TypeError(f"fun must be callable, not {type(fun).__name__}")
    if not (jac is None or callable(jac)):
        raise TypeError(f"jac must be callable, not {type(jac).__name__}")
    options = Options(jac=jac, bounds=bounds, xtol=xtol, atol=atol, max_iter=max_iter)
    members = Members(fun, x0, args, options)
    with np.errstate(all="ignore"):  # overflow and NaN at a trial point are routine
        end = _start(members)
        for stage in Stage:
            for rows in _blocks(members, _unfinished(end, max_iter)):
                _solve_together(members, rows, end, stage)
        for row in _unfinished(end, max_iter):
            _solve_alone(members, int(row), end)
    end.status[end.status == UNDECIDED] = Status.MAX_ITER
    return OptimizeResult(
        x=members.shaped(end.x),
        fun=members.shaped(end.f),
        success=end.status > 0,
        status=end.status,
        nit=end.nit,
        message=_summary(end.status),
    )


def _start(members: Members) -> Outcome:
    """Evaluate F at x0. As in `solve`, a start at which it is exactly zero is accepted."""
    x, count = members.x0.copy(), len(members.x0)
    f = np.full_like(x, np.nan)
    refusals: dict[int, Exception] = {}
    finite = np.flatnonzero(_everywhere(np.isfinite(x)))
    for rows in _blocks(members, finite):
        subset = Subset(members, rows)
        put(f, rows, subset.residual(pick(x, rows)))
        refusals |= subset.refusals
    if refusals and len(refusals) == finite.size:
        raise refusals[finite[0]]
    if members.options.jac is not None:
        _require_jacobian(members, finite)
    status = np.full(count, UNDECIDED, np.int64)
    status[_everywhere(f == 0)] = Status.ROUNDING_LEVEL
    status[~_everywhere(np.isfinite(f))] = Status.DOMAIN_ERROR
    return Outcome(x, f, status, np.zeros(count, np.int64))


def _require_jacobian(members: Members, rows: Indices) -> None:
    """An error that ``jac`` raises at every start is a mistake in it, and no member's fault."""
    for k in range(0, rows.size, _SMALLEST_BLOCK):
        subset = Subset(members, rows[k : k + _SMALLEST_BLOCK])
        subset.given_jacobian(members.x0[subset.rows])
        if len(subset.refusals) < subset.rows.size:
            return
    if rows.size:
        raise subset.refusals[rows[-1]]


def _everywhere(holds: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Whether each row is all true. NumPy reduces slowly along a short last axis."""
    return np.asarray(np.ascontiguousarray(holds.T).all(axis=0))


def _unfinished(end: Outcome, max_iter: int | None) -> Indices:
    has_budget = max_iter is None or end.nit < max_iter
    return np.flatnonzero((end.status == UNDECIDED) & has_budget)


def _blocks(members: Members, rows: Indices) -> list[Indices]:
    size = max(_SMALLEST_BLOCK, _BLOCK_ENTRIES // members.x0.shape[1] ** 2)
    return [rows[k : k + size] for k in range(0, rows.size, size)]


def _solve_together(members: Members, rows: Indices, end: Outcome, stage: Stage) -> None:
    """One stage from x0. Global steps can end anywhere, so only their roots are kept."""
    is_damped = stage is Stage.DAMPED
    subset, x0 = Subset(members, rows), members.x0.take(rows, axis=0)
    f0 = end.f.take(rows, axis=0) if is_damped else subset.residual(x0)
    budget = np.full(rows.size, _STEPS_TOGETHER, np.int64)
    if (max_iter := members.options.max_iter) is not None:
        budget = np.minimum(budget, float(max_iter) - end.nit[rows]).astype(np.int64)
    x, f, status, nit = iterate(subset, x0, f0, budget, stage)
    kept = np.flatnonzero(is_damped | (status != UNDECIDED))
    put(end.x, rows[kept], pick(x, kept))
    put(end.f, rows[kept], pick(f, kept))
    end.status[rows] = status
    end.nit[rows] += nit


def _solve_alone(members: Members, row: int, end: Outcome) -> None:
    """The default method from x0, on the flattened member."""
    options, shape = members.options, (1, *members.given.shape[1:])
    alone = Subset(members, np.array([row]))
    args = members.args(alone.rows)

    def fun(x: NDArray[Any]) -> NDArray[Any]:
        value = members.checked_residual(members.fun(x.reshape(shape), *args), 1).ravel()
        is_real = value.dtype.kind == "c" and not members.is_complex and not value.imag.any()
        return value.real if is_real else value

    def jac(x: NDArray[Any]) -> NDArray[Any]:
        return alone.given_jacobian(members.flat(x[None]))[0, :, :]

    result = solve(
        fun,
        members.given[row].ravel(),
        jac=options.jac and jac,
        bounds=members.bounds and (members.bounds[0][row], members.bounds[1][row]),
        xtol=options.xtol,
        atol=None if options.atol is None else members.atol[row, :: 1 + members.is_complex],
        max_iter=_STEPS_ALONE if options.max_iter is None else options.max_iter - int(end.nit[row]),
    )
    end.x[row], end.f[row] = members.flat(result.x[None]), members.flat(result.fun[None])
    end.status[row] = result.status
    end.nit[row] += result.nit


def _summary(status: NDArray[np.int64]) -> str:
    failed = np.flatnonzero(status < 0)
    solved = f"Solved {status.size - failed.size} of {status.size} members."
    if not failed.size:
        return solved
    counts = Counter(status[failed].tolist()).most_common()
    reasons = ", ".join(f"{count} with {Status(code).name}" for code, count in counts)
    return f"{solved} The others ended: {reasons}. The first of them is member {failed[0]}."
