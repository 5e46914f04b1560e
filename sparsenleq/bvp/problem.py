"""The user's functions, checked, as a real problem y' = f(x, y, p), g(y(a), y(b), p) = 0.

A complex vector becomes its real parts followed by its imaginary parts, so the functions need not
be holomorphic. The singular term is part of f. A smooth solution has S y(a) = 0, and so by
l'Hopital's rule (I - S) y'(a) = fun(a, y(a), p).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsenleq.residual.layout import refuse_comparisons

Array = NDArray[Any]
Function = Callable[..., Any]

EPS = float(np.finfo(float).eps)
_STEP = EPS**0.5  # of a forward difference, relative: it balances truncation and rounding
_LEAST_TYPICAL = EPS**0.25  # a step for this typical value keeps four digits beside terms near 1


def numbers(value: Any, name: str) -> Array:
    """A copy in double precision, real or complex."""
    try:
        array = np.asarray(value)
        if value is None or array.dtype.kind in "US":
            raise TypeError(f"it is {value!r}")
        return array.astype(complex if array.dtype.kind == "c" else float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be one regular array of numbers: {error}") from error


class Problem:
    """The functions of `solve_bvp`, for y with n components and p with k."""

    def __init__(
        self,
        functions: dict[str, Function | None],
        n: int,
        k: int,
        a: float,
        S: Array | None,
        is_complex: bool,
    ) -> None:
        self._functions, self._n, self._k, self._a = functions, n, k, a
        self.is_complex = is_complex
        self.has_derivatives = any(functions[name] is not None for name in ("fun_jac", "bc_jac"))
        self.S = None if S is None else self._real_matrix(S)
        if self.S is not None:
            identity = np.eye(len(self.S))
            self._limit = np.linalg.pinv(identity - self.S)
            self.projector = identity - np.linalg.pinv(self.S) @ self.S  # on the null space of S

    def real(self, v: Array) -> Array:
        return np.concatenate((v.real, v.imag)) if self.is_complex else v

    def native(self, v: Array) -> Array:
        """A copy of a real array with the user's type."""
        return v[: len(v) // 2] + 1j * v[len(v) // 2 :] if self.is_complex else v.copy()

    def modulus(self, v: Array) -> Array:
        return np.abs(self.native(v) if self.is_complex else v)

    def f(self, x: Array, y: Array, p: Array) -> Array:
        value = self._call("fun", x.copy(), self.native(y), p=p)
        if isinstance(value, list | tuple) and any(map(np.ndim, value)):  # a row may be a constant
            value = [row if np.ndim(row) else np.full(x.size, row) for row in value]
        f = self.real(self._checked(value, "what fun returns", self._n, x.size))
        return f if self.S is None else self._with_singular_term(f, self.S @ y, x)

    def g(self, ya: Array, yb: Array, p: Array) -> Array:
        value = numbers(self._call("bc", self.native(ya), self.native(yb), p=p), "what bc returns")
        if value.size != self._n + self._k:
            raise ValueError(
                f"bc returned {value.size} conditions, but {self._n} equations and {self._k} "
                f"unknown parameters need {self._n + self._k}"
            )
        return self.real(self._checked(value.ravel(), "what bc returns", value.size))

    def df(self, x: Array, y: Array, p: Array, f: Array) -> Array:
        """``[i, j, q]`` is the derivative of f_i at x_q by entry j of (y, p)."""
        n = len(y)
        if self._functions["fun_jac"] is not None:
            value = self._call("fun_jac", x.copy(), self.native(y), p=p)
            widths = {"df_dy": self._n, "df_dp": self._k}
            J = self._joined(value if self._k else [value], "fun_jac", widths, self._n, x.size)
            if self.S is None:
                return J
            return self._with_singular_term(J, np.pad(self.S, ((0, 0), (0, p.size)))[..., None], x)
        J = np.empty((n, n + p.size, x.size))
        moved, steps = y.copy(), _steps(y)
        for j in range(n):
            moved[j] += steps[j]
            J[:, j] = (self.f(x, moved, p) - f) / (moved[j] - y[j])
            moved[j] = y[j]
        if p.size:
            J[:, n:] = _differences(lambda p: self.f(x, y, p), p, f, _steps(p[:, None])[:, 0])
        return J

    def dg(self, ya: Array, yb: Array, p: Array) -> Array:
        """``[i, j]`` is the derivative of g_i by entry j of (ya, yb, p)."""
        if self._functions["bc_jac"] is not None:
            value = self._call("bc_jac", self.native(ya), self.native(yb), p=p)
            widths = {"dbc_dya": self._n, "dbc_dyb": self._n, "dbc_dp": self._k}
            return self._joined(value, "bc_jac", widths, self._n + self._k)

        def g(v: Array) -> Array:
            return self.g(v[: ya.size], v[ya.size : 2 * ya.size], v[2 * ya.size :])

        v = np.concatenate((ya, yb, p))
        J = _differences(g, v, value := g(v), _STEP * (1 + np.abs(v)))
        for i in np.flatnonzero(~J.any(axis=1)):  # the step may be lost beside a large constant
            J[i] = _differences(g, v, value, _STEP * (1 + np.abs(v) + abs(value[i])))[i]
        return J

    def _call(self, name: str, first: Array, second: Array, p: Array) -> Any:
        function = self._functions[name]
        assert function is not None
        value = function(first, second, self.native(p)) if self._k else function(first, second)
        if name in ("fun", "bc"):
            refuse_comparisons(value, name)
        return value

    def _checked(self, value: Any, name: str, *shape: int) -> Array:
        array = numbers(value, name)
        if array.shape != shape:
            if array.squeeze().shape != tuple(size for size in shape if size != 1):
                raise ValueError(f"{name} has shape {array.shape}, but must have shape {shape}")
            array = array.reshape(shape)
        if array.dtype.kind == "c" and not self.is_complex:
            raise ValueError(f"{name} is complex, but y is real. Give y a complex type")
        return array

    def _joined(self, value: Any, name: str, widths: dict[str, int], rows: int, *m: int) -> Array:
        """The derivatives that the user's function returned, side by side."""
        parts = [part for part, width in widths.items() if width]
        if not hasattr(value, "__len__") or len(value) != len(parts):
            raise ValueError(f"{name} must return {len(parts)} arrays: {', '.join(parts)}")
        blocks = [
            self._checked(block, f"{part} from {name}", rows, widths[part], *m)
            for part, block in zip(parts, value, strict=True)
        ]
        return np.concatenate([self._real_matrix(block) for block in blocks], axis=1)

    def _real_matrix(self, A: Array) -> Array:
        return np.concatenate((self.real(A), self.real(1j * A)), axis=1) if self.is_complex else A

    def _with_singular_term(self, f: Array, Sy: Array, x: Array) -> Array:
        """f + S y / (x - a), or its limit at a; and the same of their derivatives."""
        total = f + Sy / (x - self._a)
        if x[0] == self._a:
            total[..., 0] = self._limit @ f[..., 0]
        return total


def _steps(y: Array) -> Array:
    """Difference steps. A row's typical value is 1, as in ``tol``, unless all of it is smaller."""
    size = np.abs(y)
    largest = size.max(axis=1, keepdims=True)
    typical = np.where(largest > 0, np.minimum(np.maximum(largest, _LEAST_TYPICAL), 1.0), 1.0)
    return _STEP * (size + typical)


def _differences(function: Function, v: Array, value: Array, steps: Array) -> Array:
    J = np.empty((len(value), v.size, *value.shape[1:]))
    for j in range(v.size):
        moved = v.copy()
        moved[j] += steps[j]
        J[:, j] = (function(moved) - value) / (moved[j] - v[j])
    return J
