"""The root at which a derivative is taken."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike

from sparsenleq.core import threads
from sparsenleq.core.vectors import Vector
from sparsenleq.gradients.regularity import is_regular
from sparsenleq.model.linear_model import Model
from sparsenleq.solver import Solver
from sparsenleq.status import MESSAGES, Status, Stop

_NEAR = 1e-4  # of its size: how far an unknown may be from the root, unless xtol allows more
_RTOL, _SOLVED = 1e-9, 1e-6  # the relative residual asked of an iterative solve, and required


class Root:
    """A confirmed root, with its Jacobian ready for solves."""

    def __init__(self, solver: Solver, x: ArrayLike, args: tuple[Any, ...]) -> None:
        self._solver, self._args = solver, args
        solver._warm = None  # a warm solve would leave the point where it was
        result = solver.solve(x, args)
        assert self._solver._kept is not None
        self.user, self.point, jacobian = self._solver._kept
        self.model = Model(self.point, jacobian, 0.0, self.user.options.symmetric)
        with self.working():
            if result.status in (Status.MAX_TIME, Status.CALLBACK, Status.WRONG_STRUCTURE):
                raise Stop(result.status)
            self._require_root(result.success)
            if not is_regular(self.point, self.model):
                given = ", or the one given is wrong" if self.model.source.is_supplied else ""
                raise LinAlgError(
                    f"the Jacobian is singular at x{given}. At a fold, a bifurcation, a kink or "
                    "one of a family of roots, the root has no derivative"
                )
            if not result.success:
                raise ValueError(f"x could not be confirmed as a root. {result.message}")

    @property
    def is_current(self) -> bool:
        """Whether the solver has not been used since."""
        kept = self._solver._kept
        return kept is not None and kept[0] is self.user and self.user.args is self._args

    def _require_root(self, success: bool) -> None:
        """The unknowns that are zero but for rounding are measured by the largest."""
        point, xtol = self.point, self.user.options.xtol
        allowed = max(_NEAR, 10 * xtol) * point.first_sizes() + xtol * point.max_x0
        moved = np.abs(point.x - point.x0)
        is_far = point.space.any(moved > allowed)
        if not (success or is_far):  # the solve may have been stuck at a minimum of the residual
            self.model.jacobian()
            is_far = point.space.any(np.abs(point.f) > self.model.terms(allowed))
        if is_far:
            distance = point.space.max_norm(moved)
            where = (
                f"the one found from it is {distance:.1e} away" if success else "none is near it"
            )
            raise ValueError(
                f"x is not a root of fun for this p: {where}. "
                "Pass the x of a successful solve(fun, x0, args=(p, ...))"
            )

    @contextmanager
    def working(self) -> Iterator[None]:
        try:
            with threads.limited(self._solver._threads), np.errstate(all="ignore"):
                yield
        except Stop as stop:
            kind = TimeoutError if stop.status is Status.MAX_TIME else ValueError
            raise kind(f"{MESSAGES[stop.status]} {stop.detail}".rstrip()) from None

    def solve(self, b: Vector, transpose: bool = False) -> Vector:
        x = self.point.space.empty()
        if not (residual := self.model.solve(b, x, _RTOL, transpose=transpose)) <= _SOLVED:
            raise LinAlgError(
                f"the linear solver stopped at a relative residual of {residual:.0e}. Give a "
                'preconditioner, or linear_solver="direct"'
            )
        return x
