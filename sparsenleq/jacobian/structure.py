"""Which entries of the Jacobian to difference: from the user's hint, or found from F."""

import numpy as np
from scipy import sparse

from sparsenleq.core import memory
from sparsenleq.core.vectors import Vector
from sparsenleq.jacobian import check, omissions
from sparsenleq.jacobian.base import Approximated, Deferred, JacobianSource, with_entries
from sparsenleq.jacobian.borders import Bordered, without_global_term
from sparsenleq.jacobian.coloured import Coloured
from sparsenleq.jacobian.compression import Compression, SparseCompression, compression_for
from sparsenleq.jacobian.periodic import SAVING, PeriodicColours
from sparsenleq.jacobian.steps import Steps
from sparsenleq.jacobian.supplied import Assembled
from sparsenleq.linear.matrices import Dense, Matrix
from sparsenleq.linear.operator import Operator
from sparsenleq.residual.options import Options
from sparsenleq.residual.point import Point
from sparsenleq.sparsity.detection import SMALL, guess_structure, prove_structure
from sparsenleq.sparsity.found import (
    Bandwidth,
    Indices,
    Pattern,
    Structure,
    widened,
)
from sparsenleq.sparsity.narrow import SHORTEST, guess_narrow_band
from sparsenleq.sparsity.pattern import find_pattern
from sparsenleq.sparsity.periodic import find_periodic
from sparsenleq.sparsity.probe import Probe
from sparsenleq.status import Status, Stop

_TINY = 16  # unknowns: differencing every column costs less than looking for a band
MODERATE = 500  # ... or than doing without some of the entries
_MANY, _SPARSE = 4, 0.2  # Jacobians, and the longest row's share of n, at which a search pays
_NODES = 50  # widths of a band, in which a periodic pattern can show
_DENSE_AT_NEED = 4000  # unknowns up to which a full matrix rescues a failing Krylov method


class Structured(Deferred):
    """The entries on a structure. A single product goes to ``products``, which needs none."""

    def __init__(self, products: JacobianSource, steps: Steps, options: Options) -> None:
        super().__init__(products.point)
        self._products, self._steps, self._options = products, steps, options
        self._was_stored, self.is_supplied = False, products.is_supplied

    def linearise(self) -> Operator:
        J = super().linearise()
        self.structure_version += self._was_stored and not J.is_stored
        self._was_stored = J.is_stored
        return J

    def apply(self, v: Vector, out: Vector) -> None:
        self._products.apply(v, out)

    def reset(self) -> None:
        self._steps.reset()

    def _compression(self, structure: Structure | None) -> Compression:
        return compression_for(self.point.space, structure, self._options.wants_band)

    def _coloured(self, compression: Compression) -> JacobianSource:
        """From the user's products if there are any, and otherwise by differences."""
        if self._products.is_supplied:
            return Assembled(self._products, compression)
        return Coloured(self.point, self._steps, compression)


class Hinted(Structured):
    """The structure that the user gave. ``supports`` holds the columns of its dense rows."""

    def __init__(
        self,
        products: JacobianSource,
        steps: Steps,
        options: Options,
        structure: Structure,
        supports: list[Indices],
    ) -> None:
        super().__init__(products, steps, options)
        self._structure, self._supports = structure, supports
        self._whole: Compression | None = None  # set if it holds all of J outside the dense rows

    def choose(self) -> JacobianSource:
        point, steps, structure = self.point, self._steps, self._structure
        if isinstance(structure, Pattern) and self._supports:
            self._whole = SparseCompression(point.space, structure.entries)
            core, must_store = self._coloured(self._whole), not self._options.may_iterate
            return Bordered(self._products, steps, core, structure, self._supports, must_store)
        coloured = self._coloured(compression := self._compression(structure))
        if isinstance(structure, Pattern) and point.space.comm is not None:
            return Approximated(self._products, coloured)  # it is only the rank's own block
        self._whole = compression
        return coloured

    def require_right_hint(self, J: Operator) -> None:
        if self._whole is not None:
            hint = f"bandwidth={widths}" if (widths := self._options.bandwidth) else "sparsity"
            require_within(self.point, J, self._whole.matrix, self._structure.dense_rows, hint)


def require_within(point: Point, J: Operator, A: Matrix, dense: Indices, hint: str) -> None:
    """Raise `Stop` if J is wrong because F reads unknowns outside the entries of A."""
    if omissions.responds_outside(point, A, dense) and check.is_wrong(
        point, J.apply, check.references(point), check.GROSS
    ):
        raise Stop(Status.WRONG_STRUCTURE, f"Check {hint}.")


class Detected(Structured):
    """The structure that F shows. If none pays, J is matrix-free for as long as that works.

    The structure is guessed, and the first Jacobian puts the guess to the test. The complete
    search, which takes many more calls, runs only once a Jacobian has been found wanting.
    """

    _structure: Structure | None = None  # set if it is meant to hold all of J, and may not
    _is_matrix_free = _is_surveyed = False
    _count = _tests = 0  # of Jacobians so far, and of those that have still to be tested

    def choose(self) -> JacobianSource:
        point = self.point
        if point.space.n <= _TINY:
            return self._using(None)
        if point.space.n >= SHORTEST and not self._products.is_supplied:
            with point.pool.take(2) as (x, f):
                band = guess_narrow_band(
                    point.residual.evaluate, point.x, point.f, point.sizes(x), f
                )
            if band is not None:
                self._tests = 2  # the second Jacobian has the entries that vanish at the start
                return self._using(band)
        return self._surveyed()

    def _surveyed(self) -> JacobianSource:
        self._is_surveyed, self._tests = True, int(self.point.space.n > SMALL)
        return self._using(guess_structure(probe := _probe(self.point, seed=1)), probe)

    def linearise(self) -> Operator:
        J = super().linearise()
        if self._is_matrix_free:
            return with_entries(J, self._last_resort, costly=True)
        if self._products.is_supplied:
            if self._structure is not None and check.lacks_entries(self.point, J, self.apply):
                return self._completed(J)
        elif self._tests and (guess := self._structure) is not None:
            self._tests -= 1
            if omissions.refutes(self.point, self._steps, J.entries(), guess) and self._widen():
                return self.linearise()
        self._count += 1
        if self._count == _MANY and self._structure is None and self._finds_late_pattern(J):
            return self.linearise()
        return J

    def _completed(self, J: Operator) -> Operator:
        """The user's products have refuted J. If F shows nothing more, it only preconditions."""
        if not self._widen():
            self._structure = None
            if self._options.factorises:
                return J
            self._chosen = Approximated(self._products, self.chosen)
        return self.linearise()

    def _finds_late_pattern(self, J: Operator) -> bool:
        """A small system is not searched at first. That pays once it has taken a few Jacobians."""
        n = self.point.space.n
        if not (isinstance(J, Dense) and 2 * _TINY < n <= SMALL) or self._options.wants_entries:
            return False
        if np.count_nonzero(J.array, axis=1).max() > _SPARSE * n:
            return False
        found = find_pattern(_probe(self.point, seed=1))
        if found is None or found.has_global_term or found.dense_rows.size:
            return False
        self._chosen = self._using(found)
        self.structure_version += 1
        return True

    @property
    def calls(self) -> int | None:
        return None if self._chosen is None else self._chosen.calls

    def refined(self) -> JacobianSource | None:
        if not self._is_matrix_free or self._steps.rule:
            return super().refined()
        self._take_some_entries()
        self.structure_version += 1
        return self

    def repaired(self, J: Operator, step: float, widen: bool) -> JacobianSource:
        if widen and self._may_omit(J) and self._widen():
            return self
        return super().repaired(J, step, widen)

    def _may_omit(self, J: Operator) -> bool:
        """A kink, too, makes J wrong. Telling it apart takes far fewer calls than a search."""
        point, structure = self.point, self._structure
        if structure is None or (point.space.n <= SMALL and isinstance(structure, Bandwidth)):
            return structure is not None
        return omissions.refutes(
            point, self._steps, J.entries(), structure
        ) or omissions.responds_outside(point, J.entries(), structure.dense_rows)

    def _using(self, found: Structure | None, probe: Probe | None = None) -> JacobianSource:
        """The source that suits both what was found and the linear algebra that was asked for."""
        n, options = self.point.space.n, self._options
        self._structure = None
        if isinstance(found, Pattern) and (found.has_global_term or found.dense_rows.size):
            needs_all = options.factorises if found.has_global_term else options.wants_band
            if n > MODERATE and not needs_all:
                return self._in_parts(found)
            found = None
        if isinstance(found, Bandwidth) and not options.wants_band:
            found = found if memory.fits(32.0 * n * sum(found)) else None
        if found is None and n > MODERATE and not options.wants_entries:
            self._is_matrix_free = True
            return self._products
        self._structure = found
        is_long = isinstance(found, Bandwidth) and 2 * SAVING <= sum(found) < n / _NODES
        if is_long and probe and not self._products.is_supplied:
            assert isinstance(found, Bandwidth)
            return PeriodicColours(self.point, self._steps, find_periodic(probe, found))
        return self._coloured(self._compression(found))

    def _in_parts(self, pattern: Pattern) -> JacobianSource:
        point, products, steps = self.point, self._products, self._steps
        if pattern.dense_rows.size:
            compression: Compression = SparseCompression(point.space, pattern.entries)
        else:
            compression = self._compression(pattern)
        if pattern.has_global_term:
            core = without_global_term(products, steps, compression)
        else:
            core, self._structure = self._coloured(compression), pattern
        if not pattern.dense_rows.size:
            return core
        supports: list[Indices] = [np.arange(point.space.n)] * pattern.dense_rows.size
        return Bordered(products, steps, core, pattern, supports, self._options.factorises)

    def _widen(self) -> bool:
        """Add all that F shows near the present x. Tells whether any of it is new."""
        if (old := self._structure) is None:
            return False
        if not self._is_surveyed:
            self._chosen = self._surveyed()
            self.structure_version += 1
            return True
        n, probe = self.point.space.n, _probe(self.point, self.point.version + 1)
        new = (
            find_pattern(probe)
            if n <= SMALL and isinstance(old, Pattern)
            else prove_structure(probe)
        )
        if new is not None:
            if (new := widened(old, new, n)) is None:
                return False
        elif n > MODERATE and not self._options.factorises:  # the old entries can precondition
            new = old.pattern(n)._replace(has_global_term=True)
        self._chosen = self._using(new)
        self.structure_version += 1
        return True

    def _last_resort(self) -> Operator:
        if self._is_matrix_free:
            self._take_some_entries()
        return self.linearise()

    def _take_some_entries(self) -> None:
        """A full matrix if that is affordable, or else a narrow band as a preconditioner."""
        self._is_matrix_free = False
        if self.point.space.n <= _DENSE_AT_NEED:
            self._chosen = self._coloured(self._compression(None))
        else:
            band = self._compression(Bandwidth(2, 2))
            self._chosen = without_global_term(self._products, self._steps, band)


class OnDemand(Detected):
    """The user's products, until a Krylov method proves slow on them and asks for entries."""

    def choose(self) -> JacobianSource:
        self._is_matrix_free = True
        return self._products

    def _take_some_entries(self) -> None:
        self._is_matrix_free = False
        self._chosen = super().choose()
        if self._is_matrix_free:
            super()._take_some_entries()
        self.structure_version += 1


def _probe(point: Point, seed: int) -> Probe:
    scales = None if point.scales.are_guessed else point.scales.in_full(point.scales.typical)
    return Probe(point.residual.evaluate, point.x, point.box, seed=seed, scales=scales)


def thinned(pattern: sparse.csr_array, rows: Indices, first: int = 0) -> sparse.csr_array:
    """The pattern with only a few entries left in these rows. Differences lump the rest on them."""
    for i in rows:
        entries = slice(*pattern.indptr[i : i + 2])
        columns = pattern.indices[entries]
        pattern.data[entries] = (columns == first + i) | (
            abs(np.arange(columns.size) - columns.size // 2) < 3
        )
    pattern.eliminate_zeros()
    return pattern
