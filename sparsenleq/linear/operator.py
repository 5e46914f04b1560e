"""The form in which every Jacobian reaches the linear solvers."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sparsenleq.core.vectors import Vector, axpy

Apply: TypeAlias = Callable[[Vector, Vector], object]
"""``apply(v, out)`` overwrites ``out`` with a linear function of v, and leaves v alone."""


class Operator(LinearOperator):
    """A square `LinearOperator` whose products can be written into a given buffer."""

    has_transpose = True

    def __init__(self, n: int) -> None:
        super().__init__(np.float64, (n, n))

    def apply(self, v: Vector, out: Vector) -> None:
        """out = A v."""
        raise NotImplementedError

    def apply_transpose(self, v: Vector, out: Vector) -> None:
        """out = A'v, where ``has_transpose``."""
        raise NotImplementedError("this operator has no transpose")

    def shifted(self, sigma: float) -> "Operator":
        """A + sigma I."""

        def forward(v: Vector, out: Vector) -> None:
            self.apply(v, out)
            axpy(sigma, v, out)

        return Products(self.shape[0], forward)

    def _matvec(self, v: Any) -> Any:
        return applied(self.apply, v)

    def _rmatvec(self, v: Any) -> Any:
        return applied(self.apply_transpose, v)


class Products(Operator):
    """An operator known only by its products."""

    def __init__(self, n: int, forward: Apply, backward: Apply | None = None) -> None:
        super().__init__(n)
        self._forward, self._backward = forward, backward
        self.has_transpose = backward is not None

    def apply(self, v: Vector, out: Vector) -> None:
        self._forward(v, out)

    def apply_transpose(self, v: Vector, out: Vector) -> None:
        (self._backward or super().apply_transpose)(v, out)


def applied(apply: Apply, v: Any) -> Any:
    """The result of ``apply`` on any array, as a new flat one."""
    if np.iscomplexobj(v):
        return applied(apply, np.real(v)) + 1j * applied(apply, np.imag(v))
    flat = np.array(v, dtype=np.float64).ravel()
    out = np.empty_like(flat)
    apply(flat, out)
    return out
