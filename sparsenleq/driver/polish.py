"""The last digits of a root, after it has been confirmed."""

from collections.abc import Iterator

from sparsenleq.core.vectors import EPS
from sparsenleq.methods.base import Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.stopping.rows import worst_row
from sparsenleq.stopping.rule import FEW_UNKNOWNS


def polish(point: Iterate, model: Model) -> Iterator[Step]:
    """Take the correction that proved x accurate, and more while they are cheap and gain.

    A steep F can be far from zero at an x that has eight right digits.
    """
    small, gain = point.space.size <= FEW_UNKNOWNS, 0.0
    for _ in range(30 if small else 4 if model.solver.is_exact else 1):
        if point.norm == 0 or (c := model.correction(fresh=gain > 0.1 and small)) is None:
            return
        negligible, stale = model.length < 1e-14 * point.max_x, model.is_stale
        if negligible and not small:
            return
        gain = point.try_step(c, -1.0) / point.norm
        if gain < (0.9 if negligible else 2.0):
            point.accept()
            yield Step(length=1.0)
        if gain > 0.5 and not (
            small and worst_row(point, point.x, point.f, 2 * EPS) and (stale or model.refine())
        ):
            return
