"""Steps that need no new Jacobian.

Let J0 stand in for J: an earlier point's factorisation, or before there is any, the identity. If J
is about lambda J0, the step -sigma J0^-1 F multiplies F by 1 - sigma lambda. So each step measures
lambda, in one inner product, and the next takes sigma = 1 / lambda. With the identity this is the
step of Barzilai and Borwein, "Two-point step size gradient methods" (1988).

A step is kept only if it cuts ||F|| nearly as a Newton step would, so none can lead far astray.
"""

import math
from collections.abc import Iterator

from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model


class Chord:
    def __init__(self, point: Iterate, model: Model) -> None:
        self._point, self._model = point, model
        self._sigma, self._reached = 1.0, -1

    def step(self) -> bool:
        """Step with the old factorisation, if the model has kept one and that halves ||F||."""
        point, sigma = self._point, 1.0
        if (c := self._model.correction()) is None or not self._model.stale:
            return False
        if self._reached == point.version and 1e-3 < point.contraction <= 0.5:
            sigma = min(self._secant(), 10.0)
        if point.try_step(c, -sigma) > point.norm / 2:
            return False
        point.accept()
        self.follow(sigma)
        return True

    def follow(self, sigma: float) -> None:
        """Note that the step just accepted was -sigma J0^-1 F."""
        self._sigma, self._reached = sigma, self._point.version

    def _secant(self) -> float:
        point = self._point
        last = point.norm / point.contraction
        factor = point.space.dot(point.f, point.trial_f) / last / last
        return self._sigma / (1 - factor) if abs(factor) < 1 else self._sigma

    def opening(self) -> Iterator[None]:
        """Step along F itself while that beats a first Jacobian. One call shows if it can.

        On a well-conditioned system this passes the far phase, where Newton's method would need
        several Jacobians, and it may finish the solve.
        """
        point, model = self._point, self._model
        model.product(point.f, JF := point.work("correction"))
        if not 0 < (length := point.space.norm(JF)) < math.inf:
            return
        cosine = point.space.dot(JF, point.f) / length / point.norm
        sigma, predicted = cosine * point.norm / length, math.sqrt(abs(1 - cosine * cosine))
        if not predicted <= model.lag:
            return
        price = 2 * (model.source.colours or 16) + 8  # of Newton's way, in residual calls
        rates: list[float] = []
        while point.try_step(point.f, -sigma) <= 0.6 * point.norm:
            point.accept()
            self._sigma = sigma
            sigma = self._secant()
            yield
            rates.append(point.contraction)
            if rates[0] < 1.01 * predicted + 1e-6:
                return  # F is as good as linear, so one Jacobian will do
            slowing = len(rates) > 3 and rates[-1] > rates[-3]
            if slowing and model.needed < (rates[-1] * rates[-2]) ** (price / 2):
                return
