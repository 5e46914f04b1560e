"""The user's callables as flat float64 in-place operators. Only this module calls user code."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from sparsenleq.core.clock import Clock
from sparsenleq.core.ranks import jointly
from sparsenleq.core.vectors import EPS, Space, Vector
from sparsenleq.linear.operator import Apply, Products
from sparsenleq.residual.box import Box
from sparsenleq.residual.layout import Layout, numbers
from sparsenleq.residual.options import Options


class System:
    """F and its derivatives, checked and counted.

    Attributes
    ----------
    precision
        The rounding unit of the type that ``fun`` returns.
    domain_error
        The last error with which ``fun`` refused a point.
    """

    def __init__(self, fun: Callable[..., Any], options: Options, layout: Layout) -> None:
        self.options, self.layout = options, layout
        self.space = Space(layout.n, options.comm)
        self.clock = Clock(self.space, options.max_time)
        self.box = self.jointly(self._box)
        self._fun = fun
        self.reset(())

    def _box(self) -> Box | None:
        return None if self.options.bounds is None else Box.of(self.options.bounds, self.layout)

    def reset(self, args: Any) -> None:
        self.args = args if isinstance(args, tuple) else (args,)
        self.nfev = self.njev = 0
        self.precision = EPS
        self.domain_error: Exception | None = None
        self.clock.reset()

    def jointly(self, action: Callable[[], Any]) -> Any:
        return jointly(self.space.comm, action)

    def start(self, x0: NDArray[Any], x: Vector, f: Vector) -> None:
        """Copy x0 into x and put F(x0) in f. Here every fault reaches the caller."""
        self.jointly(partial(self._load, x0, x))
        self.jointly(partial(self._first_residual, x0, x, f))

    def _load(self, x0: NDArray[Any], x: Vector) -> None:
        self.layout.shaped(x)[...] = x0
        self._require_finite(x, "x0")
        if self.box is not None:
            self.box.require_inside(x)

    def _first_residual(self, x0: NDArray[Any], x: Vector, f: Vector) -> None:
        inplace = self.options.inplace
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
            self._store_residual(value, f)
        elif not np.array_equal(
            self.layout.shaped(x), x0.astype(self.layout.flat(x).dtype, copy=False)
        ):
            raise ValueError("fun changed x, which inplace=True does not allow")
        hint = " With inplace=True, fun must set every entry of out." if inplace else ""
        self._require_finite(f, "the residual at x0", " Start where F is defined." + hint)

    def _require_finite(self, v: Vector, name: str, advice: str = "") -> None:
        if Space(v.size).max_norm(v) == math.inf:
            i = np.isfinite(entries := self.layout.flat(v)).argmin()
            raise ValueError(f"{name} is not finite: entry {i} is {entries[i]}.{advice}")

    def evaluate(self, x: Vector, out: Vector) -> None:
        """out = F(x), or NaN where ``fun`` refuses x. First x is projected on the bounds."""
        self.clock.check()
        if self.box is not None:
            self.box.project(x)
        self.jointly(partial(self._residual, x, out))

    def _residual(self, x: Vector, out: Vector) -> None:
        try:
            value = self._call_fun(x, out)
        except (ArithmeticError, ValueError) as error:
            self.domain_error = error.with_traceback(None)
            out.fill(np.nan)
            return
        if not self.options.inplace:
            value = numbers(value, "what fun returns")
            if value.dtype.kind == "c" and not self.layout.is_complex:  # as (-1.0) ** 0.5 is
                value = np.where(value.imag == 0, value.real, np.nan)
            self._store_residual(value, out)

    def _call_fun(self, x: Vector, out: Vector) -> Any:
        self.nfev += 1
        shaped, previous = self.layout.shaped, self.clock.switch("residual")
        try:
            if self.options.inplace:
                return self._fun(shaped(x), shaped(out), *self.args)
            return self._fun(shaped(x.copy()), *self.args)
        finally:
            self.clock.switch(previous)

    def _store_residual(self, value: Any, out: Vector) -> None:
        if value is None:
            raise TypeError("fun returned None. Return F, or fill `out` and pass inplace=True")
        array = numbers(value, "what fun returns")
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

    def jacobian(self, x: Vector) -> Any:
        """The user's ``jac`` at x: a real dense array, a CSR array or `Products`."""
        self.njev += 1
        jac = self.options.jac
        value = self.jointly(lambda: self._at(x, jac))
        if not _is_operator(value):
            return self.jointly(lambda: self.layout.real_matrix(value, "jac"))
        forward = self._operator(value, "jac")
        transposes = not self.space.any(not self._transposes(value))
        backward = self._wrap(value.rmatvec, "jac.rmatvec") if transposes else None
        return Products(self.space.n, forward, backward)

    def _transposes(self, operator: Any) -> bool:
        """SciPy's operators all have ``rmatvec``; only a call shows whether it works."""
        try:
            operator.rmatvec(self.layout.flat(self.space.zeros()))
        except (NotImplementedError, AttributeError, TypeError):
            return False
        return True

    def product(self, name: str, x: Vector) -> Apply | None:
        """The user's ``"jvp"`` or ``"vjp"`` at x, if there is one."""
        function, shaped = getattr(self.options, name), self.layout.shaped
        if function is None:
            return None

        def apply(v: Vector, out: Vector) -> None:
            if self.options.inplace:
                function(shaped(x), shaped(v), shaped(out), *self.args)
            else:
                value = function(shaped(x.copy()), shaped(v.copy()), *self.args)
                self.layout.store(value, out, name)

        return lambda v, out: self.jointly(partial(apply, v, out))

    def preconditioner(self, x: Vector) -> Apply:
        """The user's preconditioner, built at x if it comes from a function."""
        value = self.jointly(lambda: self._at(x, self.options.preconditioner))
        return self._operator(value, "preconditioner")

    def inverse(self, jacobian: Any) -> Apply:
        """What the user's ``linear_solver`` makes of a real matrix or operator."""
        if self.layout.is_complex:
            jacobian = self._complex_form(jacobian)
        value = self.jointly(lambda: self.options.linear_solver(jacobian))
        return self._operator(value, "what linear_solver returns")

    def _complex_form(self, jacobian: Any) -> Any:
        if not _is_operator(jacobian):
            return jacobian[::2, ::2] + 1j * jacobian[1::2, ::2]

        def matvec(v: Any) -> Any:
            return (jacobian @ np.array(v, dtype=complex).ravel().view(float)).view(complex)

        return LinearOperator((self.layout.unknowns,) * 2, matvec, dtype=complex)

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

    def _at(self, x: Vector, given: Any) -> Any:
        """``given`` at x, whether it is a function of x or a constant."""
        return given if is_constant(given) else given(self.layout.shaped(x.copy()), *self.args)

    def _operator(self, value: Any, name: str) -> Apply:
        def check() -> None:
            if not (_is_operator(value) or sparse.issparse(value) or isinstance(value, np.ndarray)):
                raise TypeError(f"{name} must be a LinearOperator, not {type(value).__name__}")
            if len(value.shape) == 1:
                raise TypeError(
                    f"{name} is a vector. A function must return an operator, not apply one: "
                    "wrap yours in scipy.sparse.linalg.LinearOperator"
                )
            self.layout.require_square(value.shape, name)

        self.jointly(check)
        return self._wrap(value.matvec if _is_operator(value) else value.dot, name)

    def _wrap(self, matvec: Callable[[Any], Any], name: str) -> Apply:
        def apply(v: Vector, out: Vector) -> None:
            product = matvec(self.layout.flat(v.copy()))
            if self.layout.is_complex and not np.iscomplexobj(product):
                raise ValueError(f"{name} made a complex vector real; the unknowns are complex")
            self.layout.store(product, out, name)

        return lambda v, out: self.jointly(partial(apply, v, out))


def is_constant(given: Any) -> bool:
    """Whether a ``jac`` or ``preconditioner`` is the thing itself, not a function that makes it."""
    return _is_operator(given) or not callable(given)


def _is_operator(value: Any) -> bool:
    return hasattr(value, "matvec") and hasattr(value, "shape")
