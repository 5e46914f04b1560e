"""A point with its residual, as all but the method that moves it see it."""

from sparsenleq.core.vectors import Vector
from sparsenleq.residual.base import Residual
from sparsenleq.residual.scales import Scales


class Point:
    """x and f = F(x), to be read and not changed. `model.iterate.Iterate` moves them.

    Attributes
    ----------
    x0
        Where the solve began.
    norm, max_residual
        The Euclidean and maximum norms of f.
    max_x, max_x0
        The maximum norms of x and x0.
    scales
        The sizes of the unknowns.
    version
        Changes whenever x does, so that what was computed at x can be cached.
    """

    x: Vector
    f: Vector
    x0: Vector
    norm: float
    max_residual: float
    max_x: float
    max_x0: float

    def __init__(self, residual: Residual) -> None:
        self.residual, self.space, self.box = residual, residual.space, residual.box
        self.pool = self.space.pool
        self.scales = Scales(self.space, residual.fields)
        self.version = 0

    def sizes(self, out: Vector | None = None) -> Vector:
        """The size of each unknown: |x|, but no less than its typical value."""
        return self.scales.sizes(self.x, out)

    def first_sizes(self) -> Vector:
        """The sizes that x0 suggested."""
        return self.scales.at_start(self.x0)

    def relative(self, v: Vector) -> float:
        """The largest entry of v, each measured by the size of its unknown."""
        return self.scales.own_max_norm(self.x, v)

    def evaluate(self, x: Vector, out: Vector) -> float:
        """out = F(x), with x first projected on the bounds. The norm is inf if F is undefined."""
        self.residual.evaluate(x, out)
        return self.space.norm(out)
