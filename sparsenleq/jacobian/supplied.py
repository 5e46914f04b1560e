"""The user's own derivatives: ``jac``, ``jvp`` and ``vjp``."""

import math
from collections.abc import Callable
from typing import Any

from sparsenleq.core.vectors import Vector
from sparsenleq.jacobian.base import JacobianSource
from sparsenleq.jacobian.compression import Compression
from sparsenleq.jacobian.steps import power_of_two
from sparsenleq.linear.matrices import Matrix
from sparsenleq.linear.operator import Apply, Operator, Products
from sparsenleq.residual.point import Point
from sparsenleq.status import Status, Stop

Product = Callable[[Vector], Apply | None]
"""Gives the user's product with J or J' at x, if there is one."""


class SuppliedJacobian(JacobianSource):
    """``jac(x)`` gives the operator. It is called once for each point, or once if constant."""

    is_supplied = True

    def __init__(self, point: Point, jac: Callable[[Vector], Operator], is_constant: bool) -> None:
        super().__init__(point)
        self._jac, self.is_constant = jac, is_constant
        self._J: Any = None
        self._version = -1

    def linearise(self) -> Operator:
        point = self.point
        if self._J is None or (self._version != point.version and not self.is_constant):
            point.residual.count_jacobian()
            with point.residual.clock.charging("jacobian"):
                self._J, self._version = self._jac(point.x), point.version
        return self._J


class SuppliedProducts(JacobianSource):
    is_supplied = True

    def __init__(self, point: Point, forward: Product, backward: Product) -> None:
        super().__init__(point)
        self._forward, self._backward = forward, backward

    def linearise(self) -> Operator:
        return Products(self.point.space.n, self.apply, self._backward(self.point.x))

    def apply(self, v: Vector, out: Vector) -> None:
        product = self._forward(self.point.x)
        assert product is not None
        product(v, out)


class Assembled(JacobianSource):
    """The entries of J from one of the user's products for each colour."""

    is_supplied = True

    def __init__(self, products: JacobianSource, compression: Compression) -> None:
        super().__init__(products.point)
        self._products, self.compression = products, compression
        self.is_constant = products.is_constant

    def linearise(self) -> Matrix:
        point, compression = self.point, self.compression
        J, h = self._products.linearise(), power_of_two(point.sizes())
        if not isinstance(self._products, SuppliedJacobian):  # which has counted itself
            point.residual.count_jacobian()
        with point.residual.clock.charging("jacobian"):
            for colour, response in enumerate(compression.responses):
                point.residual.clock.check()
                J.apply(h * (compression.colours == colour), response)
            largest = compression.assemble(point.space.zeros(), h)
        if point.space.any(not math.isfinite(largest)):
            raise Stop(Status.WRONG_JACOBIAN, "A product with J has an entry that is not finite.")
        return compression.matrix

    def apply(self, v: Vector, out: Vector) -> None:
        self._products.apply(v, out)
