"""The system as a secant method sees it: F itself, or F preconditioned by a matrix M.

A method reads f, its norm and products with its Jacobian here, and takes its vectors from this
``space``. So one text, the paper's, serves with M and without. Each residual and each product costs
one application of M^-1, and M itself is never needed.

On a fine grid ||F|| is mostly rounding noise long before x is right. The norms here are not: they
measure the correction M^-1 F.
"""

import math

from sparsenleq.core.vectors import Space, Vector, axpy, combine, scale
from sparsenleq.jacobian.matrix_free import directional_derivative
from sparsenleq.linear.operator import Apply
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.quasi_newton.metric import Metric

_LONGEST_DIFFERENCE = 2.0**-13  # relative; curvature then spoils only the fourth digit of a product
_SHORTEST_DIFFERENCE = 2.0**-26  # relative; the usual step, which the model's own products take
_NOTICED = 2.0**-30  # of F; a smaller change in it has few digits
_CLIPPED = 0.01  # the part of a step that the bounds may cut off before its pair is dropped


class System:
    """f = F, in the Euclidean norm. ``start`` is the version of the point when the method began."""

    def __init__(self, point: Iterate, model: Model, start: int) -> None:
        self.point, self._model, self._start = point, model, start
        self.space: Space = point.space

    @property
    def k(self) -> int:
        """The number of the next step. A line search that lets it raise ||f|| by 1 / k^2 must count
        on through restarts and renewals, or the rises would have no finite sum.
        """
        return 1 + self.point.version - self._start

    @property
    def f(self) -> Vector:
        return self.point.f

    @property
    def norm(self) -> float:
        return self.point.norm

    def try_step(self, d: Vector, alpha: float = 1.0) -> float:
        """||f|| at x + alpha d; inf where F is undefined."""
        return self.point.try_step(d, alpha)

    def accept(self, s: Vector, y: Vector, sign: float = 1.0) -> None:
        """Move to the trial point; put the step in s, and in y the change in f times ``sign``."""
        point = self.point
        combine(s, 1.0, point.trial_x, -1.0, point.x)
        combine(y, sign, point.trial_f, -sign, point.f)
        point.accept()

    def product(self, v: Vector, out: Vector) -> None:
        """out = the Jacobian of f times v."""
        self._model.product(v, out)

    def probe(self, out: Vector, *moves: tuple[float, Vector]) -> Vector:
        """out = f(x + a v + ...), for the moves (a, v)."""
        with self.point.pool.take(1) as (x,):
            scale(x, 1.0, self.point.x)
            for a, v in moves:
                axpy(a, v[: x.size], x)
            self.point.evaluate(x, out)
        return out


class LeftPreconditioned(System):
    """f = M^-1 F, in the Euclidean norm. That serves for any M."""

    def __init__(
        self, point: Iterate, model: Model, start: int, inverse: Apply, space: Space
    ) -> None:
        super().__init__(point, model, start)
        self.space, self._inverse = space, inverse
        self._f, self._trial_f = space.empty(), space.empty()
        self._norm = self.space.norm(self._precondition(point.f, self._f))

    @property
    def f(self) -> Vector:
        return self._f

    @property
    def norm(self) -> float:
        return self._norm

    def try_step(self, d: Vector, alpha: float = 1.0) -> float:
        point = self.point
        if point.try_step(d[: point.space.n], alpha) == math.inf:
            return math.inf
        self._step = d, alpha
        self._trial_norm = self.space.norm(self._precondition(point.trial_f, self._trial_f))
        return self._trial_norm

    def accept(self, s: Vector, y: Vector, sign: float = 1.0) -> None:
        self._trial_step(s)
        combine(y, sign, self._trial_f, -sign, self._f)
        self._f, self._trial_f, self._norm = self._trial_f, self._f, self._trial_norm
        self.point.accept()

    def product(self, v: Vector, out: Vector) -> None:
        with self.point.pool.take(1) as (Jv,):
            if not self._secant(v[: Jv.size], Jv):
                self._model.product(v[: Jv.size], Jv)
            self._precondition(Jv, out)

    def probe(self, out: Vector, *moves: tuple[float, Vector]) -> Vector:
        with self.point.pool.take(1) as (F,):
            return self._precondition(super().probe(F, *moves), out)

    def _secant(self, v: Vector, Jv: Vector) -> bool:
        """Difference F over the length of the last step, if that beats the usual difference.

        M^-1 magnifies the rounding error of a difference by up to the condition number of J.
        """
        point, length = self.point, self.point.relative(v)
        reach = min(point.relative_step, _LONGEST_DIFFERENCE)
        if self._model.source.is_supplied or not 0 < length < math.inf:
            return False
        if reach <= _SHORTEST_DIFFERENCE:
            return False
        t = reach / length
        change = t * directional_derivative(point, v, t, Jv)
        return _NOTICED * point.max_residual < change < math.inf

    def _precondition(self, r: Vector, out: Vector) -> Vector:
        with self.point.residual.clock.charging("linear solver"):
            self._inverse(r, out)
        return out

    def _trial_step(self, s: Vector) -> None:
        combine(s, 1.0, self.point.trial_x, -1.0, self.point.x)


class IndefiniteError(Exception):
    """r'M^-1 r has changed sign, so M defines no inner product."""


class SplitPreconditioned(LeftPreconditioned):
    """f = M^-1 F in the inner product u'M v, in which M^-1 J is symmetric if J is.

    M must be symmetric and definite. If it is negative, -F is solved with -M.
    """

    space: Metric
    _sign = 0.0

    def _precondition(self, r: Vector, out: Vector) -> Vector:
        z = super()._precondition(r, self.space.primal(out))
        square = self.space.plain.dot(r, z)
        self._sign = self._sign or math.copysign(1.0, square)
        if -math.inf < self._sign * square < 0:
            raise IndefiniteError
        scale(self.space.dual(out), self._sign, r)
        return out

    def _trial_step(self, s: Vector) -> None:
        """M s is known only along d, so a step that the bounds have bent teaches nothing."""
        (d, alpha), point = self._step, self.point
        scale(s, alpha, d)
        if point.box is not None:
            cut = point.space.max_norm(point.x + self.space.primal(s) - point.trial_x)
            if cut > _CLIPPED * point.space.max_norm(self.space.primal(s)):
                s.fill(0.0)
