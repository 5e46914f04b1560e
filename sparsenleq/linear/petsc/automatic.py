"""What ``"auto"`` asks of PETSc across ranks: BoomerAMG, or else MUMPS if it fits."""

import math
from functools import partial

import numpy as np

from sparsenleq.core import memory
from sparsenleq.core.clock import Clock
from sparsenleq.core.ranks import ranks_on_node
from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.direct.solver import MOST_ENTRIES
from sparsenleq.linear.direct.sparse_lu import BYTES_PER_ENTRY
from sparsenleq.linear.distributed import couplings
from sparsenleq.linear.fallback import Candidate
from sparsenleq.linear.graph import rough_fill
from sparsenleq.linear.krylov.solver import is_symmetric
from sparsenleq.linear.matrices import Matrix
from sparsenleq.linear.operator import Operator
from sparsenleq.linear.petsc import library
from sparsenleq.linear.petsc.ksp import KSP
from sparsenleq.linear.preconditioners.lagged import Lagged
from sparsenleq.linear.preconditioners.multigrid.fields import recognise

_ON_TRIAL = {
    "ksp_type": "fgmres",  # which applies the preconditioner once less than GMRES does
    "ksp_max_it": "80",  # several times what a preconditioner that suits J needs
}
BOOMERAMG = _ON_TRIAL | {
    "pc_type": "hypre",
    # hypre's advice for low complexity, without which the levels fill in in three dimensions.
    "pc_hypre_boomeramg_coarsen_type": "HMIS",
    "pc_hypre_boomeramg_interp_type": "ext+i",
    "pc_hypre_boomeramg_P_max": "4",
    # One sweep forwards and one backwards, which is half the default's smoothing.
    "pc_hypre_boomeramg_relax_type_down": "SOR/Jacobi",
    "pc_hypre_boomeramg_relax_type_up": "backward-SOR/Jacobi",
    "pc_hypre_boomeramg_no_CF": "",
}
_GAMG = _ON_TRIAL | {"pc_type": "gamg"}
_MUMPS = _ON_TRIAL | {
    "pc_type": "lu",
    "pc_factor_mat_solver_type": "mumps",
    "mat_mumps_icntl_14": "100",  # percent of spare room, for the pivots that a saddle point delays
}


def candidates(space: Space, clock: Clock) -> list[Candidate]:
    """None of them, unless every rank has a PETSc that can serve."""
    if space.any(not library.is_installed()):
        return []
    try:
        has = library.load(space.comm).Sys.hasExternalPackage
    except ImportError:
        return []
    multigrid = partial(_Multigrid, space, clock, BOOMERAMG if has("hypre") else _GAMG)
    # Where an LU of the whole fails, J is singular, and nothing later would do better.
    direct = Candidate(partial(_Mumps, space, clock, _MUMPS), is_final=True)
    return [Candidate(multigrid, is_retried=True)] + [direct] * has("mumps")


class _Multigrid(KSP):
    """By CG for one field with a symmetric J, until that first fails.

    Between fields an asymmetry hides below the diffusion, yet rules the smooth modes.
    """

    _block_size = 0

    def set_up(self, J: Operator) -> None:
        self._can_smooth = self.space.all(J.entries().diagonal())
        if self._can_smooth:
            super().set_up(J)

    def solve(self, b: Vector, x: Vector, rtol: float) -> float:
        if not self._can_smooth:
            return math.inf
        if (residual := super().solve(b, x, rtol)) > rtol and self._ksp.getType() == "cg":
            self._ksp.setType(self._options["ksp_type"])
            return super().solve(b, x, rtol)
        return residual

    def solve_transpose(self, b: Vector, x: Vector, rtol: float) -> float:
        return super().solve_transpose(b, x, rtol) if self._can_smooth else math.inf

    def _configure(self) -> Lagged:
        lagged = super()._configure()
        if self._block_size == 1 and is_symmetric(self.space, self._J.apply):
            self._ksp.setType("cg")
        return lagged

    def _fields(self, A: Matrix) -> int:
        """Interleaved fields are coarsened apart, if all ranks see the same ones."""
        if not self._block_size:
            fields = recognise(A.tocsr())[0]
            count = int(fields.max()) + 1
            seen = self.space.gather(count if np.array_equal(fields[:count], range(count)) else 1)
            self._block_size = int(seen.max()) if seen.min() == seen.max() else 1
        return self._block_size


class _Mumps(KSP):
    def can_afford(self, J: Operator) -> bool:
        """Beside its own block's factors, a rank has a share of a full block for each separator."""
        space, A = self.space, J.entries()
        interface = np.unique(couplings(A, space).indices).size
        entries = rough_fill(A.tocsr()) + 2.0 * interface**2 * math.log2(2 * len(space.lengths))
        needed = BYTES_PER_ENTRY * entries * ranks_on_node(space.comm)
        return not space.any(entries > MOST_ENTRIES or not memory.fits(needed))
