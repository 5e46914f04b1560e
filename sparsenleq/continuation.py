"""`continuation`: a root followed through a parameter."""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sparsenleq.bifurcation.logbook import Logbook
from sparsenleq.bifurcation.trace import Trace
from sparsenleq.branch import Bifurcation, Branch, Junction
from sparsenleq.core import threads
from sparsenleq.core.ranks import jointly, require_same
from sparsenleq.residual.layout import Layout, numbers
from sparsenleq.solver import Solver
from sparsenleq.stability.mass import mass_matrix

_OF_THE_BRANCH = ("max_iter", "callback", "verbose")  # keywords that no single solve sees


def continuation(
    fun: Callable[..., Any],
    x0: ArrayLike | Bifurcation,
    span: tuple[float, float],
    args: Any = (),
    *,
    keep: Callable[[Any], Any] | None = None,
    stability: bool = False,
    mass: Any = None,
    max_step: float | None = None,
    **keywords: Any,
) -> Branch:
    """Follow a root of F(x, p) = 0 as p varies, and find its folds and bifurcations.

    Parameters
    ----------
    fun : callable
        ``fun(x, p, *args)``, with p a float; otherwise as for `solve`. ``jac``, ``jvp``, ``vjp``
        and a preconditioner function also get p ahead of ``args``.
    x0 : array_like or branch point
        A start for the root at the first p. Or a branch point from ``Branch.bifurcations``, within
        the span, to follow the other branch through it. The reversed span gives its other half.
    span : (first, last)
        The branch sets off from ``first`` toward ``last``. It ends exactly on the one through
        which it leaves the span, which after a fold may be ``first``.
    args : tuple
        Further arguments of ``fun``.
    keep : callable, optional
        ``keep(x)`` is stored in place of each root, to save memory.
    stability : bool
        Judge each point as a steady state of M dx/dt = F(x), and find the Hopf points.
    mass : array_like or sparse matrix, optional
        M, which may be singular: a diagonal that broadcasts to ``x0``, or a matrix on the
        flattened unknowns. By default it is the identity.
    max_step : float, optional
        The largest change in p between two points.
    **keywords
        Those of `solve`. ``method`` finds the first root. ``max_iter`` is the most points, by
        default 10,000, and ``max_time`` is for the whole branch. ``callback`` is called at each
        point with an object that has ``x``, ``p``, ``unstable``, ``folds``, ``bifurcations``,
        ``nit``, ``nfev`` and ``time``, and may raise `StopIteration`. ``verbose`` prints a line for
        each point.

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
    comm = options.comm
    span = jointly(comm, lambda: _checked(span, keep))
    longest = jointly(comm, lambda: _checked_step(max_step))
    junction = jointly(comm, lambda: _junction(x0, span))
    layout = Layout(*junction.layout) if junction else None
    M = jointly(comm, lambda: _mass(stability, mass, layout or Layout.of(numbers(x0, "x0")), comm))
    require_same(comm, {"span": span, "max_step": longest})
    solver = Solver(fun, **{k: v for k, v in keywords.items() if k not in _OF_THE_BRANCH})
    args = args if isinstance(args, tuple) else (args,)
    with threads.limited(solver._threads), np.errstate(all="ignore"):
        if junction and layout:
            user, point, jacobian = solver._parts(layout)
            user.reset((junction.p, *args))
            point.start(junction.x)
            jacobian.reset()
            log = Logbook(user, options, keep, stability)
        else:
            first = solver.solve(cast(ArrayLike, x0), (span[0], *args))
            assert solver._kept is not None
            user, point, jacobian = solver._kept
            log = Logbook(user, options, keep, stability)
            if not first.success:
                return log.no_branch(first.status, first.message)
        return log.branch(Trace(point, jacobian, user, span, longest, M, log).follow(junction))


def _junction(x0: Any, span: tuple[float, float]) -> Junction | None:
    if not isinstance(x0, Bifurcation):
        return None
    if x0._junction is None:
        raise ValueError("x0 is a Hopf point, from which only periodic orbits branch off")
    if not min(span) <= x0.p <= max(span):
        raise ValueError(f"the branch point, at p = {x0.p!r}, lies outside the span {span}")
    return x0._junction


def _mass(stability: Any, mass: Any, layout: Layout, comm: Any) -> sparse.csr_array | None:
    if not isinstance(stability, bool | np.bool_):
        raise TypeError(f"stability must be True or False, not {stability!r}")
    if mass is not None and not stability:
        raise ValueError("mass serves only to judge stability; pass stability=True too")
    if stability and comm is not None:
        raise ValueError("stability=True does not work with comm, since ARPACK is serial")
    return mass_matrix(mass, layout) if stability else None


def _checked_step(max_step: Any) -> float:
    step = numbers(math.inf if max_step is None else max_step, "max_step")
    if step.shape or step.dtype.kind in "bc" or not step > 0:
        raise ValueError(f"max_step must be a positive number, not {max_step!r}")
    return float(step)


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
