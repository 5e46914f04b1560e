"""Loading petsc4py, which starts PETSc, and MPI with it."""

import sys
from importlib.util import find_spec
from typing import Any

import numpy as np

INSTALL = (
    "Install petsc4py with hypre and MUMPS, for instance from conda-forge: "
    "petsc4py 'petsc=*=real_*' mpi4py."
)


def is_installed() -> bool:
    try:
        return find_spec("petsc4py") is not None
    except ValueError:  # it has been masked in sys.modules
        return False


def load(comm: Any) -> Any:
    """The module `petsc4py.PETSc`. Raises `ImportError` if there is none that can serve.

    Starting PETSc is collective, so if ``comm`` is only a part of the world, it starts on that.
    """
    import petsc4py

    if "petsc4py.PETSc" not in sys.modules:
        part = None
        if MPI := sys.modules.get("mpi4py.MPI"):
            comm = MPI.COMM_SELF if comm is None else comm
            part = comm if comm.size < MPI.COMM_WORLD.size else None
        # PETSc would replace the program's handler of SIGTERM, among others.
        petsc4py.init([sys.executable, "-no_signal_handler"], comm=part)
    from petsc4py import PETSc

    if np.dtype(PETSc.ScalarType) != np.float64:
        raise ImportError(f"this PETSc is not built for real double precision. {INSTALL}")
    if not hasattr(PETSc.Options, "used"):
        raise ImportError(f"petsc4py {petsc4py.__version__} is too old. {INSTALL}")
    return PETSc


def communicator(PETSc: Any, comm: Any) -> Any:
    """``comm`` as petsc4py takes it, which is not as a subclass of mpi4py's own."""
    return PETSc.COMM_SELF if comm is None else sys.modules["mpi4py.MPI"].Intracomm(comm)
