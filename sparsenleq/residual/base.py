"""The seam behind which every system of equations stands."""

from collections.abc import Callable, Sequence
from typing import Any

from sparsenleq.core.clock import Clock
from sparsenleq.core.vectors import EPS, Space, Vector
from sparsenleq.residual.box import Box
from sparsenleq.residual.fields import Fields


class Residual:
    """A function F from the vectors of ``space`` to themselves, defined within ``box``.

    Attributes
    ----------
    fields
        Which unknowns are alike.
    precision
        The rounding unit of the arithmetic in F, as far as it is known.
    is_differentiated
        Whether `exact_products` may succeed.
    nfev, njev
        The calls of the user's function, and the Jacobians formed.
    """

    precision = EPS
    is_differentiated = False
    nfev = njev = 0

    def __init__(self, space: Space, clock: Clock, box: Box | None = None) -> None:
        self.space, self.clock, self.box = space, clock, box
        self.fields = Fields(space)

    def evaluate(self, x: Vector, out: Vector) -> None:
        """out = F(x), or NaN where F is undefined. First x is projected on the box."""
        raise NotImplementedError

    def evaluate_all(self, items: Sequence[int], prepare: Callable[[int, Vector], Vector]) -> None:
        """`evaluate` for each item, perhaps on threads. ``prepare(item, x)`` fills x, and returns
        the vector for F(x).
        """
        with self.space.pool.take(1) as (x,):
            for item in items:
                self.evaluate(x, prepare(item, x))

    def exact_products(self, x: Vector, v: Vector, colours: Any, out: Vector) -> bool:
        """out[c] = J(x) times the entries of v that have colour c, or all if there are no colours.

        Tells whether that was possible, and the products are finite. If not, differences serve.
        """
        return False

    def limit(self, x: Vector, proposed: Vector) -> bool:
        """Shorten the step from x to ``proposed``, in place. Tells whether there is such a rule."""
        return False

    def start(self, x0: Vector, x: Vector, f: Vector) -> None:
        """Copy x0 into x, and put F(x0) in f."""
        x[:] = x0
        self.evaluate(x, f)

    def reported(self, x: Vector, f: Vector) -> Vector:
        """What the user is shown as the residual at x, where this one is f."""
        return f

    def count_jacobian(self) -> None:
        self.njev += 1
