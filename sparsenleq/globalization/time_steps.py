"""How long a step of implicit Euler may be, if it is to follow the flow M x' = -sign F.

Two things limit it. The local error must be small beside the distance travelled, or the step may
leave the basin that the flow is in. And growth must stay growth: a mode with the rate lambda is
multiplied by theta = 1 / (1 - z), where z = h lambda, so a long step damps an unstable mode as it
does a stable one, and converges to a saddle. The theta are the eigenvalues of
sigma (J + sigma M)^-1 M. As h rises from below every time scale, each unstable mode becomes the
dominant one before it is damped, and a few steps of Arnoldi's process then show it.
"""

import math

import numpy as np

from sparsenleq.core.vectors import Vector
from sparsenleq.linear.arnoldi import Arnoldi
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.status import Stop

_RTOL = 1e-3  # of an iterative solve
_LOCAL_ERROR = 0.02  # of the distance travelled
_STEPS = 5  # of Arnoldi's process, which goes on from one time step to the next
_RESOLVED = 0.5  # of its distance from the stable ones: the residual of a Ritz value that counts
_OUTSIDE = 0.05  # the least such distance; a constraint has theta = 0, but for rounding
_GROWING = 0.5  # the z of a real mode; it doubles in a step
_SPIRAL = 0.1  # the least |z| asked for, however slowly an oscillation grows
_TOO_LONG = 2.0  # times the right time step: one that is taken again
_FASTEST = 4.0  # growth of the time step, which leaves no mode unseen between z = 1/2 and z = 2
_SETTLED = 2.0**-6  # the largest theta at which the steps are Newton's


class TimeSteps:
    """Judges the steps of one flow."""

    def __init__(self, point: Iterate, model: Model) -> None:
        self._point, self._model = point, model
        self._mode = point.space.random(43)
        self._last_step = math.inf

    def judge(self, sigma: float) -> float | None:
        """After a step to the trial point: the factor for the next sigma, or None to take it again.

        Raises `Stop` if the steps have become Newton's and yet do not shrink, as among rounding
        errors.
        """
        point, (by_growth, theta) = self._point, self._by_growth(sigma)
        if not (excess := max(self._by_error(sigma), by_growth)) <= _TOO_LONG:
            return None
        step = point.scales.max_norm(point.x, point.trial_x - point.x)
        if step >= self._last_step:
            raise Stop()
        self._last_step = step if theta < _SETTLED else math.inf
        return max(excess, 1 / _FASTEST)

    def _by_error(self, sigma: float) -> float:
        """By what factor the step was too long for its error, h^2 x'' / 2.

        The step's own matrix filters that, since it overstates the error in stiff modes.
        """
        point, has_mass = self._point, np.abs(self._model.mass(sigma))
        error = point.space.empty()
        self._model.solve(has_mass * (point.trial_f - point.f) / 2, error, _RTOL, shift=sigma)
        error, travel = has_mass * error, has_mass * (point.trial_x - point.x0)
        size, distance = (point.scales.max_norm(point.trial_x, v) for v in (error, travel))
        distance = min(max(distance, math.sqrt(point.residual.precision)), 1.0)  # above any noise
        return math.sqrt(size / (_LOCAL_ERROR * distance))

    def _by_growth(self, sigma: float) -> tuple[float, float]:
        """By what factor the step was too long for an unstable mode, and the largest |theta|."""
        space, sizes = self._point.space, self._point.sizes()
        weights = sigma * self._model.mass(sigma) * sizes

        def step(v: Vector) -> Vector:
            is_solved = self._model.solve(weights * v, y := space.empty(), _RTOL, shift=sigma) < 1
            return y / sizes if is_solved and space.max_ratio(y, sizes) < math.inf else 0 * v

        arnoldi = Arnoldi(
            space, step, self._mode + _RTOL * space.random(43) / space.size**0.5, _STEPS
        )
        while not arnoldi.is_over:
            arnoldi.step()
        theta, residuals, coordinates = arnoldi.ritz()
        outside = np.abs(theta - 0.5) - 0.5  # the stable modes fill a disc
        mode = arnoldi.vectors(coordinates[:, [outside.argmax()]])[0].real
        self._mode = mode / space.norm(mode)
        z = 1 - 1 / theta[(residuals < _RESOLVED * outside) & (outside > _OUTSIDE)]
        allowed = np.maximum(_GROWING * z.real / np.abs(z), _SPIRAL)
        return float((np.abs(z) / allowed).max(initial=0.0)), float(np.abs(theta).max())
