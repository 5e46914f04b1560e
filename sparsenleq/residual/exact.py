"""A jitted residual with its exact products, and which kind of residual a solve gets."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.residual.differentiation import compiler
from sparsenleq.residual.layout import Layout
from sparsenleq.residual.options import Options
from sparsenleq.residual.rows import RowResidual, Rows
from sparsenleq.residual.user import UserResidual
from sparsenleq.residual.verification import Comparison

_WIDTH = 3  # colours in a pass; a number then fills a vector register, and one code serves any J


def select_residual(fun: Callable[..., Any], options: Options, layout: Layout) -> UserResidual:
    if isinstance(fun, Rows):
        return RowResidual(fun, options, layout)
    return (ExactResidual if options.differentiates else UserResidual)(fun, options, layout)


class ExactResidual(UserResidual):
    """A pass of the tangent code is not a call of ``fun``, and is not counted as one."""

    compiles = is_differentiated = True

    def __init__(self, fun: Callable[..., Any], options: Options, layout: Layout) -> None:
        compiler().products.require_jitted(fun)
        if layout.is_complex:
            raise TypeError(
                'derivatives="exact" takes real unknowns: solve for the real and imaginary '
                "parts, or supply jvp="
            )
        super().__init__(fun, options, layout)
        self._duals: dict[int, Vector] = {}  # x and F, by the number of their partials
        self._one_colour = np.zeros(layout.n, np.uint8)

    def reset(self, args: Any) -> None:
        super().reset(args)
        self._tangents: dict[int, Any] = {}  # for this solve, by their width

    def exact_products(self, x: Vector, v: Vector, colours: Any, out: Vector) -> bool:
        width = 1 if colours is None else _WIDTH
        if width not in self._tangents:
            tangent = compiler().products.on_duals(self._fun, bool(self.options.inplace), width)
            if not self._tangents:
                self._verify(tangent, width, x)
            self._tangents[width] = tangent
        colours = self._one_colour if colours is None else colours
        return self._products(self._tangents[width], width, x, v, colours, out)

    def _verify(self, tangent: Any, width: int, x: Vector) -> None:
        def evaluate(y: Vector) -> Vector:
            self.evaluate(y, f := np.empty(y.size))
            return f

        def multiply(y: Vector, v: Vector) -> Vector:
            out = np.full((1, y.size), np.nan)
            with suppress(ArithmeticError, ValueError):  # F is not defined beside x
                self._products(tangent, width, y, v, self._one_colour, out)
            return out[0]

        met_in_the_solve = self.domain_error
        Comparison(evaluate, multiply, self.box).require_agreement(x)
        self.domain_error = met_in_the_solve

    def _products(
        self, tangent: Any, width: int, x: Vector, v: Vector, colours: Any, out: Vector
    ) -> bool:
        n = x.size
        if width not in self._duals:
            self._duals[width] = np.zeros((1 + self.options.inplace, n, 1 + width))
        duals = self._duals[width]
        arrays = tuple(array.reshape(*self.layout.shape, -1) for array in duals)
        lanes = (0,) * width
        with self.clock.charging("jacobian"):
            for first in range(0, len(out), width):
                self.clock.check()
                split(_seed, n, x, v, colours, first, lanes, duals[0], cost=1 + width)
                f = tangent(arrays, *self.args).reshape(n, -1)
                if not all(split(_collect, n, f, out[first : first + width], cost=1 + width)):
                    return False
        return True


@kernel
def _seed(
    lo: int, hi: int, x: Vector, v: Vector, colours: Any, first: int, lanes: Any, duals: Vector
) -> None:
    x, v, colours, duals = x[lo:hi], v[lo:hi], colours[lo:hi], duals[lo:hi]
    for j in range(x.size):
        duals[j, 0] = x[j]
        for k in range(len(lanes)):
            duals[j, 1 + k] = v[j] if colours[j] == first + k else 0.0


@kernel
def _collect(lo: int, hi: int, duals: Vector, out: Vector) -> bool:
    finite = True
    for i in range(np.uintp(lo), np.uintp(hi)):
        for k in range(len(out)):
            out[k, i] = partial = duals[i, 1 + k]
            finite &= abs(partial) < np.inf
    return finite
