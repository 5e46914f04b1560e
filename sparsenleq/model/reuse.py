"""How much work a step deserves: when an old factorisation will do, and how far to solve.

Only counts and contractions decide, never the clock.
"""

from sparsenleq.model.iterate import Iterate
from sparsenleq.model.jacobian import Jacobian

LARGE = 10_000
"""Unknowns; with fewer, a Jacobian takes little longer than the overhead of a step."""

FEW_UNKNOWNS = 1000
"""Up to this many unknowns, a few more Jacobians or starts take no time worth saving."""

SIZE_RTOL = 0.05
"""With multigrid, this relative residual gives the size of a correction, as the test needs."""

_YOUNG = 3  # steps; the rate of a J this new says more about the last step than about the next
_SET_UP, _PER_CALL, _SPARSE_LU = 3, 0.6, 20  # the parts of a new Jacobian's price, in steps
_FIRST_ETA, _TIGHTEST, _LOOSEST = 0.01, 1e-6, 0.1  # differences are no more accurate than 1e-6
_SPARE = 0.05  # of the tolerance: what an inner solve aims at, since the error left is a guess


def is_worth_keeping(
    point: Iterate, jacobian: Jacobian, lag: float, error: float, needed: float
) -> bool:
    """Whether to go on with an earlier point's J, whose correction here has the size ``error``.

    It must contract by ``lag`` at least, and gain the factor ``needed`` in fewer steps than a new
    one would cost.
    """
    if needed >= 1:
        return True
    rate = error / point.relative_step
    if not (jacobian.solver.is_exact and rate < (lag if point.space.size > LARGE else lag**2)):
        return False
    price = _SET_UP + _PER_CALL * (jacobian.source.calls or 0)
    price += _SPARSE_LU * (jacobian.structure == "sparse")
    return jacobian.age < _YOUNG or not needed or rate**price <= needed


def forcing_term(contraction: float, needed: float) -> float:
    """Choice 2 of Eisenstat and Walker, "Choosing the forcing terms in an inexact Newton
    method" (1996), with their guard against oversolving at the end. That guard stops at
    `SIZE_RTOL`, or the convergence test would have to solve again.
    """
    eta = 0.9 * min(contraction, 1.0) ** 2 if contraction else _FIRST_ETA  # their (2.6)
    return min(max(eta, min(_SPARE * needed, SIZE_RTOL), _TIGHTEST), _LOOSEST)
