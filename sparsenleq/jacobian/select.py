"""From the user's derivatives and hints to a source of the Jacobian."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sparsenleq.core.vectors import Vector
from sparsenleq.jacobian.base import Approximated, Deferred, JacobianSource
from sparsenleq.jacobian.distributed import DetectedRows
from sparsenleq.jacobian.hints import has_global_columns, hinted
from sparsenleq.jacobian.matrix_free import MatrixFree
from sparsenleq.jacobian.rows import TracedRows
from sparsenleq.jacobian.steps import StepRule, Steps
from sparsenleq.jacobian.structure import MODERATE, Detected, Hinted, OnDemand
from sparsenleq.jacobian.supplied import SuppliedJacobian, SuppliedProducts
from sparsenleq.linear.distributed import distributed
from sparsenleq.linear.matrices import Band, Dense, Sparse, bandwidth, is_narrow
from sparsenleq.linear.operator import Apply, Operator, Products
from sparsenleq.residual.operators import UserOperators, is_constant
from sparsenleq.residual.options import Options, Preconditioning
from sparsenleq.residual.point import Point
from sparsenleq.residual.rows import RowResidual
from sparsenleq.residual.user import UserResidual
from sparsenleq.status import Status, Stop

_NO_DIRECT_SOLVER = (
    "with comm, a direct linear_solver needs bandwidth and no jac. For any other matrix, "
    'use PETScSolver(pc_type="lu")'
)
_ALWAYS_DENSE = 50  # unknowns; with fewer, a dense jac is not searched for a band
_FULL = 1 / 4  # the share of nonzero entries from which it is not either
_MOSTLY_ZERO = 1 / 32  # ... and below which a sparse LU is the faster, unless it fills in entirely


def select_source(point: Point, user: UserResidual, rule: StepRule | None) -> JacobianSource:
    """``rule`` is a method's own formula for difference steps, if it has one."""
    options, operators = user.options, UserOperators(user)
    if isinstance(options.jac, type) and issubclass(options.jac, JacobianSource):
        return options.jac(point)
    if isinstance(user, RowResidual) and options.may_differentiate and options.comm is None:
        return TracedRows(point, user)
    steps = Steps(point, rule)

    def transpose(forward: Apply | None, x: Vector) -> Apply | None:
        return operators.product("vjp", x) or (forward if options.symmetric else None)

    from_products = partial(_from_products, steps=steps, user=user)
    products: JacobianSource = MatrixFree(point, steps, transpose)
    if options.jvp is not None:
        jvp = partial(operators.product, "jvp")
        products = SuppliedProducts(point, jvp, lambda x: transpose(jvp(x), x))
    if options.jac is None:
        return from_products(products)
    hinted(products, steps, options, user.layout)  # a bad hint is refused even if it is not needed

    def jac(x: Vector) -> Operator:
        J = _stored(point, options, operators.jacobian(x))
        if J.is_stored or J.has_transpose:
            return J
        return Products(point.space.n, J.apply, transpose(J.apply, x))

    given = SuppliedJacobian(point, jac, is_constant(options.jac))
    return _ByFirstJacobian(given, products, from_products, options)


def _from_products(products: JacobianSource, steps: Steps, user: UserResidual) -> JacobianSource:
    """The products of J, by differences or from the user, with the entries that are of use."""
    options = user.options
    if (entries := hinted(products, steps, options, user.layout)) is not None:
        return _combined(products, entries, options)
    if options.wants_entries or not (products.is_supplied or options.ignores_entries):
        if options.comm is None:
            return Detected(products, steps, options)
        return _combined(products, DetectedRows(products, steps, options), options)
    may_choose = options.preconditioning is Preconditioning.AUTOMATIC and options.may_iterate
    if may_choose and options.comm is None and not options.uses_petsc:
        return OnDemand(products, steps, options)
    return products


def _combined(
    products: JacobianSource, entries: JacobianSource, options: Options
) -> JacobianSource:
    """``entries`` stand for J itself, unless the user's products are better than they are."""
    is_hinted_band = options.bandwidth is not None and isinstance(entries, Hinted)
    if options.factorises and options.comm is not None and not is_hinted_band:
        raise ValueError(_NO_DIRECT_SOLVER)
    if products.is_supplied and not options.factorises:
        return Approximated(products, entries)
    return entries


class _ByFirstJacobian(Deferred):
    """The role of ``jac`` depends on whether it gives a matrix, which only a call shows."""

    def __init__(
        self,
        given: JacobianSource,
        products: JacobianSource,
        from_products: Callable[[JacobianSource], JacobianSource],
        options: Options,
    ) -> None:
        super().__init__(given.point)
        self._given, self._products, self._from_products = given, products, from_products
        self._options = options
        self.is_supplied = True

    def choose(self) -> JacobianSource:
        given, products, options = self._given, self._products, self._options
        if not (J := given.linearise()).is_stored:
            return self._from_products(products if options.jvp else given)
        if options.comm is None or not isinstance(J, Sparse):
            return _combined(products, given, options)
        if options.factorises:
            raise ValueError(_NO_DIRECT_SOLVER)
        return Approximated(products, given)  # the matrix is only the rank's own block

    @property
    def structure_version(self) -> int:  # type: ignore[override]
        return 0 if self._chosen is None else self._chosen.structure_version


def _stored(point: Point, options: Options, J: Any) -> Operator:
    """What ``jac`` returned, in the storage that suits it."""
    if isinstance(J, Products | Band):
        return J
    is_sparse = sparse.issparse(J)
    if not point.space.all(np.isfinite(J.data if is_sparse else J)):
        raise Stop(Status.WRONG_JACOBIAN, "jac returned an entry that is not finite.")
    if options.comm is not None:
        A, space = sparse.csr_array(J), point.space
        return distributed(A, space) if has_global_columns(A, space, "jac") else Sparse(A)
    share = 0.0 if is_sparse else np.count_nonzero(J) / J.size
    full = not is_sparse and (len(J) < _ALWAYS_DENSE or share > _FULL)
    if not is_sparse and (callable(options.linear_solver) or (full and not options.wants_band)):
        return Dense(J)
    A = sparse.csr_array(J)
    widths = bandwidth(A)
    if options.wants_band or is_narrow(A, *widths):
        return Band.of(A, *widths)
    return Sparse(A) if is_sparse or (len(J) > MODERATE and share < _MOSTLY_ZERO) else Dense(J)
