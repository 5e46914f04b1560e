"""What the polyalgorithm asks about a solve, in order to choose the next stage."""

from collections.abc import Callable
from contextlib import closing

from sparsenleq.globalization.kinks import has_kinks
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.jacobian import Jacobian
from sparsenleq.model.linear_model import Model
from sparsenleq.model.reuse import LARGE
from sparsenleq.residual.options import Options
from sparsenleq.status import Status, Stop

_CHEAP_JACOBIAN = 4  # residual calls
_NEAR_IDENTITY = 0.5  # the relative part of J v that G may make up, for a rough v


class Situation:
    """Some answers take residual calls. ``rewind`` moves the point back to x0."""

    def __init__(
        self, point: Iterate, linear: Jacobian, options: Options, rewind: Callable[[], None]
    ) -> None:
        self._rewind = rewind
        self._point, self._linear, self._options = point, linear, options
        self.size, self.is_complementarity = point.space.size, options.complementarity
        self.limits_steps = options.limit_step is not None

    @property
    def has_iterated(self) -> bool:
        """Whether the linear solves on a stored J have taken Krylov iterations."""
        return self._linear.structure != "matrix-free" and self._linear.inner_iterations > 0

    def jacobian_can_wait(self) -> bool:
        """Whether the first Jacobian is still to come, and costly enough to be put off."""
        point, linear, options = self._point, self._linear, self._options
        first = linear.structure is None and point.first_version == 1 and self.size > LARGE
        first &= point.scales.field.size == 1  # a step along F would mix the units of several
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
        source = self._linear.source
        is_open = options.leaves_linear_algebra_open and not (options.comm or source.is_supplied)
        is_solved = point.max_residual <= (options.ftol or 0.0)
        if not is_open or is_solved or options.max_iter == 0 or source.calls:
            return False

        def is_near_identity(point: Iterate, model: Model) -> bool:
            if (J := model.jacobian(or_earlier=True)).has_entries and not J.entries_are_costly:
                return False
            Jv = J @ (v := space.random(42))
            return min(space.norm(Jv - v), space.norm(Jv + v)) <= _NEAR_IDENTITY * space.norm(v)

        return self._holds(is_near_identity)

    def has_kinks(self) -> bool:
        self._rewind()
        return self._holds(has_kinks)

    def _holds(self, test: Callable[[Iterate, Model], bool]) -> bool:
        """A failure here will be met again by the next stage, but a time-out ends the solve."""
        with closing(Model(self._point, self._linear, 0.0, self._options.symmetric)) as model:
            try:
                return test(self._point, model)
            except Stop as stop:
                if stop.status is Status.MAX_TIME:
                    raise
                return False
