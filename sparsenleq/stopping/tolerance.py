"""Success with ``ftol``: norm(F) <= ftol, and nothing else."""

import math

import numpy as np

from sparsenleq.model.iterate import Iterate
from sparsenleq.residual.layout import Layout
from sparsenleq.residual.options import Options
from sparsenleq.status import Status, Stop
from sparsenleq.stopping.noise import rounding_level


class ResidualRule:
    def __init__(self, point: Iterate, options: Options, layout: Layout) -> None:
        assert options.ftol is not None
        self._point, self._ftol, self._order = point, options.ftol, options.norm
        self._layout = layout

    def needed(self) -> float:
        return self._ftol / (self._norm() or 1.0)

    def verdict(self, newton: bool) -> Stop | None:
        return Stop(Status.RESIDUAL_TOLERANCE) if self._norm() <= self._ftol else None

    def verdict_at_rest(self) -> Stop | None:
        if rounding_level(self._point) is not None:
            raise Stop(Status.FTOL_TOO_SMALL)
        return None

    def _norm(self) -> float:
        point, p = self._point, self._order
        if p == 2 or point.norm == 0:
            return point.norm
        if p == math.inf and not self._layout.is_complex:
            return point.max_residual
        moduli = np.abs(self._layout.flat(point.f))
        largest = point.space.max(float(moduli.max()))
        if p == math.inf:
            return largest
        return largest * point.space.sum(float(np.sum((moduli / largest) ** p))) ** (1 / p)
