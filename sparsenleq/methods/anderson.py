"""Anderson, "Iterative procedures for nonlinear integral equations" (1965).

With the recent steps in S and the changes in F in Y, theta minimises ||F - Y theta||, and

    d = -S theta - (F - Y theta) / gamma.

That is Broyden's iteration with a matrix that meets all recent secant equations at once (Fang and
Saad, "Two classes of multisecant methods for nonlinear acceleration", 2009). So the line search and
the restarts are shared with it, and the mixing parameter 1 / gamma is fitted to the system.
"""

from dataclasses import dataclass
from typing import ClassVar

from sparsenleq.methods.broyden import SecantMethod
from sparsenleq.quasi_newton.compact import CompactMatrix
from sparsenleq.quasi_newton.unsymmetric import Multisecant


@dataclass(frozen=True, kw_only=True)
class Anderson(SecantMethod):
    """Restarted Anderson acceleration, with a nonmonotone line search.

    An iteration costs one residual call, and more if it backtracks. To accelerate a fixed-point
    iteration x = G(x), solve G(x) - x = 0.

    Parameters
    ----------
    memory : int or None
        The number of secant pairs gathered before a restart, at two vectors each. None keeps all.
    window : int
        The number of earlier iterates over which the largest residual is taken.
    """

    name: ClassVar[str] = "anderson"
    _matrix: ClassVar[type[CompactMatrix]] = Multisecant
