"""The user's batch, checked, as real arrays with one row for each member."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsenleq.residual.layout import numbers, refuse_comparisons
from sparsenleq.residual.options import Options

Array = NDArray[np.float64]
Indices = NDArray[np.intp]

_SUBSETS = (
    "solve_batch calls it with any subset of the members, stacked along the first axis. So "
    "unknown j is x[:, j], and data that differ between members must be arrays in args."
)
_COMPLEX = "real unknowns gave complex values. Start from a complex x0, such as x0 + 0.1j"


class Members:
    """The starts, bounds and tolerances of all members, and the functions that they share.

    A complex unknown becomes two real ones, side by side.

    Attributes
    ----------
    given
        x0 in the user's shape, in double precision.
    x0, atol, bounds
        Arrays of shape (members, n), which must not be written to. ``bounds`` is a pair or None.
    """

    def __init__(self, fun: Callable[..., Any], x0: Any, args: Any, options: Options) -> None:
        start = numbers(x0, "x0")
        if start.ndim == 0:
            raise ValueError("x0 needs a first axis that counts the members; for one, use solve")
        if 0 in start.shape[1:]:
            raise ValueError(f"x0 has shape {start.shape}: each member needs at least one unknown")
        self.fun, self.options = fun, options
        self.is_complex = start.dtype.kind == "c"
        self.given = np.ascontiguousarray(start, np.complex128 if self.is_complex else np.float64)
        self.unknowns = math.prod(start.shape[1:])
        self.x0 = self.flat(self.given)
        listed = args if isinstance(args, tuple) else (args,)
        self._args = [_argument(value, k, len(start)) for k, value in enumerate(listed)]
        self.atol, self.bounds = self._atol(), self._bounds()

    def flat(self, v: NDArray[Any]) -> Array:
        """Stacked members as real rows."""
        rows = np.ascontiguousarray(v, self.given.dtype).reshape(len(v), self.unknowns)
        return rows.view(np.float64)

    def shaped(self, v: Array) -> NDArray[Any]:
        """A view of real rows with the user's type and shape."""
        return v.view(self.given.dtype).reshape(len(v), *self.given.shape[1:])

    def args(self, rows: Indices) -> tuple[Any, ...]:
        return tuple(a.take(rows, axis=0) if is_split else a for a, is_split in self._args)

    def checked_residual(self, value: Any, count: int) -> NDArray[Any]:
        """What ``fun`` returned for ``count`` members, in the shape of their x."""
        array, shape = numbers(value, "what fun returns"), (count, *self.given.shape[1:])
        refuse_comparisons(value, "fun")
        if array.shape not in (shape, (count, self.unknowns)):
            raise ValueError(
                f"fun returned shape {array.shape} for x of shape {shape}, and must return the "
                f"shape of x. {_SUBSETS}"
            )
        return array.reshape(shape)

    def checked_jacobian(self, value: Any, count: int) -> NDArray[Any]:
        """What ``jac`` returned for ``count`` members, as a stack of square matrices."""
        array, shape = numbers(value, "what jac returns"), (count, self.unknowns, self.unknowns)
        is_scalar = self.unknowns == 1 and array.shape in (shape[:1], shape[:2])
        if array.shape != shape and not is_scalar:
            raise ValueError(f"jac returned shape {array.shape}, and must return {shape}")
        return array.reshape(shape)

    def _broadcast(self, value: Any, name: str) -> Array:
        array, shape = numbers(value, name), self.given.shape
        if array.dtype.kind in "bc":
            raise ValueError(f"{name} must be real")
        try:
            whole = np.broadcast_to(array.astype(np.float64), shape)
        except ValueError:
            raise ValueError(
                f"{name} has shape {array.shape}, which does not broadcast to x0's {shape}"
            ) from None
        return np.ascontiguousarray(whole).reshape(len(whole), self.unknowns)

    def _atol(self) -> Array:
        atol = self._broadcast(0.0 if self.options.atol is None else self.options.atol, "atol")
        if not np.all((atol >= 0) & (atol < math.inf)):
            raise ValueError("atol must be finite, and zero or positive")
        return np.repeat(atol, 2, axis=1) if self.is_complex else atol

    def _bounds(self) -> tuple[Array, Array] | None:
        if (bounds := self.options.bounds) is None:
            return None
        if self.is_complex:
            raise ValueError("bounds need real unknowns; x0 is complex")
        try:
            lower, upper = (bounds.lb, bounds.ub) if hasattr(bounds, "lb") else bounds
        except (TypeError, ValueError):
            raise ValueError("bounds must be (lower, upper) or scipy.optimize.Bounds") from None
        lower = self._broadcast(-math.inf if lower is None else lower, "the lower bound")
        upper = self._broadcast(math.inf if upper is None else upper, "the upper bound")
        for fault, where in (
            ("bounds need lower < upper", ~(lower < upper)),
            ("x0 is outside the bounds", (self.x0 < lower) | (self.x0 > upper)),
        ):
            if where.any():
                m, j = np.argwhere(where)[0]
                raise ValueError(
                    f"{fault}: unknown {j} of member {m} is {self.x0[m, j]}, "
                    f"with bounds {lower[m, j]} and {upper[m, j]}"
                )
        return lower, upper


class Subset:
    """Some members, with their rows of the arguments and of the bounds.

    Attributes
    ----------
    refusals
        The members for which a function has raised an error, with that error.
    """

    def __init__(self, members: Members, rows: Indices) -> None:
        self.members, self.rows = members, rows
        self._args = members.args(rows)
        self.bounds = members.bounds and [side.take(rows, axis=0) for side in members.bounds]
        self.refusals: dict[int, Exception] = {}

    def part(self, which: Indices) -> "Subset":
        """The members at these positions, which are distinct and in order."""
        return self if which.size == self.rows.size else Subset(self.members, self.rows[which])

    def atol(self) -> Array:
        return self.members.atol.take(self.rows, axis=0)

    def residual(self, x: Array, out: Array | None = None) -> Array:
        """F for each member, and NaN where it is undefined."""
        out = np.empty_like(x) if out is None else out
        members = self.members
        self._fill(members.shaped(out), members.fun, members.checked_residual, x)
        return out

    def given_jacobian(self, x: Array) -> NDArray[Any]:
        """The user's J for each member, and NaN where it is undefined."""
        members, n = self.members, self.members.unknowns
        J = np.empty((len(x), n, n), members.given.dtype)
        self._fill(J, members.options.jac, members.checked_jacobian, x)
        return J

    def jacobian(self, x: Array) -> Array:
        """The same on the real unknowns."""
        J, n = self.given_jacobian(x), self.members.unknowns
        if not self.members.is_complex:
            return J
        real = np.empty((len(x), 2 * n, 2 * n))  # a + ib acts on (Re, Im) as [[a, -b], [b, a]]
        real[:, ::2, ::2] = real[:, 1::2, 1::2] = J.real
        real[:, 1::2, ::2], real[:, ::2, 1::2] = J.imag, -J.imag
        return real

    def _fill(
        self, out: NDArray[Any], function: Any, check: Callable[..., NDArray[Any]], x: Array
    ) -> None:
        """If the function refuses a point, bisection finds the members that are to blame."""
        try:
            value = function(self.members.shaped(x.copy()), *self._args)
        except (ArithmeticError, ValueError) as error:
            refusal = error
        else:
            array = check(value, len(x))
            if array.dtype.kind == "c" and not self.members.is_complex:  # as (-1.0) ** 0.5 is
                for row in self.rows[(array.imag != 0).reshape(len(x), -1).any(axis=1)]:
                    self.refusals[int(row)] = ValueError(_COMPLEX)
                array = np.where(array.imag == 0, array.real, np.nan)
            out[...] = array
            return
        if len(x) == 1:
            out.fill(np.nan)
            self.refusals[int(self.rows[0])] = refusal
            return
        found: dict[int, Exception] = {}
        for half in (slice(len(x) // 2), slice(len(x) // 2, None)):
            subset = Subset(self.members, self.rows[half])
            subset._fill(out[half], function, check, x[half])
            found |= subset.refusals
        if not found:
            refusal.add_note(f"The function fails for {len(x)} members, but for none alone.")
            refusal.add_note(_SUBSETS)
            raise refusal
        self.refusals |= found


def _argument(value: Any, position: int, count: int) -> tuple[Any, bool]:
    """An argument, and whether it has a row for each member."""
    if not (isinstance(value, list) or hasattr(value, "__array__")) or np.ndim(value) == 0:
        return value, False
    array = np.asanyarray(value)
    if len(array) != count:
        raise ValueError(
            f"args[{position}] has shape {array.shape}, but its first axis must count the {count} "
            "members. Bind an array that all members share to fun, as with functools.partial"
        )
    return array, True
