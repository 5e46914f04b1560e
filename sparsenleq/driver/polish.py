"""The last digits of a root, after it has been confirmed."""

from collections.abc import Iterator

import numpy as np

from sparsenleq.core.vectors import EPS
from sparsenleq.methods.base import Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.model.reuse import FEW_UNKNOWNS

_STEPS_IF_SMALL, _STEPS_IF_FACTORISED = 8, 4  # an iterative solver gets the one that is paid for
_NEGLIGIBLE = 1e-14  # a relative correction
_FAST, _USEFUL, _BARELY = 0.1, 0.5, 0.9  # contractions of ||F||: of a good J, a step, a last bit
_NOISE = 2.0  # the factor by which ||F|| may grow at its rounding level


def polish(point: Iterate, model: Model, xtol: float) -> Iterator[Step]:
    """Take the correction that proved x accurate, and more while they are cheap and gain.

    A steep F can be far from zero at an x that has eight right digits.
    """
    small, gain = point.space.size <= FEW_UNKNOWNS, 0.0
    for _ in range(
        _STEPS_IF_SMALL if small else _STEPS_IF_FACTORISED if model.solver.is_exact else 1
    ):
        if point.norm == 0 or (c := model.correction(fresh=gain > _FAST and small)) is None:
            return
        negligible, stale = model.error < _NEGLIGIBLE, model.is_stale
        if (negligible and not small) or model.error > xtol:  # that would leave the confirmed box
            return
        gain = point.try_step(c, -1.0) / point.norm
        if gain < (_BARELY if negligible else _NOISE):
            point.accept()
            yield Step(length=1.0)
        if gain > (_USEFUL if small else _FAST) and not (
            small and _is_above_rounding(point, model) and (stale or model.refine_steps())
        ):
            return


def _is_above_rounding(point: Iterate, model: Model) -> bool:
    return point.space.any((np.abs(point.f) > 2 * EPS * model.terms(point.x)).any())
