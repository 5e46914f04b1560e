"""The keywords of a solve, checked once."""

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Real
from typing import Any

import numpy as np

from sparsenleq.linear import krylov, select

DERIVATIVES = ("auto", "differences", "exact")
KRYLOV_METHODS = tuple(krylov.METHODS)
LINEAR_SOLVERS = ("auto", *select.DIRECT_SOLVERS, *KRYLOV_METHODS)
PRECONDITIONERS = ("auto", *select.PRECONDITIONERS)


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
    ftol: float | None = None
    norm: float = math.inf
    xtol: float = 1e-8
    max_iter: int | None = None
    max_time: float | None = None
    callback: Callable[..., Any] | None = None
    verbose: bool = False
    comm: Any = None

    @classmethod
    def of(cls, keywords: dict[str, Any]) -> "Options":
        known = [field.name for field in fields(cls)]
        if "args" in keywords:
            raise TypeError("args belongs to each solve: pass it to Solver.solve")
        if unknown := sorted(keywords.keys() - set(known)):
            raise TypeError(f"unknown keyword {unknown[0]!r}; use method, {', '.join(known)}")
        return cls(**keywords)

    def choices(self) -> dict[str, Any]:
        """What steers the solve, and so must be the same on all ranks."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        del values["verbose"], values["inplace"]
        values["max_time"] = self.max_time is not None  # any rank's limit ends the solve
        return {
            name: value if isinstance(value, str | Real | None) or name == "bandwidth" else "given"
            for name, value in values.items()
        }

    def __post_init__(self) -> None:
        for name in ("jvp", "vjp", "callback"):
            if not (getattr(self, name) is None or callable(getattr(self, name))):
                raise TypeError(f"{name} must be callable")
        if isinstance(self.jac, bool | str):
            raise TypeError("jac must be a function, a matrix or a LinearOperator, or left out")
        if self.symmetric not in (None, True, False):
            raise TypeError("symmetric must be True, False or None")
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
        if not 0 < _number(self.xtol, "xtol") < 1:
            raise ValueError(f"xtol is a relative accuracy between 0 and 1, not {self.xtol}")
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
        if not callable(solver) and not _one_of(solver, LINEAR_SOLVERS):
            raise ValueError(
                f"unknown linear_solver {solver!r}; use one of {', '.join(LINEAR_SOLVERS)}, "
                "or a function of J that returns its inverse"
            )
        if isinstance(preconditioner, str) and preconditioner not in PRECONDITIONERS:
            raise ValueError(
                f"unknown preconditioner {preconditioner!r}; use one of "
                f"{', '.join(PRECONDITIONERS)}, None, a LinearOperator or a function that "
                "returns one"
            )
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
        return _one_of(self.linear_solver, ("auto", *KRYLOV_METHODS))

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
