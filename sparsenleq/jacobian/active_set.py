"""The Jacobian of a complementarity problem: that of F, with the active rows replaced."""

from collections.abc import Callable

import numpy as np

from sparsenleq.core.vectors import Vector
from sparsenleq.jacobian.base import JacobianSource
from sparsenleq.linear.operator import Operator
from sparsenleq.residual.complementarity import Complementarity
from sparsenleq.residual.point import Point


class ActiveSet(JacobianSource):
    """``select(point)`` gives the source for F itself, so no difference crosses a kink."""

    def __init__(
        self, point: Point, residual: Complementarity, select: Callable[[Point], JacobianSource]
    ) -> None:
        super().__init__(point)
        self._residual, self._plain = residual, Point(residual.plain)
        self._plain.scales = point.scales
        self._source = select(self._plain)

    def linearise(self) -> Operator:
        residual, plain = self._residual, self._at_point()
        J = self._source.linearise()
        self.is_supplied = self._source.is_supplied
        self.structure_version = self._source.structure_version
        if residual.barrier is not None:
            return J.shifted(residual.barrier)
        active = np.logical_or(*residual.active(plain.x, plain.f))
        return J.scaled(1.0 - active, np.ones(active.size)).shifted(active * residual.slopes)

    def apply(self, v: Vector, out: Vector) -> None:
        residual, plain = self._residual, self._at_point()
        self._source.apply(v, out)
        np.copyto(out, residual.slopes * v, where=np.logical_or(*residual.active(plain.x, plain.f)))

    @property
    def calls(self) -> int | None:
        return self._source.calls

    def refined(self) -> JacobianSource | None:
        self._at_point()
        if (better := self._source.refined()) is None:
            return None
        self._source = better
        return self

    def reset(self) -> None:
        self._source.reset()

    def _at_point(self) -> Point:
        """The same point, with F in place of Phi."""
        point, plain = self.point, self._plain
        if plain.version != point.version:
            plain.x, plain.x0, plain.f = point.x, point.x0, self._residual.plain_at(point.x)
            plain.norm, plain.max_residual = point.space.norms(plain.f)
            plain.max_x, plain.max_x0, plain.version = point.max_x, point.max_x0, point.version
        return plain
