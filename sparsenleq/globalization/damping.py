"""Error-oriented damping of the Newton step.

Deuflhard, "Newton methods for nonlinear problems" (2004), section 3.3.3, algorithm NLEQ-ERR.

A trial x - lambda c is judged by its simplified correction c' = J(x)^-1 F(x - lambda c), which
estimates the error there and costs one more solve with the same J. The natural monotonicity test is

    ||c'|| <= (1 - lambda / 4) ||c||,

with each unknown measured by its size. Unlike ||F||, it does not depend on how rows are weighted,
nor does it shorten the steps as a grid is refined. The departure of c' from (1 - lambda) c measures
the curvature h of the problem, and the best factor is lambda = 1 / h.
"""

import math

from sparsenleq.core.vectors import Vector, axpy, combine
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model

_PLAIN_GAIN = 0.25  # a full step that cuts ||F|| by this factor needs no second solve
LEAST_FACTOR = 1e-4  # below this the Newton path is ending at a singular J ...
_LEAST_STEP = 1e-3  # ... unless the step is still this long, as it is from a degenerate start
_SHARPEST_CUT = 0.1  # of lambda at a time: far out, F grows faster than the estimate assumes
_MILD = 0.2  # below this factor, a failed trial gets the costly checks of J too
_WORTH_A_RETRY = 4.0  # a lambda that could be this much larger is tried again
_SHORT_OF = 0.75  # ||c' - c|| / ||c|| below which c' still points the way of c
_BOLDNESS = 2.0  # the test passes up to about 1.5 / h, and a trial costs far less than a Jacobian
_RTOL = 0.05  # of an iterative solve for c', whose size is all that matters
_HOPELESS = 1e8  # times a row's size: a residual that is not worth an iterative solve


class Damping:
    """Finds the factor for one Newton step after another. Use it as a context manager."""

    def __init__(self, point: Iterate, model: Model) -> None:
        self._point, self._model = point, model
        self._simplified: Vector | None = None  # c' of the last damped step
        self._last_step, self._accepted_at = 0.0, -1

    def __enter__(self) -> "Damping":
        return self

    def __exit__(self, *exception: object) -> None:
        self._forget()

    def search(self) -> float | None:
        """The factor lambda, with its point left as the trial; None if damping collapses."""
        point, model = self._point, self._model
        if (c := model.correction(fresh=True)) is None:
            return None
        factor, ceiling = self._predicted(c), math.inf
        while factor >= LEAST_FACTOR or factor * model.error >= _LEAST_STEP:
            trial = point.try_step(c, -factor)
            if factor == 1 and trial <= _PLAIN_GAIN * point.norm:
                self._forget()
                return factor
            passes, best = self._judge(c, factor, trial)
            if passes:
                if ceiling < math.inf or min(best, 1.0) < _WORTH_A_RETRY * factor:
                    self._last_step = factor * model.error * self._length
                    self._accepted_at = point.version + 1
                    return factor
                factor = min(best, 1.0)
            elif model.refine_if_wrong(thoroughly=factor < _MILD):
                self._forget()
                return self.search()
            else:
                ceiling = factor
                factor = min(max(best, _SHARPEST_CUT * factor), factor / 2)
        self._forget()
        return None

    def _predicted(self, c: Vector) -> float:
        """The a priori estimate, from how the new J has changed the correction at this point."""
        if self._simplified is None or self._accepted_at != self._point.version:
            return 1.0
        ss, sc, cc = self._gram(self._simplified, c)
        scale = math.sqrt(max(ss - 2 * sc + cc, 0.0) * cc) * self._model.error
        factor = _BOLDNESS * self._last_step * math.sqrt(ss) / scale if scale else 1.0
        return max(factor, LEAST_FACTOR) if factor < 1 else 1.0

    def _judge(self, c: Vector, factor: float, trial: float) -> tuple[bool, float]:
        """Whether the trial passes the test, and the a posteriori estimate of the best factor."""
        point, model = self._point, self._model
        if trial == math.inf:
            return False, factor / 2 if factor * model.error < 1 else 0.0
        if not model.solver.is_exact and self._is_hopeless(trial):
            return False, 0.0
        if self._simplified is None:
            self._simplified = point.pool.acquire()
        simplified = self._simplified
        with point.pool.take(1) as (departure,):
            # Solving for the departure keeps the error of an iterative solve out of the test.
            combine(departure, 1.0, point.trial_f, factor - 1, point.f)
            if not model.solve(departure, simplified, _RTOL) < 1:
                return False, 0.0
        ee, ec, cc = self._gram(simplified, c)  # so far it holds e = c' - (1 - lambda) c
        if not ee < math.inf:
            return False, 0.0
        self._length = math.sqrt(cc)
        axpy(1 - factor, c, simplified)

        def relative(part: float) -> float:
            """||e + part c|| / ||c||."""
            return math.sqrt(max(ee / cc + part * (2 * ec / cc + part), 0.0))

        curvature, contraction = 2 * relative(0.0) / factor / factor, relative(1 - factor)
        # A step that falls short is not mended by a shorter one.
        falls_short = contraction < 1 and relative(-factor) <= _SHORT_OF
        return (
            contraction <= 1 - factor / 4 or falls_short,
            1 / curvature if curvature else math.inf,
        )

    def _is_hopeless(self, trial: float) -> bool:
        """||F|| alone cannot tell, since a heavy row may have been zero."""
        point = self._point
        return (
            trial > _HOPELESS * point.norm
            and point.space.max_ratio(point.trial_f, self._model.row_scales()) > _HOPELESS
        )

    def _gram(self, u: Vector, v: Vector) -> list[float]:
        """In units of the model's error, so that no square overflows."""
        return self._point.scales.gram(self._point.x, u, v, self._model.error)

    def _forget(self) -> None:
        if self._simplified is not None:
            self._point.pool.release(self._simplified)
        self._simplified = None
