"""The LU factorisation that suits a matrix's storage."""

from typing import Any

from sparsenleq.linear.direct.banded_lu import banded_lu
from sparsenleq.linear.direct.dense_lu import DenseLU
from sparsenleq.linear.direct.partitioned import DistributedBand, PartitionedLU
from sparsenleq.linear.direct.sparse_lu import Fill, SparseLU
from sparsenleq.linear.matrices import Band, Dense, Matrix
from sparsenleq.linear.operator import Apply


class Direct:
    """Factorises one matrix after another, keeping what depends on their structure alone."""

    def __init__(self) -> None:
        self._widths: tuple[int, int] | None = None
        self._band: Any = None
        self._fill: Fill | None = None

    @staticmethod
    def name(A: Matrix) -> str:
        return "banded" if isinstance(A, Band) else "direct"

    def fill(self, A: Matrix) -> Fill:
        """What the factors of a sparse matrix will take."""
        if self._fill is None or self._fill.nnz != A.tocsr().nnz:
            self._fill = Fill(A.tocsr())
        return self._fill

    def inverse(self, A: Matrix) -> Apply:
        """Raises `LinAlgError` if A is singular. The previous inverse is no longer valid."""
        if isinstance(A, Dense):
            return DenseLU(A.array).solve
        if not isinstance(A, Band):
            return SparseLU(A.tocsr(), self.fill(A)).solve
        if self._widths != (A.lower, A.upper):
            self._band = PartitionedLU(A) if isinstance(A, DistributedBand) else banded_lu(A)
            self._widths = A.lower, A.upper
        self._band.factor(A)
        return self._band.solve
