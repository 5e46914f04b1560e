"""The form in which every Jacobian reaches the linear solvers."""

from collections.abc import Callable
from functools import cache
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from scipy.sparse.linalg import LinearOperator

from sparsenleq.core.vectors import Vector

if TYPE_CHECKING:
    from sparsenleq.linear.matrices import Matrix

Apply: TypeAlias = Callable[[Vector, Vector], object]
"""``apply(v, out)`` overwrites ``out`` with a linear function of v, and leaves v alone."""


class Operator(LinearOperator):
    """A square `LinearOperator` whose products can be written into a given buffer.

    Attributes
    ----------
    is_stored
        Whether this is a matrix, which outlives the point at which it was made.
    has_entries
        Whether `entries` can be called.
    entries_are_costly
        Whether they are a last resort, for when products alone have failed.
    """

    structure = "matrix-free"
    has_transpose = True
    is_stored = has_entries = entries_are_costly = False

    def __init__(self, n: int) -> None:
        super().__init__(np.float64, (n, n))

    def apply(self, v: Vector, out: Vector) -> None:
        """out = A v."""
        raise NotImplementedError

    def apply_transpose(self, v: Vector, out: Vector) -> None:
        """out = A'v, where ``has_transpose``."""
        raise NotImplementedError("this operator has no transpose")

    def entries(self) -> "Matrix":
        """A itself if it is stored, and otherwise an approximation that is fit to precondition."""
        raise NotImplementedError("this operator has no entries")

    def native(self) -> Any:
        """A as SciPy's own functions take it."""
        return self

    def shifted(self, sigma: float | Vector) -> "Operator":
        """A + diag(sigma)."""

        def plus_shift(apply: Apply) -> Apply:
            return lambda v, out: (apply(v, out), np.add(out, sigma * v, out=out))

        backward = plus_shift(self.apply_transpose) if self.has_transpose else None
        return self._derived(plus_shift(self.apply), backward, lambda A: A.shifted(sigma))

    def scaled(self, rows: Vector, columns: Vector) -> "Operator":
        """diag(rows) A diag(columns)."""

        def between(left: Vector, apply: Apply, right: Vector) -> Apply:
            return lambda v, out: (apply(right * v, out), np.multiply(out, left, out=out))

        backward = between(columns, self.apply_transpose, rows) if self.has_transpose else None
        forward = between(rows, self.apply, columns)
        return self._derived(forward, backward, lambda A: A.scaled(rows, columns))

    def transposed(self) -> "Operator":
        return self._derived(self.apply_transpose, self.apply, lambda A: A.transposed())

    def _derived(
        self, forward: Apply, backward: Apply | None, change: "Callable[[Matrix], Matrix]"
    ) -> "Products":
        entries = (lambda: change(self.entries())) if self.has_entries else None
        return Products(self.shape[0], forward, backward, entries, self.entries_are_costly)

    def _matvec(self, v: Any) -> Any:
        return applied(self.apply, v)

    def _rmatvec(self, v: Any) -> Any:
        return applied(self.apply_transpose, v)


class Products(Operator):
    """An operator known by its products. ``entries`` is called only if they are wanted, once."""

    def __init__(
        self,
        n: int,
        forward: Apply,
        backward: Apply | None = None,
        entries: "Callable[[], Matrix] | None" = None,
        costly: bool = False,
    ) -> None:
        super().__init__(n)
        self._forward, self._backward = forward, backward
        self._entries = entries and cache(entries)
        self.has_transpose, self.has_entries = backward is not None, entries is not None
        self.entries_are_costly = costly

    def apply(self, v: Vector, out: Vector) -> None:
        self._forward(v, out)

    def apply_transpose(self, v: Vector, out: Vector) -> None:
        (self._backward or super().apply_transpose)(v, out)

    def entries(self) -> "Matrix":
        return (self._entries or super().entries)()


def applied(apply: Apply, v: Any) -> Any:
    """The result of ``apply`` on any array, as a new flat one."""
    if np.iscomplexobj(v):
        return applied(apply, np.real(v)) + 1j * applied(apply, np.imag(v))
    flat = np.array(v, dtype=np.float64).ravel()
    out = np.empty_like(flat)
    apply(flat, out)
    return out


def or_nan(inverse: Apply) -> Apply:
    """For a rank's own factors, whose failure the other ranks must meet in the next norm."""

    def apply(b: Vector, x: Vector) -> None:
        try:
            inverse(b, x)
        except (np.linalg.LinAlgError, MemoryError):
            x.fill(np.nan)

    return apply
