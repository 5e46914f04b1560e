"""Division by the diagonal."""

import numpy as np

from sparsenleq.linear.matrices import Matrix
from sparsenleq.linear.operator import Apply
from sparsenleq.linear.preconditioners.base import FromEntries


class Jacobi(FromEntries):
    name, cost, keeps_symmetry = "jacobi", 0.0, True

    def from_entries(self, A: Matrix) -> Apply:
        diagonal = A.diagonal()
        diagonal[diagonal == 0] = np.abs(diagonal).max() or 1.0
        return lambda r, out: np.divide(r, diagonal, out=out)
