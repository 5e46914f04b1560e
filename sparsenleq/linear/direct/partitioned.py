"""A band whose rows are spread over MPI ranks, and its exact solution.

The method is SPIKE: Polizzi and Sameh, "A parallel hybrid banded system solver" (2006). On each
rank, A x + B p + C q = b, where A is the local diagonal block, p the last ``lower`` unknowns of the
rank before and q the first ``upper`` of the rank after. So

    x = A^-1 b - (A^-1 B) p - (A^-1 C) q.

The first ``upper`` and last ``lower`` of these equations, from all ranks, form a small system for
the p and q. Every rank solves it, and then corrects its own x.
"""

import numpy as np
from scipy import sparse

from sparsenleq.core.ranks import halo, jointly
from sparsenleq.core.vectors import Space, Vector, expand
from sparsenleq.linear.direct.banded_lu import BandedLU
from sparsenleq.linear.matrices import Band, bandwidth
from sparsenleq.linear.operator import or_nan


class DistributedBand(Band):
    """This rank's rows of a band. The entries that fall outside its columns couple the ranks."""

    def __init__(self, data: Vector, lower: int, upper: int, space: Space) -> None:
        super().__init__(data, lower, upper)
        self.space = space

    def _with(self, data: Vector, lower: int, upper: int) -> "DistributedBand":
        return DistributedBand(data, lower, upper, self.space)

    def _padded(self, v: Vector, before: int, after: int) -> Vector:
        head, tail = halo(self.space, v, before, after)
        return np.concatenate([head, v, tail])

    def couplings(self) -> tuple[Vector, Vector]:
        """The top rows of B and the bottom rows of C; their other rows are zero."""
        l, u, n = self.lower, self.upper, self.shape[0]
        B, C = np.zeros((l, l)), np.zeros((u, u))
        for i in range(l):
            B[i, i:] = self.data[: l - i, i]
        for i in range(u):
            C[i, : i + 1] = self.data[l + u - i :, n - u + i]
        return B, C

    def apply(self, v: Vector, out: Vector) -> None:
        super().apply(v, out)
        (B, C), (p, q) = self.couplings(), halo(self.space, v, self.lower, self.upper)
        out[: self.lower] += B @ p
        out[v.size - self.upper :] += C @ q

    def apply_transpose(self, v: Vector, out: Vector) -> None:
        super().apply_transpose(v, out)
        l, u, (B, C) = self.lower, self.upper, self.couplings()
        owed = np.concatenate([v[:l] @ B, v[v.size - u :] @ C])
        from_before, from_after = halo(self.space, owed, u, l)
        out[:u] += from_before
        out[v.size - l :] += from_after


class PartitionedLU:
    def __init__(self, A: DistributedBand) -> None:
        l, u, n = A.lower, A.upper, A.shape[0]
        self._space, self._local = A.space, jointly(A.space.comm, lambda: BandedLU(A))
        self._spikes = np.empty((l + u, n))  # the columns of A^-1 [B C]
        self._edges = np.r_[:u, n - l : n]
        # The reduced unknowns are the edges of each rank in turn, with a margin of zeros.
        self._margin = m = l + u
        self._neighbours = np.r_[-l:0, m : m + u]

    def factor(self, A: DistributedBand) -> None:
        """Raises `LinAlgError` on all ranks if A, or any rank's block of it, is singular."""
        jointly(self._space.comm, lambda: self._local.factor(A))
        m, (B, C) = self._margin, A.couplings()
        if m == 0:
            return
        self._spikes.fill(0.0)
        self._spikes[: A.lower, : A.lower] = B.T
        self._spikes[A.lower :, A.shape[0] - A.upper :] = C.T
        for spike in self._spikes:
            or_nan(self._local.solve)(spike, spike)

        tips = self._space.gather(self._spikes[:, self._edges].T)  # rank, edge, neighbour
        size = len(tips) * m
        rows = np.arange(size).repeat(m)
        columns = rows // m * m + np.tile(self._neighbours, size)
        inside = (columns >= 0) & (columns < size)
        entries = (tips.ravel()[inside], (rows[inside], columns[inside]))
        reduced = sparse.csr_array(entries, (size, size)) + sparse.eye_array(size, format="csr")
        reduced.sort_indices()
        band = Band.of(reduced, *bandwidth(reduced))
        self._reduced = BandedLU(band)
        self._reduced.factor(band)

    def solve(self, b: Vector, x: Vector) -> None:
        or_nan(self._local.solve)(b, x)
        if m := self._margin:
            edges = self._space.gather(x[self._edges]).ravel()
            self._reduced.solve(edges, edges)
            outer = np.pad(edges, m)[(self._space.rank + 1) * m + self._neighbours]
            expand(x, 1.0, x, -outer, self._spikes)
