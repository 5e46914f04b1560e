"""The user's ``mass``, checked, as a sparse matrix on the real vector."""

from typing import Any

import numpy as np
from scipy import sparse

from sparsenleq.residual.layout import Layout, numbers


def mass_matrix(mass: Any, layout: Layout) -> sparse.csr_array:
    """A dense array that broadcasts to x0 is the diagonal. By default that is 1."""
    if not sparse.issparse(mass):
        mass, n = numbers(1.0 if mass is None else mass, "mass"), layout.unknowns
        if mass.shape != (n, n) and mass.shape != (n,):
            try:
                mass = np.broadcast_to(mass, layout.shape).ravel()
            except ValueError:
                raise ValueError(
                    f"mass has shape {mass.shape}. Give a diagonal that broadcasts to x0's "
                    f"{layout.shape}, or a matrix of shape {(n, n)}"
                ) from None
        mass = sparse.diags_array(mass * 1.0) if mass.ndim == 1 else sparse.csr_array(mass * 1.0)
    M = layout.real_matrix(mass, "mass")
    M.eliminate_zeros()
    if not (M.nnz and np.isfinite(M.data).all()):
        raise ValueError("mass must be finite, and not all zero")
    return M
