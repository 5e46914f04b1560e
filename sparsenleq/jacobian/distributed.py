"""Differences across MPI ranks, on rows with global columns: the user's, or found from F."""

from scipy.sparse import csr_array

from sparsenleq.jacobian import check, omissions
from sparsenleq.jacobian.base import Approximated, JacobianSource
from sparsenleq.jacobian.compression import BandCompression, Compression, DistributedCompression
from sparsenleq.jacobian.steps import Steps
from sparsenleq.jacobian.structure import Structured, require_within, thinned
from sparsenleq.linear.distributed import narrow_band
from sparsenleq.linear.operator import Operator
from sparsenleq.residual.options import Options
from sparsenleq.sparsity.found import NO_ROWS, dense_rows
from sparsenleq.sparsity.ranks.detection import guess_rows, search_rows
from sparsenleq.sparsity.ranks.probe import Probe

_TINY = 40  # unknowns; GMRES on products is exact in fewer calls than a search takes


class _OnRows(Structured):
    def _using(self, rows: csr_array) -> JacobianSource:
        space = self.point.space
        compression: Compression
        if (widths := narrow_band(rows, space)) is not None:
            compression = BandCompression(space, *widths)
        else:
            compression = DistributedCompression(space, rows)
        return self._coloured(compression)


class HintedRows(_OnRows):
    """The user's rows. If some are dense, a thinned matrix only preconditions the products."""

    def __init__(
        self, products: JacobianSource, steps: Steps, options: Options, rows: csr_array
    ) -> None:
        super().__init__(products, steps, options)
        self._rows = rows

    def choose(self) -> JacobianSource:
        space, dense = self.point.space, dense_rows(self._rows)
        if space.any(dense.size > 0):
            return Approximated(
                self._products, self._using(thinned(self._rows, dense, space.offset))
            )
        return self._using(self._rows)

    def require_right_hint(self, J: Operator) -> None:
        if J.is_stored:
            require_within(self.point, J, J.entries(), NO_ROWS, "sparsity")


class DetectedRows(_OnRows):
    """The rows that F shows, tested by the first Jacobian. If it shows none, J is matrix-free."""

    _rows: csr_array | None = None
    _is_tested = False

    def choose(self) -> JacobianSource:
        if self.point.space.size > _TINY:
            self._rows = guess_rows(Probe(self.point, 1))
        elif self._options.wants_entries:
            self._rows = search_rows(Probe(self.point, 1))
        if self._rows is not None:
            return self._using(self._rows)
        if self._options.wants_entries:
            raise ValueError(
                "F shows no sparse Jacobian across the ranks, so this preconditioner needs "
                "bandwidth, sparsity or jac"
            )
        return self._products

    @property
    def calls(self) -> int | None:
        return None if self._chosen is None else self._chosen.calls

    def linearise(self) -> Operator:
        J, is_tested, self._is_tested = super().linearise(), self._is_tested, True
        if is_tested or not J.is_stored or not check.lacks_entries(self.point, J, self.apply):
            return J
        return self.linearise() if self._widens(J) else J

    def repaired(self, J: Operator, step: float, widen: bool) -> JacobianSource:
        return (
            self if widen and J.is_stored and self._widens(J) else super().repaired(J, step, widen)
        )

    def _widens(self, J: Operator) -> bool:
        """Add what a search finds near x, if F reads more. Tells whether that is a change."""
        point, old = self.point, self._rows
        if old is None or not omissions.responds_outside(point, J.entries(), NO_ROWS):
            return False
        if (new := search_rows(Probe(point, point.version + 1))) is None:
            self._rows, self._chosen = None, Approximated(self._products, self.chosen)
        elif point.space.any((rows := old + new).nnz > old.nnz):
            self._rows, self._chosen = rows, self._using(rows)
        else:
            return False
        self.structure_version += 1
        return True
