"""Looking at a residual without solving it: its sparsity, and whether derivatives match it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sparsenleq.jacobian import check
from sparsenleq.linear.operator import Apply, Products
from sparsenleq.model.iterate import Iterate
from sparsenleq.residual.layout import Layout, numbers
from sparsenleq.residual.operators import UserOperators
from sparsenleq.residual.options import Options
from sparsenleq.residual.user import UserResidual
from sparsenleq.sparsity.pattern import find_sparsity
from sparsenleq.sparsity.probe import Probe


def detect_sparsity(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    inplace: bool = False,
    bounds: Any = None,
) -> sparse.csr_array | None:
    """The pattern of the Jacobian near ``x0``, found from calls of ``fun`` alone.

    The number of calls grows with the entries in a row and with log n, not with n. The probes are
    near ``x0`` and not at it, so entries that merely vanish there are found.

    Parameters
    ----------
    fun, x0, args, inplace, bounds
        As for `solve`.

    Returns
    -------
    scipy.sparse.csr_array or None
        A boolean pattern to pass as ``sparsity``; None if a row has more than 150 entries.
    """
    with np.errstate(all="ignore"):
        user, point = _start(fun, x0, args, Options(inplace=inplace, bounds=bounds))
        pattern = find_sparsity(Probe(user.evaluate, point.x, point.box))
    if pattern is None:
        return None
    if user.layout.is_complex:
        rows, columns = pattern.nonzero()
        shape = (user.layout.unknowns,) * 2
        pattern = sparse.csr_array((np.ones(rows.size), (rows // 2, columns // 2)), shape)
    return sparse.csr_array(pattern, dtype=bool)


@dataclass(frozen=True)
class JacobianCheck:
    """What `check_jacobian` found. It is true when all is well, and prints as a report.

    Attributes
    ----------
    ok : bool
        Whether every derivative given agrees with differences to a relative 1e-3.
    errors : dict
        The largest relative error of each of ``"jac"``, ``"jac.rmatvec"``, ``"jvp"`` and ``"vjp"``
        that was given, beyond the uncertainty of the differences.
    worst_rows : dict
        For each, up to five wrong rows of the flattened system, the worst first.
    """

    ok: bool
    errors: dict[str, float]
    worst_rows: dict[str, list[int]]

    def __bool__(self) -> bool:
        return self.ok

    def __str__(self) -> str:
        return "\n".join(
            f"{name} is wrong: relative error {error:.1e}, worst in rows {self.worst_rows[name]}"
            if self.worst_rows[name]
            else f"{name} agrees with differences"
            for name, error in self.errors.items()
        )


def check_jacobian(
    fun: Callable[..., Any],
    x0: ArrayLike,
    args: Any = (),
    *,
    jac: Any = None,
    jvp: Callable[..., Any] | None = None,
    vjp: Callable[..., Any] | None = None,
    inplace: bool = False,
    bounds: Any = None,
) -> JacobianCheck:
    """Compare derivatives with differences of ``fun`` at ``x0``, in some twenty calls for any n.

    Choose an ``x0`` without zeros or repeated values, which can hide a wrong term.

    Parameters
    ----------
    fun, x0, args, jac, jvp, vjp, inplace, bounds
        As for `solve`. At least one derivative must be given.

    Returns
    -------
    JacobianCheck
    """
    if jac is None and jvp is None and vjp is None:
        raise ValueError("give at least one of jac, jvp and vjp to check")
    options = Options(jac=jac, jvp=jvp, vjp=vjp, inplace=inplace, bounds=bounds)
    with np.errstate(all="ignore"):
        user, point = _start(fun, x0, args, options)
        operators = UserOperators(user)
        forward = {"jvp": operators.product("jvp", point.x)}
        backward = {"vjp": operators.product("vjp", point.x)}
        if jac is not None:
            J = operators.jacobian(point.x)
            forward["jac"] = _product(J)
            if isinstance(J, Products) and J.has_transpose:
                backward["jac.rmatvec"] = J.apply_transpose
        references = check.references(point)
        if not any(np.isfinite(reference.uncertainty).any() for reference in references):
            raise ValueError("fun is undefined all around x0, so it cannot be differenced")
        rows = {k: check.row_errors(point, J, references) for k, J in forward.items() if J}
        rows |= {k: check.transpose_errors(point, J, references) for k, J in backward.items() if J}
    if user.layout.is_complex:
        rows = {name: errors.reshape(-1, 2).max(axis=1) for name, errors in rows.items()}
    worst = {
        name: [
            int(i) for i in np.argsort(-errors, kind="stable")[:5] if errors[i] > check.TOLERANCE
        ]
        for name, errors in rows.items()
    }
    largest = {name: float(errors.max()) for name, errors in rows.items()}
    return JacobianCheck(not any(worst.values()), largest, worst)


def _product(J: Any) -> Apply:
    return J.apply if isinstance(J, Products) else lambda v, out: np.copyto(out, J @ v)


def _start(
    fun: Callable[..., Any], x0: ArrayLike, args: Any, options: Options
) -> tuple[UserResidual, Iterate]:
    start = numbers(x0, "x0")
    user = UserResidual(fun, options, Layout.of(start))
    user.reset(args)
    point = Iterate(user)
    point.start(user.as_vector(start))
    return user, point
