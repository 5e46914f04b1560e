"""How much work a step deserves: when an old factorisation will do, and how far to solve.

Only counts and contractions decide, never the clock.
"""

from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linearisation import Linearisation

LARGE = 10_000
"""Unknowns; with fewer, a Jacobian takes little longer than the overhead of a step."""

FEW_UNKNOWNS = 1000
"""Up to this many unknowns, a few more Jacobians or starts take no time worth saving."""

SIZE_RTOL = 0.05
"""With multigrid, this relative residual gives the size of a correction, as a verdict needs."""

_UNCHANGED = 1e-6  # after a relative step this short, a new Jacobian would be the same
_TRIAL_STEPS, _FASTER = 3, 0.7  # an old J gets so many steps, and more while its rate falls so
_SET_UP, _PER_CALL, _SPARSE_LU = 3, 0.6, 20  # the parts of a new Jacobian's price, in steps
_FIRST_ETA, _TIGHTEST, _LOOSEST = 0.01, 1e-6, 0.1  # differences are no more accurate than 1e-6


class Lag:
    """Keeps a factorisation while each step multiplies ||F|| by at most ``slowest``."""

    def __init__(self, point: Iterate, linearisation: Linearisation, slowest: float) -> None:
        self._point, self._linear = point, linearisation
        self._slowest = slowest if point.space.size > LARGE else slowest**2
        self._contraction = 0.0

    def pays(self, needed: float) -> bool:
        """Whether to go on with it, when ||F|| has still to fall by the factor ``needed``."""
        point, linear, earlier = self._point, self._linear, self._contraction
        self._contraction = rate = point.contraction
        if self._slowest == 0 or point.relative_step <= _UNCHANGED:
            return self._slowest > 0
        if not linear.solver.is_exact or rate > self._slowest:
            return False
        gathers_speed = linear.age < _TRIAL_STEPS or rate <= _FASTER * earlier
        price = _SET_UP + _PER_CALL * (linear.source.calls or 0)
        price += _SPARSE_LU * (linear.structure == "sparse")
        return gathers_speed or not needed or rate**price <= needed


def forcing_term(contraction: float, needed: float) -> float:
    """Choice 2 of Eisenstat and Walker, "Choosing the forcing terms in an inexact Newton
    method" (1996), with their guard against oversolving at the end. That guard stops at
    `SIZE_RTOL`, or the stopping rule would have to solve again.
    """
    eta = 0.9 * min(contraction, 1.0) ** 2 if contraction else _FIRST_ETA  # their (2.6)
    return min(max(eta, min(needed / 2, SIZE_RTOL), _TIGHTEST), _LOOSEST)
