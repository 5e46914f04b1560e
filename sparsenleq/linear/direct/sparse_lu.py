"""Complete and incomplete LU factorisations of a sparse matrix, and what they will cost."""

import math

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spilu, splu

from sparsenleq.core import memory
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.direct.banded_lu import banded_lu
from sparsenleq.linear.matrices import Band, bandwidth, is_narrow

_BYTES_PER_ENTRY = 24  # of the factors, while SuperLU is growing them


class Fill:
    """An estimate of the factors of A, from the width of its graph.

    Numbered breadth first, the graph has levels of at most ``width`` vertices, and each level
    separates it. Nested dissection then gives about width^2 entries for the top separator and
    log2(width) entries a vertex on each of the levels below. A few full rows or columns are set
    aside, since the ordering puts them last.
    """

    def __init__(self, A: sparse.csr_array) -> None:
        n = A.shape[0]
        self.nnz = A.nnz
        graph = sparse.csr_array((np.ones(A.nnz, np.int8), A.indices, A.indptr), A.shape)
        graph = graph + graph.T
        self.symmetric_pattern = graph.nnz <= 1.2 * A.nnz
        thin = np.diff(graph.indptr) <= 10 * math.sqrt(n) + 16
        if not thin.all():
            graph = graph[thin][:, thin]
        width, self.order = 0, None
        if graph.nnz:
            order = csgraph.reverse_cuthill_mckee(graph, symmetric_mode=True)
            position = np.argsort(order)
            rows = np.repeat(position, np.diff(graph.indptr))
            width = int(np.abs(rows - position[graph.indices]).max())
            if thin.all() and is_narrow(A, width, width):
                self.order = order  # as for a periodic band: renumbered, it is a plain one
        dissected = 5.0 * width**2 + 8.0 * n * math.log2(width + 1)
        self.entries = A.nnz + min(dissected, 2.0 * n * width) + 2.0 * n * np.count_nonzero(~thin)
        self.bytes = _BYTES_PER_ENTRY * self.entries


class SparseLU:
    """The factors of A. Raises `LinAlgError` if it is singular."""

    def __init__(self, A: sparse.csr_array, fill: Fill) -> None:
        memory.require(
            fill.bytes,
            f"The sparse LU factorisation of this Jacobian, with some {fill.entries:.1e} entries,",
            'Leave linear_solver at "auto", or use a Krylov method with preconditioner="amg".',
        )
        self._order = fill.order
        if self._order is not None:
            renumbered = A[self._order][:, self._order]
            renumbered.sort_indices()
            band = Band.of(renumbered, *bandwidth(renumbered))
            self._band = banded_lu(band)
            self._band.factor(band)
            return
        self._scales, scaled = _equilibrated(A)
        # Minimum degree on A + A' halves the fill, but only while the pivots stay on the diagonal.
        on_diagonal = fill.symmetric_pattern and np.abs(scaled.diagonal()).min() > 0.1
        settings = {"permc_spec": "MMD_AT_PLUS_A", "diag_pivot_thresh": 0.01} if on_diagonal else {}
        try:
            self._lu = splu(scaled, **settings, options={"SymmetricMode": bool(on_diagonal)})
        except RuntimeError as error:
            raise LinAlgError(str(error)) from error

    def solve(self, b: Vector, x: Vector) -> None:
        if self._order is None:
            x[:] = self._lu.solve(self._scales * b)
        else:
            renumbered = b[self._order]
            self._band.solve(renumbered, renumbered)
            x[self._order] = renumbered


class IncompleteLU:
    """SuperLU's threshold ILU. Raises `LinAlgError` if it breaks down."""

    def __init__(self, A: sparse.csr_array) -> None:
        memory.require(
            10.0 * _BYTES_PER_ENTRY * A.nnz,
            "The incomplete LU factorisation of this Jacobian",
            'Use preconditioner="amg" or "jacobi".',
        )
        self._scales, scaled = _equilibrated(A)
        try:
            self._lu = spilu(scaled, 1e-3, 10, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
        except RuntimeError as error:
            raise LinAlgError(str(error)) from error

    def solve(self, b: Vector, x: Vector) -> None:
        x[:] = self._lu.solve(self._scales * b)


def _equilibrated(A: sparse.csr_array) -> tuple[Vector, sparse.csc_array]:
    """Powers of two that bring each row's largest entry near 1, and A so scaled."""
    largest = abs(A).max(axis=1).toarray().ravel()
    scales = 2.0 ** -np.frexp(largest)[1]
    scaled = sparse.csc_array(sparse.diags_array(scales) @ A)
    if not largest.all() or not np.diff(scaled.indptr).all():
        raise LinAlgError("the matrix has a zero row or column")
    scaled.indices, scaled.indptr = scaled.indices.astype(np.intc), scaled.indptr.astype(np.intc)
    return scales, scaled
