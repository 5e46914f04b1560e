"""The user's derivatives, preconditioner and linear solver, as flat real operators."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sparsenleq.core.vectors import Vector
from sparsenleq.linear.matrices import Band
from sparsenleq.linear.operator import Apply, Products
from sparsenleq.residual.user import UserResidual


class UserOperators:
    """Checks what those functions return. If one raises on any rank, it raises on all."""

    def __init__(self, residual: UserResidual) -> None:
        self._residual, self._jointly = residual, residual.jointly
        self._options, self._layout, self._space = residual.options, residual.layout, residual.space

    def jacobian(self, x: Vector) -> Any:
        """The user's ``jac`` at x: a real dense array, a CSR array, a `Band` or `Products`."""
        jac = self._options.jac
        value = self._jointly(lambda: self._at(x, jac))
        if isinstance(value, Band):  # from a client within the package, which has checked it
            return value
        if not _is_operator(value):
            return self._jointly(lambda: self._layout.real_matrix(value, "jac", self._space.size))
        forward = self._operator(value, "jac")
        transposes = not self._space.any(not self._transposes(value))
        backward = self._wrap(value.rmatvec, "jac.rmatvec") if transposes else None
        return Products(self._space.n, forward, backward)

    def _transposes(self, operator: Any) -> bool:
        """SciPy's operators all have ``rmatvec``; only a call shows whether it works."""
        try:
            operator.rmatvec(self._layout.flat(self._space.zeros()))
        except (NotImplementedError, AttributeError, TypeError):
            return False
        return True

    def product(self, name: str, x: Vector) -> Apply | None:
        """The user's ``"jvp"`` or ``"vjp"`` at x, if there is one."""
        function, shaped = getattr(self._options, name), self._layout.shaped
        if function is None:
            return None

        def apply(v: Vector, out: Vector) -> None:
            if self._options.inplace:
                function(shaped(x), shaped(v), shaped(out), *self._residual.args)
            else:
                value = function(shaped(x.copy()), shaped(v.copy()), *self._residual.args)
                self._layout.store(value, out, name)

        return lambda v, out: self._jointly(partial(apply, v, out))

    def preconditioner(self, x: Vector) -> Products:
        """The user's preconditioner, built at x. Without a transpose, it stands in for one."""
        value = self._jointly(lambda: self._at(x, self._options.preconditioner))
        forward = self._operator(value, "preconditioner")

        def backward(v: Vector, out: Vector) -> None:
            operator = aslinearoperator(value)
            transposes = not self._space.any(not self._transposes(operator))
            (self._wrap(operator.rmatvec, "preconditioner") if transposes else forward)(v, out)

        return Products(self._space.n, forward, backward)

    def inverse(self, jacobian: Any) -> Apply:
        """What the user's ``linear_solver`` makes of a real matrix or operator."""
        if self._layout.is_complex:
            jacobian = self._complex_form(jacobian)
        value = self._jointly(lambda: self._options.linear_solver(jacobian))
        return self._operator(value, "what linear_solver returns")

    def _complex_form(self, jacobian: Any) -> Any:
        if not _is_operator(jacobian):
            return jacobian[::2, ::2] + 1j * jacobian[1::2, ::2]

        def matvec(v: Any) -> Any:
            return (jacobian @ np.array(v, dtype=complex).ravel().view(float)).view(complex)

        return LinearOperator((self._layout.unknowns,) * 2, matvec, dtype=complex)

    def _at(self, x: Vector, given: Any) -> Any:
        """``given`` at x, whether it is a function of x or a constant."""
        return (
            given
            if is_constant(given)
            else given(self._layout.shaped(x.copy()), *self._residual.args)
        )

    def _operator(self, value: Any, name: str) -> Apply:
        def check() -> None:
            if not (_is_operator(value) or sparse.issparse(value) or isinstance(value, np.ndarray)):
                raise TypeError(f"{name} must be a LinearOperator, not {type(value).__name__}")
            if len(value.shape) == 1:
                raise TypeError(
                    f"{name} is a vector. A function must return an operator, not apply one: "
                    "wrap yours in scipy.sparse.linalg.LinearOperator"
                )
            self._layout.require_square(value.shape, name)

        self._jointly(check)
        return self._wrap(value.matvec if _is_operator(value) else value.dot, name)

    def _wrap(self, matvec: Callable[[Any], Any], name: str) -> Apply:
        def apply(v: Vector, out: Vector) -> None:
            product = matvec(self._layout.flat(v.copy()))
            if self._layout.is_complex and not np.iscomplexobj(product):
                raise ValueError(f"{name} made a complex vector real; the unknowns are complex")
            self._layout.store(product, out, name)

        return lambda v, out: self._jointly(partial(apply, v, out))


def is_constant(given: Any) -> bool:
    """Whether a ``jac`` or ``preconditioner`` is the thing itself, not a function that makes it."""
    return _is_operator(given) or not callable(given)


def _is_operator(value: Any) -> bool:
    return hasattr(value, "matvec") and hasattr(value, "shape")
