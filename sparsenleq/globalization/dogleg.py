"""Powell's dogleg path for the model g'd + d'B d / 2, with B positive definite.

The path runs down the gradient to the model's minimum on that line, and from there straight to the
Newton step. It lies in the plane of those two vectors, so a few inner products describe it, and a
step for a new radius costs no product with B.
"""

import math

from sparsenleq.core.vectors import Space, Vector, combine
from sparsenleq.linear.operator import Apply


class Dogleg:
    """The path for the gradient g and the step ``newton`` = -B^-1 g. ``out`` receives its steps."""

    def __init__(self, space: Space, B: Apply, g: Vector, newton: Vector, out: Vector) -> None:
        self._g, self._newton, self._out = g, newton, out
        B(g, out)
        self._products = space.dots((g, g), (g, out), (g, newton), (newton, newton))

    def step(self, radius: float) -> tuple[float, float]:
        """Step to where the path leaves the ball, or ends. Returns the reduction and length."""
        gg, gBg, gn, nn = self._products
        cauchy = gg / gBg if gBg > 0 else math.inf  # the corner is at -cauchy g
        if math.sqrt(nn) <= radius:
            a, b = 0.0, 1.0
        elif cauchy * math.sqrt(gg) >= radius:
            a, b = radius / math.sqrt(gg), 0.0
        else:
            # ||corner + b leg|| = radius, with all lengths in units of the Newton step's.
            cc, cn = cauchy * (cauchy * gg) / nn, -cauchy * gn / nn
            room, along, leg = radius * radius / nn - cc, cn - cc, 1 - 2 * cn + cc
            denominator = along + math.sqrt(max(along * along + leg * room, 0.0))
            b = room / denominator if denominator > 0 else 0.0
            a = (1 - b) * cauchy
        combine(self._out, -a, self._g, b, self._newton)
        reduction = a * ((1 - b) * gg - a * gBg / 2) - b * (1 - b / 2) * gn
        return reduction, min(radius, math.sqrt(nn))
