"""One cycle of algebraic multigrid, as a preconditioner."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from sparsenleq.linear.csr import multiply
from sparsenleq.linear.operator import Operator
from sparsenleq.linear.smoother import GaussSeidel
from sparsenleq.vectors import Vector


class Multigrid(Operator):
    """A V-cycle that approximates the inverse of a sparse matrix."""

    has_transpose = False

    def __init__(self, matrix: csr_array) -> None:
        import pyamg

        super().__init__(matrix.shape[0])
        diagonal = matrix.diagonal()
        if not (diagonal.all() and np.isfinite(matrix.data).all()):
            raise np.linalg.LinAlgError("multigrid needs finite entries and a nonzero diagonal")
        self._weights = np.sign(diagonal) / np.abs(diagonal).max()
        A = csr_array(diags_array(self._weights) @ matrix)
        A.indices, A.indptr = A.indices.astype(np.int32), A.indptr.astype(np.int32)
        *levels, last = pyamg.ruge_stuben_solver(A, max_coarse=500).levels
        if last.A.shape[0] > 5000:
            raise np.linalg.LinAlgError("multigrid could not coarsen the matrix")
        self._coarsest = splu(last.A.tocsc())
        self._levels = [
            (GaussSeidel(l.A, np.ones(l.A.shape[0]), np.float32), l.P, l.R.tocsr()) for l in levels
        ]

    def apply(self, v: Vector, out: Vector) -> None:
        self._cycle(0, self._weights * v, out)

    def _cycle(self, depth: int, b: Vector, out: Vector) -> None:
        if depth == len(self._levels):
            out[:] = self._coarsest.solve(b)
            return
        smoother, P, R = self._levels[depth]
        x, coarse, correction = np.empty_like(b), np.empty(R.shape[0]), np.empty(R.shape[0])
        smoother.down(b, x, out)
        multiply(R, out, coarse)
        self._cycle(depth + 1, coarse, correction)
        multiply(P, correction, out)
        x += out
        smoother.up(b, x, out)
