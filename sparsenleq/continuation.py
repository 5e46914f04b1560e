"""`continuation`: a root followed through a parameter."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sparsenleq.bifurcation.logbook import Logbook
from sparsenleq.bifurcation.trace import Trace
from sparsenleq.branch import Branch
from sparsenleq.core import threads
from sparsenleq.core.ranks import jointly, require_same
from sparsenleq.residual.layout import numbers
from sparsenleq.solver import Solver

_OF_THE_BRANCH = ("max_iter", "callback", "verbose")  # keywords that no single solve sees


def continuation(
    fun: Callable[..., Any],
    x0: ArrayLike,
    span: tuple[float, float],
    args: Any = (),
    *,
    keep: Callable[[Any], Any] | None = None,
    **keywords: Any,
) -> Branch:
    """Follow a root of F(x, p) = 0 as p varies, round any folds.

    Parameters
    ----------
    fun : callable
        ``fun(x, p, *args)``, with p a float; otherwise as for `solve`. ``jac``, ``jvp``, ``vjp``
        and a preconditioner function also get p ahead of ``args``.
    x0 : array_like
        A start for the root at the first p.
    span : (first, last)
        The branch sets off from ``first`` toward ``last``. It ends exactly on the one through
        which it leaves the span, which after a fold may be ``first``.
    args : tuple
        Further arguments of ``fun``.
    keep : callable, optional
        ``keep(x)`` is stored in place of each root, to save memory.
    **keywords
        Those of `solve`. ``method`` finds the first root. ``max_iter`` is the most points, by
        default 10,000, and ``max_time`` is for the whole branch. ``callback`` is called at each
        point with an object that has ``x``, ``p``, ``folds``, ``nit``, ``nfev`` and ``time``, and
        may raise `StopIteration`. ``verbose`` prints a line for each point and fold.

    Returns
    -------
    Branch
        Check ``success``: a branch that ends early raises nothing, and keeps the points found.

    Examples
    --------
    >>> import sparsenleq as snl
    >>> branch = snl.continuation(lambda x, p: x**3 - 3 * x - p, -3.0, (-18, 18))
    >>> [round(fold.p, 8) for fold in branch.folds], float(branch.x[-1].round(8))
    ([2.0, -2.0], 3.0)
    """
    options = Solver(fun, **keywords)._options
    span = jointly(options.comm, lambda: _checked(span, keep))
    require_same(options.comm, {"span": span})
    solver = Solver(fun, **{k: v for k, v in keywords.items() if k not in _OF_THE_BRANCH})
    first = solver.solve(x0, (span[0], *(args if isinstance(args, tuple) else (args,))))
    assert solver._kept is not None
    user, point, jacobian = solver._kept
    log = Logbook(user, options, keep)
    if not first.success:
        return log.no_branch(first.status, first.message)
    with threads.limited(solver._threads), np.errstate(all="ignore"):
        return log.branch(Trace(point, jacobian, user, span, log).follow())


def _checked(span: Any, keep: Any) -> tuple[float, float]:
    if not (keep is None or callable(keep)):
        raise TypeError(f"keep must be a function of x, not {type(keep).__name__}")
    ends = numbers(span, "span")
    if ends.shape != (2,) or ends.dtype.kind == "c":
        raise ValueError(f"span must be two real numbers (first, last), not {span!r}")
    first, last = map(float, ends)
    if not 0 < abs(last - first) < math.inf:
        raise ValueError(f"span must have two different, finite ends, not {span!r}")
    return first, last
