"""`sensitivity`: the derivative of a root, dx/dp = -J^-1 dF/dp."""

import math
from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from sparsenleq.core.ranks import jointly, require_same
from sparsenleq.core.vectors import Vector
from sparsenleq.gradients.parameter import ParameterJacobian, Pattern
from sparsenleq.gradients.root import Root
from sparsenleq.residual.layout import numbers
from sparsenleq.solver import Solver

_MOST_STEPS = 12  # from near enough a root, Newton's method needs two or three
_PATTERNS: WeakKeyDictionary[Solver, Pattern | None] = WeakKeyDictionary()  # of dF/dp


def sensitivity(
    fun: Callable[..., Any] | Solver, x: ArrayLike, p: ArrayLike, args: Any = (), **keywords: Any
) -> LinearOperator:
    """The derivative of the root x of F(x, p) = 0 with respect to p.

    Parameters
    ----------
    fun : callable or Solver
        ``fun(x, p, *args)``; otherwise as for `solve`. ``jac``, ``jvp``, ``vjp`` and a
        preconditioner function also get p ahead of ``args``. In a loop, give the `Solver` that has
        found x, so that its structure and its linear solver are used again.
    x : array_like
        A root for this p, as `solve` returns it.
    p : float or array_like
        A real number, a few, or a whole field. ``fun`` receives a float or an array of this shape.
    args : tuple
        Further arguments of ``fun``.
    **keywords
        Those of `solve`. A `Solver` has its own, and takes none here.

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
        If the Jacobian is singular there, as at a fold, or ``fun`` has no derivative in p. This is
        a `ValueError` too.

    Examples
    --------
    >>> import sparsenleq as snl
    >>> dx_dp = snl.sensitivity(lambda x, p: x**2 - p, [1.0, 2.0], [1.0, 4.0])
    >>> (dx_dp @ [1.0, 1.0]).round(6)
    array([0.5 , 0.25])
    """
    if isinstance(fun, Solver) and keywords:
        raise TypeError(f"a Solver has its own keywords, so give it {', '.join(keywords)} instead")
    solver = fun if isinstance(fun, Solver) else _new_solver(fun, keywords)
    return _Sensitivity(solver, x, p, args if isinstance(args, tuple) else (args,))


def _new_solver(fun: Callable[..., Any], keywords: dict[str, Any]) -> Solver:
    defaults: dict[str, Any] = {"method": "trust-region", "max_iter": _MOST_STEPS}
    return Solver(fun, **defaults | keywords)


class _Sensitivity(LinearOperator):
    def __init__(self, solver: Solver, x: ArrayLike, p: ArrayLike, args: tuple[Any, ...]) -> None:
        comm = solver._options.comm
        values = jointly(comm, lambda: _checked(p))
        require_same(comm, {"p": values.tobytes()})
        self._fun, self._keywords = solver._fun, solver._keywords
        self._p, self._shape = values.ravel(), values.shape
        self._args = (self._shaped(self._p), *args)
        self._linearise(solver, x)
        layout = self._root.user.layout
        self._x = layout.shaped(self._root.point.x.copy())
        super().__init__(complex if layout.is_complex else float, (layout.unknowns, values.size))

    def _linearise(self, solver: Solver, x: ArrayLike) -> None:
        self._root = self._adjoint = root = Root(solver, x, self._args)
        with root.working():
            terms = root.model.terms(root.point.x)
            if not root.point.space.all(terms):
                terms = np.where(terms > 0, terms, root.model.terms(root.point.sizes()))
            known = _PATTERNS.get(solver)
            derivative = ParameterJacobian(root.point, self._evaluate, self._p, terms, known)
        self._dF_dp, _PATTERNS[solver] = derivative.matrix, derivative.pattern

    def _current(self) -> Root:
        """If the user's solver has gone on to another root, its factors are no longer ours."""
        if not self._root.is_current:
            self._linearise(_new_solver(self._fun, self._keywords), self._x)
        self._root.user.clock.reset()
        return self._root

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
        root = self._current()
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
        root = self._current()
        with root.working():
            b = self._finite(root.user.as_vector(w).copy())
            try:
                multipliers = self._adjoint.solve(b, transpose=True)
            except NotImplementedError:
                self._adjoint = self._with_entries()
                multipliers = self._adjoint.solve(b, transpose=True)
            return -root.point.space.sums(self._dF_dp.T @ multipliers)

    def _with_entries(self) -> Root:
        """Products with J alone cannot give J', so form the matrix."""
        root = self._root
        if root.point.space.comm is not None:
            raise ValueError("with comm, the adjoint needs vjp, bandwidth or symmetric=True")
        direct = {"jac": None, "jvp": None, "linear_solver": "direct", "preconditioner": "auto"}
        try:
            return Root(_new_solver(self._fun, self._keywords | direct), self._x, self._args)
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
