"""The user's residual as a flat float64 function that works in place."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.clock import Clock
from sparsenleq.core.ranks import jointly
from sparsenleq.core.threads import together
from sparsenleq.core.vectors import EPS, Space, Vector, all_finite
from sparsenleq.residual import workers
from sparsenleq.residual.base import Residual
from sparsenleq.residual.box import Box
from sparsenleq.residual.fields import Fields
from sparsenleq.residual.layout import Layout, numbers, refuse_comparisons
from sparsenleq.residual.options import Options


class UserResidual(Residual):
    """``fun``, checked and counted.

    Attributes
    ----------
    domain_error
        The last error with which ``fun`` refused a point.
    compiles
        Whether the solve compiles code from ``fun``.
    """

    compiles = False

    def __init__(self, fun: Callable[..., Any], options: Options, layout: Layout) -> None:
        self._fun, self.options, self.layout = fun, options, layout
        self._inplace = options.inplace
        self._form = np.dtype(np.complex128 if layout.is_complex else np.float64), layout.shape
        space = Space(layout.n, options.comm)
        super().__init__(space, Clock(space, options.max_time), jointly(space.comm, self._box))
        self.fields = Fields(space, layout.shape, 1 + layout.is_complex)
        self.atol: Vector | None = jointly(space.comm, self._atol)
        self.reset(())

    def _box(self) -> Box | None:
        return None if self.options.bounds is None else Box.of(self.options.bounds, self.layout)

    def _atol(self) -> Vector | None:
        if self.options.atol is None:
            return None
        atol, shape = numbers(self.options.atol, "atol"), self.layout.shape
        if atol.dtype.kind in "bc" or not np.all((atol >= 0) & (atol < math.inf)):
            raise ValueError("atol must be real, finite, and zero or positive")
        try:
            atol = np.broadcast_to(atol, shape)
        except ValueError:
            raise ValueError(
                f"atol has shape {atol.shape}, which does not broadcast to x0's {shape}"
            ) from None
        return np.repeat(atol.astype(np.float64).ravel(), 1 + self.layout.is_complex)

    def reset(self, args: Any) -> None:
        self.args = args if isinstance(args, tuple) else (args,)
        self.nfev = self.njev = 0
        self.precision = EPS
        self.domain_error: Exception | None = None
        self.clock.reset()

    def jointly(self, action: Callable[[], Any]) -> Any:
        return jointly(self.space.comm, action)

    def as_vector(self, x0: NDArray[Any]) -> Vector:
        """x0 as a flat real vector, which must not be written to: it may be the user's own."""
        kind = np.complex128 if self.layout.is_complex else np.float64
        return np.ascontiguousarray(x0, kind).reshape(-1).view(np.float64)

    def start(self, x0: Vector, x: Vector, f: Vector) -> None:
        """Here every fault reaches the caller."""
        self.jointly(partial(self._load, x0, x))
        self.jointly(partial(self._first_residual, x0, x, f))

    def _load(self, x0: Vector, x: Vector) -> None:
        x[:] = x0
        self._require_finite(x, "x0", "x0")
        if self.box is not None:
            self.box.require_inside(x)

    def _first_residual(self, x0: Vector, x: Vector, f: Vector) -> None:
        inplace = self._inplace
        if inplace:
            f.fill(np.nan)
        try:
            value = self._call_fun(x, f)
        except TypeError as error:
            form = "fun(x, out, *args)" if inplace else "fun(x, *args)"
            error.add_note(f"With inplace={inplace}, the residual is called as {form}.")
            error.add_note("Several further arguments must be given as a tuple.")
            raise
        if not inplace:
            if not self._store_plain(value, f):
                self._store_residual(value, f)
        elif not np.array_equal(x, x0):
            raise ValueError("fun changed x, which inplace=True does not allow")
        hint = " With inplace=True, fun must set every entry of out." if inplace else ""
        self._require_finite(f, "the residual at x0", "F", " Start where F is defined." + hint)

    def _require_finite(self, v: Vector, name: str, symbol: str, advice: str = "") -> None:
        if not all_finite(v):
            i = np.isfinite(entries := self.layout.flat(v)).argmin()
            index = self.layout.index(int(i) * (1 + self.layout.is_complex))
            raise ValueError(f"{name} is not finite: {symbol}[{index}] is {entries[i]}.{advice}")

    def evaluate(self, x: Vector, out: Vector) -> None:
        self.clock.check()
        if self.box is not None:
            self.box.project(x)
        if self.space.comm is None:
            return self._residual(x, out)
        self.jointly(partial(self._residual, x, out))

    def evaluate_all(self, items: Sequence[int], prepare: Callable[[int, Vector], Vector]) -> None:
        space, fun, count = self.space, self._fun, 1
        if space.comm is None and len(items) > 1:
            with space.pool.take(1) as (x,):
                arrays = (self.layout.shaped(x),) * (1 + self._inplace)
                fun, count = workers.for_threads(
                    fun, self.options.workers, space.n, arrays, self.args
                )
        if count == 1:
            before = self.clock.accounts["residual"]
            super().evaluate_all(items, prepare)
            return workers.note_seconds(fun, self.clock.accounts["residual"] - before)

        def work(x: Vector, mine: Sequence[int]) -> None:
            with np.errstate(all="ignore"):
                for item in mine:
                    self.clock.check()
                    out = prepare(item, x)
                    if self.box is not None:
                        self.box.project(x)
                    self._residual(x, out, partial(self._call, fun))

        count = min(count, len(items))
        self.nfev += len(items)
        with space.pool.take(count) as points, self.clock.charging("residual"):
            together([partial(work, x, items[k::count]) for k, x in enumerate(points)])

    def _residual(self, x: Vector, out: Vector, call: Callable[..., Any] | None = None) -> None:
        try:
            value = (call or self._call_fun)(x, out)
        except (ArithmeticError, ValueError) as error:
            self.domain_error = error.with_traceback(None)
            out.fill(np.nan)
            return
        if not (self._inplace or self._store_plain(value, out)):
            value = numbers(value, "what fun returns")
            if value.dtype.kind == "c" and not self.layout.is_complex:  # as (-1.0) ** 0.5 is
                value = np.where(value.imag == 0, value.real, np.nan)
            self._store_residual(value, out)

    def _call_fun(self, x: Vector, out: Vector) -> Any:
        self.nfev += 1
        previous = self.clock.switch("residual")
        try:
            return self._call(self._fun, x, out)
        finally:
            self.clock.switch(previous)

    def _call(self, fun: Callable[..., Any], x: Vector, out: Vector) -> Any:
        shaped = self.layout.shaped
        if self._inplace:
            return fun(shaped(x), shaped(out), *self.args)
        return fun(shaped(x.copy()), *self.args)

    def _store_plain(self, value: Any, out: Vector) -> bool:
        """Most residuals return what needs neither checks nor conversion. Tells if this one has."""
        if is_plain := type(value) is np.ndarray and (value.dtype, value.shape) == self._form:
            self.layout.shaped(out)[...] = value
        return is_plain

    def _store_residual(self, value: Any, out: Vector) -> None:
        if value is None:
            raise TypeError("fun returned None. Return F, or fill `out` and pass inplace=True")
        array = numbers(value, "what fun returns")
        refuse_comparisons(value, "fun")
        if array.size != self.layout.unknowns:
            raise ValueError(
                f"fun returned {array.size} equations for {self.layout.unknowns} unknowns. The "
                "system must be square; otherwise use scipy.optimize.least_squares"
            )
        theirs, ours = array.squeeze().shape, tuple(k for k in self.layout.shape if k > 1)
        if theirs != ours and min(len(theirs), len(ours)) > 1:
            raise ValueError(
                f"fun returned shape {array.shape} for x of shape {self.layout.shape}. "
                "Return the shape of x, or a flat array"
            )
        if array.dtype.char in "efF":
            self.precision = float(np.finfo(array.dtype).eps)
        self.layout.store(array, out, "fun")

    def limit(self, x: Vector, proposed: Vector) -> bool:
        if (rule := self.options.limit_step) is None:
            return False

        def apply() -> None:
            shaped = self.layout.shaped
            limited = rule(shaped(x.copy()), shaped(proposed.copy()), *self.args)
            self.layout.store(limited, proposed, "limit_step")

        self.jointly(apply)
        return True

    def report(self, state: Any) -> bool:
        """Call the user's ``callback``, and tell whether it asked on any rank to stop."""

        def asks_to_stop() -> bool:
            assert self.options.callback is not None
            try:
                self.options.callback(state)
            except StopIteration:
                return True
            return False

        return self.space.any(self.jointly(asks_to_stop))
