"""Steps with the factorisation of an earlier point's Jacobian, J0.

If J is about lambda J0, the step -sigma J0^-1 F multiplies F by 1 - sigma lambda. So each step
measures lambda, in one inner product, and the next takes sigma = 1 / lambda.

A step is kept only if it cuts ||F|| nearly as a Newton step would, so none can lead far astray.
"""

from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model

_SLOWEST = 0.5  # the contraction of ||F|| that a step must bring
_NEWTON_LIKE = 1e-3  # after a contraction below this, lambda is 1
_LONGEST = 10.0  # the largest sigma


class Chord:
    def __init__(self, point: Iterate, model: Model) -> None:
        self._point, self._model = point, model
        self._sigma, self._measured_at, self._damped_at = 1.0, -1, -1

    def step(self) -> bool:
        """Step with the old factorisation, if the model has kept one and that halves ||F||."""
        point = self._point
        if self._damped_at == point.version:
            return False
        if (c := self._model.correction()) is None or not self._model.is_stale:
            return False
        sigma = self._sigma if self._measured_at == point.version else 1.0
        if point.try_step(c, -sigma) > _SLOWEST * point.norm:
            return False
        self._accept(sigma)
        return True

    def accept(self, factor: float) -> None:
        """Move to the trial point of a Newton step with this damping factor."""
        if factor < 1:
            self._damped_at = self._point.version + 1
        self._accept(factor)

    def _accept(self, sigma: float) -> None:
        point = self._point
        if _NEWTON_LIKE < point.trial_norm / point.norm <= _SLOWEST:
            self._sigma = min(secant_length(point, sigma), _LONGEST)
            self._measured_at = point.version + 1
        point.accept()


def secant_length(point: Iterate, sigma: float) -> float:
    """1 / lambda, as measured by the trial step of length sigma."""
    factor = point.space.dot(point.trial_f, point.f) / point.norm / point.norm
    return sigma / (1 - factor) if abs(factor) < 1 else sigma
