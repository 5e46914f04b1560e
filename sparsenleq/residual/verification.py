"""One compiled product against differences of F, so that a fault in the compiler cannot pass.

At a kink the two may rightly differ, and a start is often on one. So they are compared at a random
point near x. A row counts against the product only if several differences agree with each other far
better than with it, which neither curvature nor noise brings about. Cancellation inside F can, as
in exp(x) - 1 for a tiny x. So the row must do that again with every unknown on one large scale.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from sparsenleq.core.vectors import Space, Vector
from sparsenleq.residual.box import Box
from sparsenleq.residual.differentiation import compiler

_AWAY = 1e-3  # of an unknown's scale: many steps from a kink at x, and seldom out of F's domain
_STEP = 1e-7  # of that scale: truncation and rounding both leave some seven digits
_MULTIPLES = (1.0, -1.0, 0.618, -0.273)  # of the step; rounding errors do not scale with these
_MISMATCH = 1e-4  # relative; a smaller error in J does not slow Newton's method
_SIGNIFICANT = 100  # times the spread of the differences; four noisy ones do that once in 10^6
_SEEDS = 91, 92


class Comparison:
    """``evaluate(y)`` gives some rows of F(y), and ``multiply(y, v)`` the same rows of J(y) v.

    Either gives NaN where it cannot tell. Only the unknowns ``moving`` are displaced from x.
    """

    def __init__(
        self,
        evaluate: Callable[[Vector], Vector],
        multiply: Callable[[Vector, Vector], Vector],
        box: Box | None,
        moving: Any = slice(None),
    ) -> None:
        self._evaluate, self._multiply, self._box, self._moving = evaluate, multiply, box, moving

    def require_agreement(self, x: Vector, rows: Any = None) -> None:
        """``rows`` are the numbers of the rows, unless those are all of them."""
        magnitudes = np.abs(x[self._moving])
        largest = float(magnitudes.max())
        wrong = self._wrong_rows(x, np.where(magnitudes == 0, largest or 1.0, magnitudes))
        if wrong.size:
            wrong = np.intersect1d(wrong, self._wrong_rows(x, max(largest, 1.0)))
        if wrong.size:
            row = wrong[0] if rows is None else rows[wrong[0]]
            raise compiler().NotDifferentiable(
                f"the compiled derivative of row {row} disagrees with differences of F. Either F "
                "keeps a state between calls, or this is a fault in sparsenleq",
                advice=compiler().WITHOUT_COMPILER,
            )

    def _wrong_rows(self, x: Vector, scales: Vector | float) -> Any:
        moving = self._moving
        centre, step = self._centre_and_step(x, scales)
        y, v = x.copy(), np.zeros(x.size)
        y[moving], v[moving] = centre, step
        f, product = self._evaluate(y), self._multiply(y, v)
        suspects: Any = slice(None)
        least, most = np.inf, -np.inf
        for multiple in _MULTIPLES:
            y[moving] = centre + multiple * step
            difference = (self._evaluate(y)[suspects] - f) / multiple
            least, most = np.minimum(least, difference), np.maximum(most, difference)
            allowed = _MISMATCH * np.abs(product) + _SIGNIFICANT * (most - least)
            (left,) = np.nonzero((np.abs(difference - product) > allowed) & (difference != 0))
            suspects = left if isinstance(suspects, slice) else suspects[left]
            if not left.size:
                break
            f, product, least, most = f[left], product[left], least[left], most[left]
        return suspects

    def _centre_and_step(self, x: Vector, scales: Vector | float) -> tuple[Vector, Vector]:
        """The centre lies further from zero than x does, unless a bound is in the way."""
        start = x[self._moving]
        away, step = (scales * Space(start.size).random(seed) for seed in _SEEDS)
        away, step = np.copysign(_AWAY * away, start), _STEP * step
        if self._box is None:
            return start + away, step
        centre = start + np.where(self._is_inside(x, start + 2 * away), away, -away)
        has_room = self._is_inside(x, 2 * centre - start)
        return np.where(has_room, centre, start), np.where(has_room, step, 0.0)

    def _is_inside(self, x: Vector, entries: Vector) -> Any:
        assert self._box is not None
        y = x.copy()
        y[self._moving] = entries
        self._box.project(y)
        return y[self._moving] == entries
