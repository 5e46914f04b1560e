"""What the polyalgorithm asks about a solve, in order to choose the next stage."""

from contextlib import closing
from typing import TypeVar

from sparsenleq.globalization.kinks import has_kinks
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.jacobian import Jacobian
from sparsenleq.model.linear_model import Model
from sparsenleq.model.reuse import LARGE
from sparsenleq.residual.options import Options
from sparsenleq.status import Status, Stop

T = TypeVar("T")

_CHEAP_JACOBIAN = 4  # residual calls
_NEAR_IDENTITY = 0.5  # the relative part of J v that G may make up, for a rough v


class Situation:
    """Some answers take residual calls."""

    def __init__(self, point: Iterate, linear: Jacobian, options: Options) -> None:
        self._point, self._linear, self._options = point, linear, options
        self.size, self.is_complementarity = point.space.size, options.complementarity
        self.limits_steps = options.limit_step is not None

    def jacobian_can_wait(self) -> bool:
        """Whether the first Jacobian is still to come, and costly enough to be put off."""
        point, linear, options = self._point, self._linear, self._options
        first = linear.structure is None and point.first_version == 1 and self.size > LARGE
        if not (first and options.leaves_linear_algebra_open) or linear.source.is_supplied:
            return False
        if options.ftol is None:  # a Jacobian is needed in the end, and so is its structure
            linear.source.prepare()
        calls = linear.source.calls
        return calls > _CHEAP_JACOBIAN if calls else options.ftol is not None

    def is_fixed_point_form(self) -> bool:
        """Whether J has no structure, and F is G(x) - x or x - G(x) for a G that smooths.

        People solve such equations by mixing, and mean the root to which that is attracted.
        """
        point, space, options = self._point, self._point.space, self._options
        if (
            not options.leaves_linear_algebra_open
            or options.comm
            or self._linear.source.is_supplied
        ):
            return False
        if point.norm == 0 or options.max_iter == 0 or self._linear.source.calls:
            return False
        if options.ftol is not None and point.max_residual <= options.ftol:
            return False
        with closing(self._model()) as model, point.pool.take(2) as (v, Jv):
            try:
                J = model.jacobian(or_earlier=True)
                if J.has_entries and not J.entries_are_costly:
                    return False
                J.apply(space.random(42, v), Jv)
            except Stop as stop:
                return _unless_final(stop, False)
            return min(space.norm(Jv - v), space.norm(Jv + v)) <= _NEAR_IDENTITY * space.norm(v)

    def has_kinks(self) -> bool:
        with closing(self._model()) as model:
            try:
                return has_kinks(self._point, model)
            except Stop as stop:
                return _unless_final(stop, False)

    def _model(self) -> Model:
        return Model(self._point, self._linear, 0.0, self._options.symmetric)


def _unless_final(stop: Stop, answer: T) -> T:
    """A failure here will be met again by the next stage, but a time-out ends the solve."""
    if stop.status is Status.MAX_TIME:
        raise stop
    return answer
