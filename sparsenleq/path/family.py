"""What the path follower needs to know of the equations G(x, p) = 0."""

import math

from sparsenleq.core.vectors import Vector


class Family:
    """G at the follower's point. Its Jacobian in x is that of the point's own residual.

    Attributes
    ----------
    ends
        The least and the greatest p of interest.
    """

    ends = (-math.inf, math.inf)

    def select(self, p: float) -> None:
        """Take this p from now on. The point is moved next, which renews its residual."""
        raise NotImplementedError

    def value(self) -> Vector:
        """G, to be read and not changed."""
        raise NotImplementedError

    def derivative(self) -> Vector | None:
        """dG/dp, to be read and not changed; None if there is none."""
        raise NotImplementedError

    def along(self, dx: Vector, dp: float) -> Vector | None:
        """The change in G over this short step by central differences, if J may be too noisy."""
        return None

    def units(self, x: Vector, p: float) -> tuple[Vector, float]:
        """The changes in each unknown and in p that count as an arc of length 1 from (x, p)."""
        raise NotImplementedError

    def coarse_units(self, x: Vector, p: float) -> tuple[Vector, float] | None:
        """Larger ones, if `units` rest on the curve so far, which tells nothing past a kink."""
        return None

    def check_jacobian(self) -> bool:
        """The follower suspects J. Tells whether that has been made more accurate."""
        return False
