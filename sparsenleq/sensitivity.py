"""`sensitivity`: the derivative of a root, dx/dp = -J^-1 dF/dp."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from sparsenleq.core import threads
from sparsenleq.core.ranks import jointly, require_same
from sparsenleq.core.vectors import Vector
from sparsenleq.gradients.parameter import parameter_jacobian
from sparsenleq.gradients.regularity import is_regular
from sparsenleq.model.linear_model import Model
from sparsenleq.residual.layout import numbers
from sparsenleq.solver import Solver
from sparsenleq.status import MESSAGES, Status, Stop

_NEAR = 1e-4  # of its size: how far an unknown may be from the root, unless xtol allows more
_MOST_STEPS = 12  # from so near, Newton's method needs two or three
_RTOL, _SOLVED = 1e-9, 1e-6  # the relative residual asked of an iterative solve, and required


def sensitivity(
    fun: Callable[..., Any], x: ArrayLike, p: ArrayLike, args: Any = (), **keywords: Any
) -> LinearOperator:
    """The derivative of the root x of F(x, p) = 0 with respect to p.

    Parameters
    ----------
    fun : callable
        ``fun(x, p, *args)``; otherwise as for `solve`. ``jac``, ``jvp``, ``vjp`` and a
        preconditioner function also get p ahead of ``args``.
    x : array_like
        A root for this p, as `solve` returns it.
    p : float or array_like
        A real number, a few, or a whole field. ``fun`` receives a float or an array of this shape.
    args : tuple
        Further arguments of ``fun``.
    **keywords
        Those of `solve`.

    Returns
    -------
    scipy.sparse.linalg.LinearOperator
        Of shape ``(x.size, p.size)``, on flat vectors. ``dx_dp @ q`` is the change in the root for
        a change q in p, and ``dx_dp.T @ w`` is the gradient of w'x. Each takes one linear solve.

    Raises
    ------
    ValueError
        If x is not a root.
    numpy.linalg.LinAlgError
        If the Jacobian is singular there, as at a fold. This is a `ValueError` too.

    Examples
    --------
    >>> import sparsenleq as snl
    >>> dx_dp = snl.sensitivity(lambda x, p: x**2 - p, [1.0, 2.0], [1.0, 4.0])
    >>> (dx_dp @ [1.0, 1.0]).round(6)
    array([0.5 , 0.25])
    """
    return _Sensitivity(fun, x, p, args if isinstance(args, tuple) else (args,), keywords)


class _Root:
    """A confirmed root, with its Jacobian ready for solves."""

    def __init__(
        self, fun: Callable[..., Any], x: ArrayLike, args: tuple[Any, ...], keywords: dict[str, Any]
    ) -> None:
        defaults: dict[str, Any] = {"method": "trust-region", "max_iter": _MOST_STEPS}
        self._solver = Solver(fun, **defaults | keywords)
        result = self._solver.solve(x, args)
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

    def _require_root(self, success: bool) -> None:
        """The unknowns that are zero but for rounding are measured by the largest."""
        point, xtol = self.point, self.user.options.xtol
        allowed = max(_NEAR, 10 * xtol) * point.first_sizes() + xtol * point.max_x0
        moved = np.abs(point.x - point.x0)
        is_far = point.space.any((moved > allowed).any())
        if not (success or is_far):  # the solve may have been stuck at a minimum of the residual
            self.model.jacobian()
            is_far = point.space.any((np.abs(point.f) > self.model.terms(allowed)).any())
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


class _Sensitivity(LinearOperator):
    def __init__(
        self,
        fun: Callable[..., Any],
        x: ArrayLike,
        p: ArrayLike,
        args: tuple[Any, ...],
        keywords: dict[str, Any],
    ) -> None:
        comm = Solver(fun, **keywords)._options.comm
        values = jointly(comm, lambda: _checked(p))
        require_same(comm, {"p": values.tobytes()})
        self._fun, self._keywords, self._shape = fun, keywords, values.shape
        self._args = (self._shaped(values.ravel()), *args)
        self._root = self._adjoint = root = _Root(fun, x, self._args, keywords)
        with root.working():
            terms = root.model.terms(root.point.x)
            self._dF_dp = parameter_jacobian(root.point, self._evaluate, values.ravel(), terms)
        layout = root.user.layout
        super().__init__(complex if layout.is_complex else float, (layout.unknowns, values.size))

    def _shaped(self, p: Vector) -> Any:
        return p.reshape(self._shape).copy() if self._shape else float(p[0])

    def _evaluate(self, p: Vector, out: Vector) -> None:
        user, point = self._root.user, self._root.point
        user.args = (self._shaped(p), *self._args[1:])
        try:
            point.residual.evaluate(point.x, out)
        finally:
            user.args = self._args

    def _matvec(self, q: NDArray[Any]) -> NDArray[Any]:
        if np.iscomplexobj(q):
            return self._matvec(q.real) + 1j * self._matvec(q.imag)
        root = self._root
        root.user.clock.reset()
        with root.working():
            b = self._dF_dp @ self._finite(q.astype(np.float64).ravel())
            return root.user.layout.flat(root.solve(-b))

    def _rmatvec(self, w: NDArray[Any]) -> NDArray[Any]:
        if self._root.user.layout.is_complex:
            return self._gradient(w) + 1j * self._gradient(-1j * w)
        if np.iscomplexobj(w):
            return self._gradient(w.real) + 1j * self._gradient(w.imag)
        return self._gradient(w)

    def _gradient(self, w: NDArray[Any]) -> Vector:
        """That of the real part of w'x."""
        root = self._root
        root.user.clock.reset()
        with root.working():
            b = self._finite(root.user.as_vector(w).copy())
            try:
                multipliers = self._adjoint.solve(b, transpose=True)
            except NotImplementedError:
                self._adjoint = self._with_entries()
                multipliers = self._adjoint.solve(b, transpose=True)
            return -root.point.space.sums(self._dF_dp.T @ multipliers)

    def _with_entries(self) -> _Root:
        """Products with J alone cannot give J', so form the matrix."""
        root = self._root
        if root.point.space.comm is not None:
            raise ValueError("with comm, the adjoint needs vjp, bandwidth or symmetric=True")
        direct = {"jac": None, "jvp": None, "linear_solver": "direct", "preconditioner": "auto"}
        x = root.user.layout.shaped(root.point.x)
        try:
            return _Root(self._fun, x, self._args, self._keywords | direct)
        except MemoryError as error:
            error.add_note("The adjoint needs the transpose of J. With vjp, no matrix is formed.")
            raise

    def _finite(self, v: Vector) -> Vector:
        if self._root.point.space.any(not math.isfinite(np.abs(v).max())):
            raise ValueError("the vector that dx_dp multiplies is not finite")
        return v


def _checked(p: ArrayLike) -> Vector:
    values = numbers(p, "p")
    if values.dtype.kind == "c":
        raise TypeError("p must be real; pass its real and imaginary parts as two parameters")
    if values.size == 0 or not np.isfinite(values).all():
        raise ValueError("p must hold at least one number, and only finite ones")
    return values.astype(np.float64)
