"""Warnings for arguments that a solve will not use."""

import inspect
import warnings
from collections.abc import Iterator
from itertools import chain

from sparsenleq.methods.base import Method
from sparsenleq.methods.homotopy import Homotopy
from sparsenleq.methods.levenberg_marquardt import LevenbergMarquardt
from sparsenleq.methods.newton import Newton
from sparsenleq.methods.pseudo_transient import PseudoTransient
from sparsenleq.methods.quasi_newton import QuasiNewtonMethod
from sparsenleq.methods.trust_region import TrustRegion
from sparsenleq.residual.operators import is_constant
from sparsenleq.residual.options import Options, Preconditioning

Reasons = Iterator[tuple[tuple[str, ...], str]]
"""Names of arguments, and why they would go unused."""

_DEFAULTS = Options()
_HINTS = ("bandwidth", "sparsity")


def warn_of_ignored(method: Method, options: Options) -> None:
    """One warning for each argument that is not at its default and will have no effect."""
    found: dict[str, str] = {}
    for names, reason in chain(_by_other_arguments(options), _by_method(method, options)):
        for name in names:
            if _is_given(options, name):
                found.setdefault(name, reason)
    for name, reason in found.items():
        warnings.warn(f"{name} is not used: {reason}", stacklevel=_depth())


def _by_other_arguments(options: Options) -> Reasons:
    if options.ftol is None:
        yield ("norm",), "it is the norm of the test against ftol, which is not given"
    else:
        yield ("xtol",), "with ftol, success is judged by the residual alone"
    if options.factorises:
        unused = ("vjp",) if options.jac is None else ("jvp", "vjp")
        yield unused, "a direct linear_solver works on the entries of the Jacobian"
    elif options.jvp is not None and options.ignores_entries:
        yield ("jac", *_HINTS), "jvp gives the products, and no preconditioner is to be built"
    jac = options.jac
    if jac is not None and is_constant(jac) and not hasattr(jac, "matvec"):
        yield _HINTS, "the matrix given as jac has its own structure"


def _by_method(method: Method, options: Options) -> Reasons:
    name = f'"{method.name}"'
    if isinstance(method, QuasiNewtonMethod | Newton | PseudoTransient | Homotopy):
        yield ("vjp",), f"{name} needs no transpose of the Jacobian"
    if isinstance(method, LevenbergMarquardt):
        reason = f"each step of {name} is a damped least-squares problem, with its own solver"
        yield ("linear_solver", "preconditioner"), reason
    if isinstance(method, TrustRegion) and not method.preconditioned:
        reason = "with preconditioned=False, each step is by plain conjugate gradients on J'J"
        yield ("linear_solver", "preconditioner"), reason
    # Without ftol, the linear solver and the structure serve at least to confirm the root.
    if isinstance(method, QuasiNewtonMethod) and options.ftol is not None:
        mode = options.preconditioning
        chooses = mode is Preconditioning.AUTOMATIC and method._chooses_preconditioner()
        if not chooses:
            yield ("linear_solver",), f"with ftol, {name} solves no linear system"
        if not (chooses or (mode.is_given and options.wants_entries)):
            yield _HINTS, f"with ftol and this preconditioner, {name} forms no Jacobian"


def _is_given(options: Options, name: str) -> bool:
    value, default = getattr(options, name), getattr(_DEFAULTS, name)
    return value is not None and not (isinstance(value, str | float) and value == default)


def _depth() -> int:
    """The ``stacklevel``, for this function's caller, of the first frame outside the package."""
    frame, depth = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sparsenleq."):
        frame, depth = frame.f_back, depth + 1
    return depth
