"""What the methods that learn from secant pairs share: preconditioning, restarts and diagnosis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from sparsenleq.core.vectors import Vector
from sparsenleq.linear.operator import Operator
from sparsenleq.methods.base import Method, Step
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.quasi_newton.renewal import SLOW_DIGIT, Renewal
from sparsenleq.quasi_newton.spectrum import least_condition
from sparsenleq.quasi_newton.system import System
from sparsenleq.status import Status, Stop

_ARNOLDI_STEPS = 20  # on a Laplacian they show a condition number of some hundreds
_ILL_CONDITIONED = 50.0  # from here on, a digit takes a secant method more than ten steps
_REMEDY = (
    'Give a preconditioner that is near to J, such as "amg" or a fast solver, or the bandwidth, '
    'sparsity or jac from which one can be built; or use method="auto".'
)


@dataclass(frozen=True, kw_only=True)
class QuasiNewtonMethod(Method):
    """An iteration on a `System`, which is preconditioned as `Renewal` decides."""

    def _steps(self, point: Iterate, model: Model) -> Iterator[Step]:
        suits = partial(self._suits, point) if self._chooses_preconditioner() else None
        return Renewal(point, model, suits).steps(self._iterate)

    def _iterate(self, system: System) -> Iterator[Step]:
        raise NotImplementedError

    def _chooses_preconditioner(self) -> bool:
        """Whether ``preconditioner="auto"`` may lead to one."""
        return True

    def _suits(self, point: Iterate, J: Operator) -> bool:
        """Whether J seems to meet the method's assumptions."""
        return True

    def _objection(self, point: Iterate, model: Model) -> Stop | None:
        if point.left_domain or _touches_bound(point):
            return None
        space = point.space
        inverse = model.preconditioner() if model.has_preconditioned else None
        if inverse is not None and model.solver.is_exact:
            return None

        def product(v: Vector, out: Vector) -> None:
            model.product(v, out)
            if inverse is not None:
                inverse(out.copy(), out)

        condition = least_condition(space, product, space.random(1), _ARNOLDI_STEPS)
        if condition < _ILL_CONDITIONED:
            return None
        matrix = "Jacobian" if inverse is None else "preconditioned Jacobian"
        cause = f"The {matrix} is too ill-conditioned for this method"
        return Stop(Status.STALLED, f"{cause} (condition number over {condition:.0f}). {_REMEDY}")

    def _remark(self, residuals: Sequence[float]) -> str:
        """Judged by the later half of the steps, since a rough start falls fast at first."""
        half = len(residuals) // 2
        if half < SLOW_DIGIT or min(residuals) < min(residuals[:half]) * 0.1 ** (half / SLOW_DIGIT):
            return ""
        return f"Progress was slow, as it is when the Jacobian is ill-conditioned. {_REMEDY}"


def _touches_bound(point: Iterate) -> bool:
    box, x = point.box, point.x
    return box is not None and point.space.any((x <= box.lower) | (x >= box.upper))
