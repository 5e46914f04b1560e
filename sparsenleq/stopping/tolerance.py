"""What the user has asked for: an error in each unknown, or a norm of F."""

import math

import numpy as np

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import EPS, Vector
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Goal
from sparsenleq.residual.layout import Layout
from sparsenleq.residual.scales import entry
from sparsenleq.residual.user import UserResidual

UNDERFLOW = 1e-290
"""An unknown this small has lost digits to underflow, or soon will."""

SPARE = 1e4
"""The margin on the tolerance to which a large system is solved."""

_ROUNDING = 16 * EPS  # of a field's scale; F may add up several terms of that size
_ALONE = 2 * EPS  # the same for an unknown without a field


class ErrorTolerance(Goal):
    """|error_j| <= atol_j + xtol |x_j|. Without atol, negligible unknowns are exempt."""

    def __init__(self, point: Iterate, xtol: float, atol: Vector | None) -> None:
        self._point, self.xtol, self.atol = point, xtol, atol

    def needed(self, c: Vector | None, error: float) -> float:
        """The factor by which the error has still to fall, with each x_j as large as its field."""
        if self.atol is None or c is None:
            return self.xtol / error
        point = self._point
        arrays = c, point.x, point.scales.field, self.atol
        return 1 / (point.space.max(max(split(_excess, c.size, *arrays, self.xtol))) or UNDERFLOW)

    @property
    def negligible(self) -> float:
        """The part of its field below which an unknown need not have digits of its own."""
        return self._point.scales.negligible if self.atol is None else 0.0

    def unresolved(self, c: Vector, slack: Vector | None = None) -> float:
        """The largest correction, for its field, of an unknown that is not right on its own scale.

        Zero if there is none. ``slack`` is what rounding adds to each unknown's tolerance.
        """
        point = self._point
        if self.atol is not None:
            slack = self.atol if slack is None else np.maximum(slack, self.atol)
        arrays = c, point.x, point.scales.field, c if slack is None else slack
        numbers = float(slack is not None), self.xtol, self.negligible
        return point.space.max(max(split(_unresolved, c.size, *arrays, *numbers)))

    def is_rounding(self, c: Vector, unresolved: float) -> bool:
        """Whether an error of this size is that of rounding the field's largest entry.

        An unknown without a field must itself be so small, since its scale may be only a guess.
        """
        point = self._point
        if self.atol is not None or unresolved > _ROUNDING:
            return False
        if point.scales.fields.exist:
            return True
        own, scales = np.abs(point.x), np.minimum(point.scales.field, point.first_sizes())
        is_wrong = np.abs(c) > self.xtol * own
        return not point.space.any(is_wrong & (np.maximum(own, np.abs(c)) > _ALONE * scales))


class ResidualTolerance(Goal):
    """norm(F) <= ftol."""

    is_on_residual = True

    def __init__(self, point: Iterate, ftol: float, order: float, layout: Layout) -> None:
        self._point, self._ftol, self._order, self._layout = point, ftol, order, layout

    def needed(self, c: Vector | None, error: float) -> float:
        return self._ftol / (self._norm() or 1.0)

    def is_met(self) -> bool:
        return self._norm() <= self._ftol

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


def select_tolerance(point: Iterate, user: UserResidual) -> ErrorTolerance | ResidualTolerance:
    if (ftol := user.options.ftol) is None:
        return ErrorTolerance(point, user.options.xtol, user.atol)
    return ResidualTolerance(point, ftol, user.options.norm, user.layout)


@kernel
def _excess(
    lo: int, hi: int, c: Vector, x: Vector, field: Vector, atol: Vector, xtol: float
) -> float:
    largest = 0.0
    for j in range(np.uint64(lo), np.uint64(hi)):
        largest = max(largest, abs(c[j]) / (atol[j] + xtol * max(abs(x[j]), entry(field, j))))
    return largest


@kernel
def _unresolved(
    lo: int,
    hi: int,
    c: Vector,
    x: Vector,
    field: Vector,
    slack: Vector,
    weight: float,
    xtol: float,
    negligible: float,
) -> float:
    largest = 0.0
    for j in range(np.uint64(lo), np.uint64(hi)):
        error, own = abs(c[j]), abs(x[j])
        is_wrong = error > xtol * own + weight * slack[j] + UNDERFLOW
        if is_wrong and max(error, own) > negligible * entry(field, j):
            largest = max(largest, error / max(own, entry(field, j)), UNDERFLOW)
    return largest
