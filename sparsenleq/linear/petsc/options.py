"""`PETScSolver`, and its options in PETSc's database."""

from itertools import count
from numbers import Real
from typing import Any

import numpy as np

from sparsenleq.linear.petsc import library

_numbers = count()


class PETScSolver:
    """A ``linear_solver`` that runs on PETSc's KSP, in serial or across the ranks of ``comm``.

    It needs petsc4py. One object may serve any number of solves.

    Parameters
    ----------
    **options
        PETSc's own, without the dash, such as ``pc_type="hypre"`` or ``ksp_monitor=True``. Others
        keep PETSc's defaults. Each step sets the relative tolerance that it needs, which
        ``ksp_rtol`` can only tighten. One that PETSc has not used after its first linear solve
        raises a `ValueError`.

    Raises
    ------
    ImportError
        If petsc4py is not installed.
    """

    def __init__(self, **options: Any) -> None:
        self.options = {name.lstrip("-"): _text(name, value) for name, value in options.items()}
        if not library.is_installed():
            raise ImportError(f"PETScSolver needs petsc4py. {library.INSTALL}")

    def __repr__(self) -> str:
        options = (f"{name}={value or True!r}" for name, value in sorted(self.options.items()))
        return f"PETScSolver({', '.join(options)})"


def _text(name: str, value: Any) -> str:
    """The value as it would stand on a command line, where a flag that is set has none."""
    if value is None or isinstance(value, bool | np.bool_):
        return "" if value is None or value else "false"
    if isinstance(value, list | tuple):
        return ",".join(_text(name, item) for item in value)
    if not isinstance(value, str | Real):
        raise TypeError(f"the PETSc option {name} must be a string, a number or a flag: {value!r}")
    return str(value)


class Database:
    """Options under a prefix of their own, so that they meet neither the user's nor each other."""

    def __init__(self, PETSc: Any, options: dict[str, str]) -> None:
        self.prefix, self.names = f"sparsenleq_{next(_numbers)}_", sorted(options)
        self._PETSc, self._stored = PETSc, PETSc.Options(self.prefix)
        for name, value in options.items():
            self._stored.setValue(name, value or None)

    def used(self) -> list[bool]:
        return [self._PETSc.Options().used(self.prefix + name) for name in self.names]

    def clear(self) -> None:
        if not self._PETSc.Sys.isFinalized():
            for name in self.names:
                self._stored.delValue(name)
