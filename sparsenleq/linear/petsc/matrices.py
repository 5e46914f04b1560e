"""Our operators as PETSc's matrices: stored ones on the same memory, and others as shells."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.core.vectors import Space
from sparsenleq.linear.distributed import couplings
from sparsenleq.linear.matrices import Matrix
from sparsenleq.linear.operator import Apply, Operator

_MANY_ZEROS = 0.1  # of the entries; more would slow each product, and fill in


def stored(PETSc: Any, comm: Any, space: Space, A: Matrix, fields: int = 1) -> Any:
    """An AIJ matrix. Its unknowns may be declared as so many interleaved fields."""

    def arrays(block: csr_array, copy: bool) -> tuple[Any, Any, Any]:
        indptr, indices = (
            a.astype(PETSc.IntType, copy=copy) for a in (block.indptr, block.indices)
        )
        return indptr, indices, block.data

    if space.size > np.iinfo(PETSc.IntType).max:
        raise ValueError(f"{space.size:,} unknowns need a PETSc that is built with 64-bit indices")
    blocks: Any = arrays(_lean(A.tocsr()), copy=False)
    if len(space.lengths) > 1:  # PETSc renumbers the columns of the second block in place
        blocks = blocks, arrays(couplings(A, space), copy=True)
    size = space.n, space.size
    return PETSc.Mat().createAIJWithArrays((size, size), blocks, fields, comm)


def _lean(A: csr_array) -> csr_array:
    """Sorted, with few stored zeros, but with the whole diagonal, which PETSc's factors need."""
    is_whole = A.has_sorted_indices and A.diagonal().all()
    if is_whole and np.count_nonzero(A.data) >= (1 - _MANY_ZEROS) * A.nnz:
        return A
    (i, j), diagonal = A.nonzero(), np.arange(A.shape[0])
    entries = np.r_[A.data[A.data != 0], 0.0 * diagonal], (np.r_[i, diagonal], np.r_[j, diagonal])
    return csr_array(entries, A.shape)


def shell(PETSc: Any, comm: Any, space: Space, J: Operator, guard: Callable[..., bool]) -> Any:
    """``guard(action)`` runs the action unless an earlier one has raised, and tells if it did."""
    size = space.n, space.size
    return PETSc.Mat().createPython((size, size), _Shell(space, J, guard), comm)


class _Shell:
    """An exception must not pass through PETSc. A product of NaN ends its iteration instead."""

    def __init__(self, space: Space, J: Operator, guard: Callable[..., bool]) -> None:
        self._pool, self._J, self._guard = space.pool, J, guard

    def mult(self, matrix: Any, x: Any, y: Any) -> None:
        self._apply(self._J.apply, x, y)

    def multTranspose(self, matrix: Any, x: Any, y: Any) -> None:
        self._apply(self._J.apply_transpose, x, y)

    def _apply(self, apply: Apply, x: Any, y: Any) -> None:
        with self._pool.take(2) as (v, out):
            v[:] = x.array_r
            y.array_w[:] = out if self._guard(lambda: apply(v, out)) else np.nan
