"""Error-oriented damping of the Newton step, and steps with an earlier point's Jacobian.

Deuflhard, "Newton methods for nonlinear problems" (2004), section 3.3.

A trial x - lambda c is judged by its simplified correction c' = J^-1 F(x - lambda c), which
estimates the error there and costs one more solve with the same J. The natural monotonicity test is

    ||c'|| <= (1 - lambda / 4) ||c||,

with each unknown measured by its field. Unlike ||F||, it does not depend on how rows are weighted,
nor does it shorten the steps as a grid is refined. If J is kept, c' is the next correction.
"""

import math
from typing import NamedTuple

from sparsenleq.core.vectors import Vector, axpy, combine
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.model.reuse import SIZE_RTOL

CONTRACTING = 0.5
"""||c'|| / ||c|| after a full step, up to which Newton's method is taken to converge."""

TINY_FACTOR = 2.0**-10
"""A lambda below this may have to fall by many decades more, so it is cut faster."""

_LEAST_FACTOR = 1e-8  # below this, the Newton path is ending ...
_COLLAPSE = 1e-4  # ... as it is below this part of the best factor so far ...
_LEAST_STEP = 1e-3  # ... unless the step is still this long, as it is where F grows exponentially
_GROWTH = 4.0  # of lambda from one step to the next
_PLAIN_GAIN = 0.25  # a full step that cuts ||F|| by this factor is worth no iterative solve
_SAME_SCALE = 0.25  # a shorter step leaves the scales much as they were


class Damping:
    """Takes one Newton step after another. Each returns its factor, or None if it has not moved."""

    def __init__(self, point: Iterate, model: Model) -> None:
        self._point, self._model = point, model
        self._factor, self._least, self._sigma = 1.0, _LEAST_FACTOR, 1.0

    def chord_step(self) -> float | None:
        """Step with an earlier point's J, if the model has kept it and the step contracts.

        If J has since grown by a factor, c' is about (1 - sigma factor) c. So each step measures
        that factor, and the next one takes its inverse for sigma.
        """
        if (c := self._model.correction()) is None or not self._model.is_stale:
            return None
        return 1.0 if self._step(c, self._sigma, CONTRACTING) else None

    def damped_step(self, least: float = 0.0) -> float | None:
        """A search that ends at ``least`` can be taken up again."""
        model = self._model
        if (c := model.correction(fresh=True)) is None:
            return None
        factor = min(_GROWTH * self._factor, 1.0)
        while factor >= self._least or factor * model.error >= _LEAST_STEP:
            if factor < least:
                self._factor = factor / _GROWTH
                return None
            if self._step(c, factor, 1 - factor / 4):
                self._factor, self._least = factor, max(self._least, _COLLAPSE * factor)
                return factor
            factor /= 2 if factor > TINY_FACTOR else _GROWTH**2
        self._factor = 1.0
        return None

    def _step(self, c: Vector, factor: float, most: float) -> bool:
        """Move to x - factor c if ||c'|| < most ||c||."""
        point, model = self._point, self._model
        simplified = point.pool.acquire()
        size, along, error = _simplify(point, model, c, factor, simplified)
        if is_accepted := size < most:
            point.accept()
            self._sigma = factor / (1 - along) if size <= CONTRACTING else 1.0
        if is_accepted and model.solver.is_exact:
            model.adopt(simplified, error)
        else:
            point.pool.release(simplified)
        return is_accepted


def newton_contracts(point: Iterate, model: Model) -> bool:
    """Whether a full Newton step from here would halve the correction."""
    if (c := model.correction(fresh=True)) is None or model.is_regularised:
        return False
    with point.pool.take(1) as (simplified,):
        return _simplify(point, model, c, 1.0, simplified).size < CONTRACTING


class _Trial(NamedTuple):
    """``size`` and ``along`` are relative to c; ``error`` is the `Model.error` of c', if known."""

    size: float = math.inf
    along: float = 0.0
    error: float | None = None


def _simplify(point: Iterate, model: Model, c: Vector, factor: float, out: Vector) -> _Trial:
    """Try x - factor c, and put c' in out."""
    if (trial := point.try_step(c, -factor)) == math.inf:
        return _Trial()
    gain = trial / point.norm
    if model.solver.is_exact:
        is_solved = model.solve(point.trial_f, out, SIZE_RTOL) < 1
        # ||F|| may judge if the user goes by it, or if c' is mostly noise along a null space.
        may_judge = model.goal.is_on_residual or model.is_regularised
        if may_judge and is_solved and gain <= _PLAIN_GAIN:
            return _Trial(gain, point.space.dot(point.trial_f, point.f) / point.norm / point.norm)
    elif factor == 1 and gain <= _PLAIN_GAIN:
        return _Trial(gain)
    else:  # solving for c' - (1 - lambda) c keeps the error of an iterative solve out of the test
        with point.pool.take(1) as (departure,):
            combine(departure, 1.0, point.trial_f, factor - 1, point.f)
            is_solved = model.solve(departure, out, SIZE_RTOL) < 1
        axpy(1 - factor, c, out)
    ss, sc, cc, error = point.scales.gram(point.x, out, c, model.error)
    if not (is_solved and ss < math.inf and cc):
        return _Trial()
    is_same_scale = factor * model.error < _SAME_SCALE
    return _Trial(math.sqrt(ss / cc), sc / cc, error if is_same_scale else None)
