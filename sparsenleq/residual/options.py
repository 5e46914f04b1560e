"""The keywords of a solve, checked once."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, fields
from enum import Enum, auto
from numbers import Integral, Real
from typing import Any

import numpy as np

from sparsenleq.linear import krylov, select
from sparsenleq.linear.petsc.options import PETScSolver

DERIVATIVES = ("auto", "differences", "exact")
KRYLOV_METHODS = tuple(krylov.METHODS)
LINEAR_SOLVERS = ("auto", *select.DIRECT_SOLVERS, *KRYLOV_METHODS)
PRECONDITIONERS = ("auto", *select.PRECONDITIONERS)

SCIPY_METHODS = {
    "hybr": "auto",
    "lm": "levenberg-marquardt",
    "broyden1": "broyden",
    "broyden2": "broyden",
    "krylov": "newton",
    "dfsane": "df-sane",
    "linearmixing": "anderson",
    "diagbroyden": "df-sane",
    "excitingmixing": "anderson",
}
"""The nearest method here to each of `scipy.optimize.root`."""

_SCIPY_KEYWORDS = {
    "tol": "xtol= for the relative error in x, or ftol= for the residual",
    "options": "its entries as keywords, such as xtol=, ftol= and max_iter=",
    "maxiter": "max_iter=",
    "maxfev": "max_iter= or max_time=",
    "f_tol": "ftol=",
    "fatol": "ftol=",
    "x_tol": "xtol=",
    "x_rtol": "xtol=",
    "tol_norm": "norm=",
    "inner_M": "preconditioner=",
    "fprime": "jac=",
    "jac_sparsity": "sparsity=",
    "band": "bandwidth=",
    "disp": "verbose=",
}


class Preconditioning(Enum):
    """What kind of ``preconditioner`` the user has asked for."""

    NONE = auto()
    AUTOMATIC = auto()
    RENEWABLE = auto()  # a name, or a function of x
    CONSTANT = auto()

    @property
    def is_given(self) -> bool:
        return self in (Preconditioning.RENEWABLE, Preconditioning.CONSTANT)


@dataclass(frozen=True, kw_only=True)
class Options:
    """See `sparsenleq.solve`. What depends on the size of x0 is checked by `UserResidual`."""

    inplace: bool = False
    jac: Any = None
    jvp: Callable[..., Any] | None = None
    vjp: Callable[..., Any] | None = None
    derivatives: str = "auto"
    bandwidth: tuple[int, int] | None = None
    sparsity: Any = None
    symmetric: bool | None = None
    linear_solver: Any = "auto"
    preconditioner: Any = "auto"
    bounds: Any = None
    complementarity: bool = False
    ftol: float | None = None
    norm: float = math.inf
    xtol: float = 1e-8
    atol: Any = None
    limit_step: Callable[..., Any] | None = None
    max_iter: int | None = None
    max_time: float | None = None
    callback: Callable[..., Any] | None = None
    verbose: bool = False
    workers: int | None = None
    comm: Any = None

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> "Options":
        known = [field.name for field in fields(cls)]
        if "args" in keywords:
            raise TypeError("args belongs to each solve: pass it to Solver.solve")
        if unknown := sorted(keywords.keys() - set(known)):
            if instead := _SCIPY_KEYWORDS.get(unknown[0]):
                raise TypeError(f"unknown keyword {unknown[0]!r}; write {instead}")
            raise TypeError(f"unknown keyword {unknown[0]!r}; use method, {', '.join(known)}")
        return cls(**keywords)

    def choices(self) -> dict[str, Any]:
        """What steers the solve, and so must be the same on all ranks."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        del values["verbose"], values["inplace"]
        values["max_time"] = self.max_time is not None  # any rank's limit ends the solve
        if self.uses_petsc:
            values["linear_solver"] = repr(self.linear_solver)
        return {
            name: value if isinstance(value, str | Real | None) or name == "bandwidth" else "given"
            for name, value in values.items()
        }

    def __post_init__(self) -> None:
        for name in ("jvp", "vjp", "callback", "limit_step"):
            if not (getattr(self, name) is None or callable(getattr(self, name))):
                raise TypeError(f"{name} must be callable")
        if self.jac is True:
            raise TypeError("jac=True is not taken: let fun return F alone, and write jac=function")
        if isinstance(self.jac, bool | str):
            raise TypeError("jac must be a function, a matrix or a LinearOperator, or left out")
        if self.symmetric not in (None, True, False):
            raise TypeError("symmetric must be True, False or None")
        if self.complementarity not in (True, False):
            raise TypeError("complementarity must be True or False")
        if self.complementarity and self.bounds is None:
            raise ValueError("complementarity=True needs bounds, at which F need not be zero")
        if not _one_of(self.derivatives, DERIVATIVES):
            raise ValueError(
                f"unknown derivatives {self.derivatives!r}; use one of {', '.join(DERIVATIVES)}"
            )
        if self.differentiates and self.comm is not None:
            raise ValueError('derivatives="exact" cannot see across ranks: with comm, supply jvp')
        self._check_limits()
        self._check_structure()
        self._check_linear_algebra()

    def _check_limits(self) -> None:
        for name in ("ftol", "max_time"):
            if (value := getattr(self, name)) is not None and not _number(value, name) >= 0:
                raise ValueError(f"{name} must be zero or positive, not {value}")
        if self.max_iter is not None and not (
            _number(self.max_iter, "max_iter") >= 0 and float(self.max_iter).is_integer()
        ):
            raise ValueError(f"max_iter must be a whole number, zero or more, not {self.max_iter}")
        if self.workers is not None and not (
            isinstance(self.workers, Integral) and self.workers > 0
        ):
            raise ValueError(f"workers must be a whole number, 1 or more, not {self.workers!r}")
        if not 0 < _number(self.xtol, "xtol") < 1:
            raise ValueError(f"xtol is a relative accuracy between 0 and 1, not {self.xtol}")
        if self.atol is not None and self.ftol is not None:
            raise ValueError("give atol or ftol, not both: with ftol the error in x is not judged")
        if not _number(self.norm, "norm") >= 1:
            raise ValueError(f"norm must be at least 1, such as 2 or numpy.inf, not {self.norm}")

    def _check_structure(self) -> None:
        if self.bandwidth is None:
            return
        try:
            lower, upper = map(operator.index, self.bandwidth)
        except (TypeError, ValueError):
            raise ValueError(
                f"bandwidth must be two integers (lower, upper), not {self.bandwidth!r}"
            ) from None
        if lower < 0 or upper < 0:
            raise ValueError(f"bandwidth must not be negative: {self.bandwidth!r}")
        if self.sparsity is not None:
            raise ValueError("give bandwidth or sparsity, not both")
        object.__setattr__(self, "bandwidth", (lower, upper))

    def _check_linear_algebra(self) -> None:
        solver, preconditioner = self.linear_solver, self.preconditioner
        if solver is PETScSolver:
            raise TypeError("linear_solver must be an object such as PETScSolver(), not the class")
        if not (callable(solver) or self.uses_petsc or _one_of(solver, LINEAR_SOLVERS)):
            raise ValueError(
                f"unknown linear_solver {solver!r}; use one of {', '.join(LINEAR_SOLVERS)}, "
                "a PETScSolver, or a function of J that returns its inverse"
            )
        if isinstance(preconditioner, str) and preconditioner not in PRECONDITIONERS:
            raise ValueError(
                f"unknown preconditioner {preconditioner!r}; use one of "
                f"{', '.join(PRECONDITIONERS)}, None, a LinearOperator or a function that "
                "returns one"
            )
        if self.uses_petsc and not _one_of(preconditioner, ("auto",)):
            raise ValueError("a PETScSolver takes its preconditioner from its own option pc_type")
        if self.names_preconditioner and not self.may_iterate:
            raise ValueError(f"linear_solver={solver!r} is not iterative: drop the preconditioner")

    @property
    def may_differentiate(self) -> bool:
        """Whether derivatives may be compiled from ``fun``."""
        return self.derivatives != "differences" and self.jac is None and self.jvp is None

    @property
    def differentiates(self) -> bool:
        """Whether they must be."""
        return self.derivatives == "exact" and self.may_differentiate

    @property
    def names_preconditioner(self) -> bool:
        return self.preconditioner is not None and not _one_of(self.preconditioner, ("auto",))

    @property
    def supplies_inverse(self) -> bool:
        """Whether the user gave an operator that stands for the inverse of J."""
        given = self.preconditioner
        return callable(self.linear_solver) or not (given is None or isinstance(given, str))

    @property
    def preconditioning(self) -> Preconditioning:
        given = self.preconditioner
        if not self.names_preconditioner:
            return Preconditioning.NONE if given is None else Preconditioning.AUTOMATIC
        follows_x = isinstance(given, str) or (callable(given) and not hasattr(given, "matvec"))
        return Preconditioning.RENEWABLE if follows_x else Preconditioning.CONSTANT

    @property
    def wants_entries(self) -> bool:
        """Whether the linear algebra asked for is impossible without the Jacobian's entries."""
        return self.factorises or _one_of(self.preconditioner, tuple(select.PRECONDITIONERS))

    @property
    def factorises(self) -> bool:
        return _one_of(self.linear_solver, select.DIRECT_SOLVERS)

    @property
    def wants_band(self) -> bool:
        return _one_of(self.linear_solver, ("banded",))

    @property
    def may_iterate(self) -> bool:
        return self.uses_petsc or _one_of(self.linear_solver, ("auto", *KRYLOV_METHODS))

    @property
    def uses_petsc(self) -> bool:
        return isinstance(self.linear_solver, PETScSolver)

    @property
    def leaves_linear_algebra_open(self) -> bool:
        return _one_of(self.linear_solver, ("auto",)) and not self.names_preconditioner

    @property
    def ignores_entries(self) -> bool:
        """Whether the linear algebra asked for needs products alone."""
        if self.preconditioner is None:
            return self.linear_solver in KRYLOV_METHODS
        return not isinstance(self.preconditioner, str)


def _number(value: Any, name: str) -> float:
    if not isinstance(value, Real | np.number) or isinstance(value, np.complexfloating):
        raise TypeError(f"{name} must be a real number, not {value!r}")
    return float(value)


def _one_of(value: Any, names: tuple[str, ...]) -> bool:
    return isinstance(value, str) and value in names
