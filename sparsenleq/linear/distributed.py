"""A sparse matrix whose rows are spread over MPI ranks.

A rank holds two blocks: the *inner* one, with its own columns, and the *outer* one, with a column
for each entry that it reads from another rank. All that is said of "a rank's rows" here means a CSR
array with global columns.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from sparsenleq.core.ghosts import Ghosts, owners
from sparsenleq.core.ranks import jointly
from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear import csr
from sparsenleq.linear.csr import Indices
from sparsenleq.linear.direct.partitioned import DistributedBand
from sparsenleq.linear.matrices import Band, Matrix, Sparse, bandwidth, most_diagonals


class DistributedSparse(Matrix):
    """`tocsr` gives the inner block, which is what a preconditioner on one rank can use."""

    structure = "sparse"

    def __init__(self, inner: csr_array, outer: csr_array, ghosts: Ghosts, space: Space) -> None:
        super().__init__(space.n)
        self.inner, self.outer, self.ghosts, self.space = Sparse(inner), outer, ghosts, space

    @classmethod
    def of(cls, rows: csr_array, space: Space) -> "DistributedSparse":
        """From a rank's rows, with sorted indices."""
        is_own = (rows.indices >= space.offset) & (rows.indices < space.offset + space.n)
        places = np.flatnonzero(~is_own)
        before = np.searchsorted(places, rows.indptr).astype(rows.indptr.dtype)
        indices, columns = np.unique(rows.indices[places], return_inverse=True)
        own = rows.data[is_own], rows.indices[is_own] - space.offset, rows.indptr - before
        outer = csr_array((rows.data[places], columns, before), (space.n, indices.size))
        return cls(csr_array(own, (space.n,) * 2), outer, Ghosts(space, indices), space)

    def apply(self, v: Vector, out: Vector) -> None:
        self.inner.apply(v, out)
        out += self.outer @ self.ghosts.fetch(v)

    def apply_transpose(self, v: Vector, out: Vector) -> None:
        self.inner.apply_transpose(v, out)
        self.ghosts.add_back(self.outer.T @ v, out)

    def shifted(self, sigma: float | Vector) -> "DistributedSparse":
        return self._with(self.inner.shifted(sigma).array, self.outer)

    def scaled(self, rows: Vector, columns: Vector) -> "DistributedSparse":
        outer = csr.scaled(self.outer, rows, self.ghosts.fetch(columns))
        return self._with(self.inner.scaled(rows, columns).array, outer)

    def transposed(self) -> "DistributedSparse":
        space, outer = self.space, self.outer.tocoo()
        i, j = outer.row + np.int64(space.offset), self.ghosts.indices[outer.col]
        ranks = owners(space, j)
        parcels = [(outer.data[at], j[at], i[at]) for at in groups(ranks, len(space.lengths))]
        data, j, i = map(np.concatenate, zip(*space.comm.alltoall(parcels), strict=True))
        indices, columns = np.unique(i, return_inverse=True)
        outer = csr_array((data, (j - space.offset, columns)), (space.n, indices.size))
        return DistributedSparse(
            self.inner.transposed().array, outer, Ghosts(space, indices), space
        )

    def ones(self) -> "DistributedSparse":
        return self._with(csr.ones(self.inner.array), csr.ones(self.outer))

    def tocsr(self) -> csr_array:
        return self.inner.array

    def native(self) -> "DistributedSparse":
        return self

    def _with(self, inner: csr_array, outer: csr_array) -> "DistributedSparse":
        return DistributedSparse(inner, outer, self.ghosts, self.space)


def groups(keys: Indices, count: int) -> list[Indices]:
    """For each key from 0 up, the places that hold it."""
    order = np.argsort(keys, kind="stable")
    return np.split(order, np.searchsorted(keys[order], np.arange(1, count)))


def narrow_band(rows: csr_array, space: Space) -> tuple[int, int] | None:
    """The bandwidth of the whole matrix, if it is narrow and every rank is long enough."""
    widths = *bandwidth(rows, space.offset), most_diagonals(rows)
    lower, upper, most = space.gather(widths).max(axis=0).astype(int).tolist()
    return (lower, upper) if lower + upper < min(most, *space.lengths) else None


def distributed(rows: csr_array, space: Space) -> Matrix:
    """A rank's rows, in the storage that suits the whole matrix."""
    if (widths := narrow_band(rows, space)) is None:
        return DistributedSparse.of(rows, space)
    band = jointly(space.comm, lambda: Band.of(rows, *widths, space.offset))
    return DistributedBand(band.data, *widths, space)


def couplings(A: Matrix, space: Space) -> csr_array:
    """The entries of A that `tocsr` leaves out, with global columns."""
    shape = space.n, space.size
    if isinstance(A, DistributedSparse):
        return csr_array((A.outer.data, A.ghosts.indices[A.outer.indices], A.outer.indptr), shape)
    if not isinstance(A, DistributedBand):
        return csr_array(shape)
    B, C = map(sparse.coo_array, A.couplings())
    i = np.r_[B.row, C.row + space.n - A.upper]
    j = np.r_[B.col - A.lower, C.col + space.n] + np.int64(space.offset)
    is_inside = (j >= 0) & (j < space.size)
    return csr_array((np.r_[B.data, C.data][is_inside], (i[is_inside], j[is_inside])), shape)
