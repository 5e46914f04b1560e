"""A residual that is given row by row."""

import functools
import inspect
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.typing import ArrayLike

from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.residual.differentiation import compiler
from sparsenleq.residual.layout import Layout, numbers
from sparsenleq.residual.options import Options
from sparsenleq.residual.user import UserResidual

_COST = 4  # of a row, in vector entries
_ENTRIES = 2**16  # in a block of gradients, so that it stays in the cache


class Rows:
    """What `sparsenleq.rows` returns. ``row`` is the jitted function of ``(i, x, *args)``."""

    def __init__(self, row: Callable[..., Any]) -> None:
        plain = row.py_func if is_jitted(row) else row  # type: ignore[attr-defined]
        if not inspect.isfunction(plain):
            raise TypeError(f"rows takes a plain or jitted function, not {type(row).__name__}")
        if plain.__code__.co_argcount < 2:
            raise TypeError(f"a row is called as {plain.__name__}(i, x, *args)")
        functools.update_wrapper(self, plain)
        del self.__dict__["__wrapped__"]  # whose signature is not this one's
        self._given = row
        self.row: Any = row
        if not is_jitted(row):
            self.row = numba.njit(error_model="numpy")(row)
            self.row.follows_globals = True  # nobody else could recompile it

    def __call__(self, x: ArrayLike, *args: Any) -> Vector:
        """F(x), in the shape of x."""
        x = numbers(x, "x")
        _require_real(x.dtype.kind == "c")
        x = np.array(x, np.float64, order="C")
        out = np.empty(x.shape)
        Bound(self.row, x, args).evaluate(x, out.reshape(-1))
        return out

    def __reduce__(self) -> Any:
        """By name, as a function is pickled, if the decorator has taken the function's name."""
        name = self._given.__qualname__
        is_named = getattr(sys.modules.get(self._given.__module__), name, None) is self
        return name if is_named else (Rows, (self._given,))


class Bound:
    """A row with its ``args``, for unknowns of the shape of ``like``."""

    def __init__(self, row: Any, like: Vector, args: tuple[Any, ...]) -> None:
        self._row, self._shape, self.args = row, like.shape, args
        try:
            kinds = tuple(map(numba.typeof, args))
        except ValueError as error:
            raise TypeError(f"args must hold what numba can compile for: {error}") from None
        self._version = compiler().version(row)
        # Rows that may write to their args take turns.
        is_pure = self._made("suits_threads", numba.typeof(like), kinds)
        self._turn: Any = nullcontext() if is_pure else threading.Lock()

    def evaluate(self, x: Vector, out: Vector) -> tuple[int, int]:
        """out = F(x). Returns the bandwidth of the reads."""
        widths = split(self.values, out.size, x, out, cost=_COST)
        return max(lower for lower, _ in widths), max(upper for _, upper in widths)

    def values(self, lo: int, hi: int, x: Vector, out: Vector) -> tuple[int, int]:
        return self._run(self._made("values"), lo, hi, x, out)

    def band(
        self, lo: int, hi: int, x: Vector, widths: tuple[int, int], out: Vector, origin: int
    ) -> bool:
        return self._run(self._made("band", *widths), lo, hi, x, out, origin)

    def gradient_blocks(self, lo: int, hi: int, x: Vector) -> Iterator[tuple[int, Any]]:
        """The rows lo to hi of J in blocks of CSR, each with the number of its first row."""
        count = 1
        while lo < hi:
            block = self._run(self._made("gradients"), lo, min(lo + count, hi), x)
            yield lo, block
            lo += count
            count = min(8 * count, _ENTRIES * count // (block[0].size + count) + 1)

    def _made(self, name: str, *settings: Any) -> Any:
        """What a function of `tangent.loops` makes of the row, in the version that was bound."""
        made, key = self._version.made, (name, settings)
        if key not in made:
            tangent = compiler()
            if tangent.version(self._row).reach.state != self._version.reach.state:
                raise tangent.NotDifferentiable(
                    f"a global that {self._row.__name__} reads has changed during the solve",
                    advice="Pass what changes in args.",
                )
            made[key] = getattr(tangent.loops, name)(self._row, *settings)
        return made[key]

    def _run(self, loop: Any, lo: int, hi: int, x: Vector, *more: Any) -> Any:
        """Run a loop. The row with a bad index is found afterwards, by bisection."""
        rest = x.reshape(self._shape), *more, *self.args
        try:
            with self._turn:
                return loop(lo, hi, *rest)
        except IndexError as error:
            fault = error
        while hi - lo > 1:
            middle = (lo + hi) // 2
            try:
                with self._turn:
                    loop(lo, middle, *rest)
                lo = middle
            except IndexError as error:
                hi, fault = middle, error
        raise IndexError(f"in row {lo} of {self._row.__name__}, with {x.size} unknowns: {fault}")


class RowResidual(UserResidual):
    """Evaluates `Rows` in place, on all threads.

    Attributes
    ----------
    widths
        The bandwidth of all that the rows have read so far, at any point.
    """

    compiles = True

    def __init__(self, fun: Rows, options: Options, layout: Layout) -> None:
        _require_real(layout.is_complex)
        super().__init__(fun, options, layout)
        self._row, self._fun, self._inplace = fun.row, self._evaluate, True

    @property
    def rows(self) -> Bound:
        """The row with the present ``args``, whose values may change within a solve."""
        self._rows.args = self.args
        return self._rows

    def _first_residual(self, x0: Vector, x: Vector, f: Vector) -> None:
        self._rows, self.widths = Bound(self._row, self.layout.shaped(x), self.args), (0, 0)
        self._call_fun(x, f)
        self._require_finite(f, "the residual at x0", " Start where F is defined.")

    def _evaluate(self, x: Vector, out: Vector, *args: Any) -> None:
        lower, upper = self.rows.evaluate(x, out.reshape(-1))
        self.widths = max(self.widths[0], lower), max(self.widths[1], upper)


def _require_real(is_complex: bool) -> None:
    if is_complex:
        raise TypeError("rows takes real unknowns: give the real and imaginary parts a row each")
