"""Which entries of the Jacobian to difference: from the user's hint, or found from F."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from sparsenleq.core import memory
from sparsenleq.core.ranks import jointly
from sparsenleq.core.vectors import Space, Vector
from sparsenleq.jacobian import check
from sparsenleq.jacobian.base import Approximated, Deferred, JacobianSource, with_entries
from sparsenleq.jacobian.coloured import Coloured
from sparsenleq.jacobian.compression import (
    BandCompression,
    Compression,
    FullCompression,
    SparseCompression,
)
from sparsenleq.jacobian.steps import Steps, own_sizes
from sparsenleq.linear.matrices import Band, Dense, Sparse, bandwidth, is_narrow
from sparsenleq.linear.operator import Operator
from sparsenleq.residual.layout import Layout
from sparsenleq.residual.options import Options
from sparsenleq.residual.point import Point
from sparsenleq.sparsity.bandwidth import find_bandwidth
from sparsenleq.sparsity.pattern import find_sparsity
from sparsenleq.sparsity.probe import Probe
from sparsenleq.status import Status, Stop

_TINY = 16  # unknowns: differencing every column costs less than looking for a band
_FEW = 150  # ... or than looking for a pattern
_MODERATE = 500  # ... or than doing without a matrix
_DENSE_AT_NEED = 4000  # unknowns up to which a full matrix rescues a failing Krylov method
_BORDER = 20  # full rows that a Krylov method makes up for in as many iterations
_NARROW, _WIDE = 33, 1000  # diagonals of a band


class _Structured(Deferred):
    """Differences on a structure. A single product goes to ``products``, which needs none."""

    def __init__(self, products: JacobianSource, steps: Steps, options: Options) -> None:
        super().__init__(products.point)
        self._products, self._steps, self._options = products, steps, options
        self._coloured: Coloured | None = None  # set if it holds all of J

    def apply(self, v: Vector, out: Vector) -> None:
        self._products.apply(v, out)

    def reset(self, keep_accuracy: bool = False) -> None:
        self._steps.reset(keep_accuracy)

    def _using(self, compression: Compression, is_partial: bool = False) -> JacobianSource:
        """A matrix that holds only a part of J can only precondition."""
        coloured = Coloured(self.point, self._steps, compression)
        self._coloured = None if is_partial else coloured
        return Approximated(self._products, coloured) if is_partial else coloured


class Hinted(_Structured):
    """The structure that the user gave. ``allocate()`` gives the arguments of `_using`."""

    def __init__(
        self,
        products: JacobianSource,
        steps: Steps,
        options: Options,
        allocate: Callable[[], tuple[Compression, bool]],
    ) -> None:
        super().__init__(products, steps, options)
        self._allocate = allocate

    def choose(self) -> JacobianSource:
        return self._using(*self._allocate())

    def require_right_hint(self, J: Operator) -> None:
        point, widths = self.point, self._options.bandwidth
        if self._coloured is None or not _misses_entries(point, self._coloured.compression):
            return
        if check.is_wrong(point, J.apply, check.references(point), check.GROSS):
            hint = "sparsity" if widths is None else f"bandwidth={widths}"
            raise Stop(Status.WRONG_STRUCTURE, f"Check {hint}.")


class Detected(_Structured):
    """The structure that F shows. If none pays, J is matrix-free for as long as that works."""

    _is_matrix_free = False

    def choose(self) -> JacobianSource:
        compression = _detect(self.point, self._options)
        self._is_matrix_free = compression is None
        return self._products if compression is None else self._using(compression)

    def linearise(self) -> Operator:
        J = super().linearise()
        return with_entries(J, self._last_resort, costly=True) if self._is_matrix_free else J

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
        old = self._coloured
        if widen and old and (wider := _widened(self.point, self._options, old.compression)):
            self._chosen = self._using(wider)
            self.structure_version += 1
            return self
        return super().repaired(J, step, widen)

    def _last_resort(self) -> Operator:
        if self._is_matrix_free:
            self._take_some_entries()
        return self.chosen.linearise()

    def _take_some_entries(self) -> None:
        """A full matrix if that is affordable, or else a band.

        A stencil with a few full rows or columns differs from the band by a matrix of low rank, so
        the band makes a good preconditioner for it.
        """
        space = self.point.space
        is_partial, self._is_matrix_free = space.n > _DENSE_AT_NEED, False
        compression = BandCompression(space, 2, 2) if is_partial else FullCompression(space.n)
        self._chosen = self._using(compression, is_partial)


def hinted(
    products: JacobianSource, steps: Steps, options: Options, layout: Layout
) -> Hinted | None:
    """The structure that the user gave, if any: checked now, and allocated when it is used."""
    space, source = products.point.space, partial(Hinted, products, steps, options)
    if options.bandwidth is not None:
        lower, upper = (2 * k + 1 if layout.is_complex else k for k in options.bandwidth)
        return source(lambda: (BandCompression(space, lower, upper), False))
    if options.sparsity is None:
        return None
    pattern = jointly(space.comm, lambda: layout.real_pattern(options.sparsity))
    incomplete = space.comm is not None
    full = np.diff(pattern.indptr) > _MODERATE  # each entry of such a row would cost a call
    if options.may_iterate and 0 < np.count_nonzero(full) <= _BORDER:
        pattern, incomplete = _thinned(pattern, np.flatnonzero(full)), True
    return source(lambda: (_compressed(space, pattern, options.wants_band), incomplete))


def _thinned(pattern: sparse.csr_array, rows: Any) -> sparse.csr_array:
    """The pattern with only a few entries left in these rows. Differences lump the rest on them."""
    for i in rows:
        entries = slice(*pattern.indptr[i : i + 2])
        columns = pattern.indices[entries]
        pattern.data[entries] = (columns == i) | (
            abs(np.arange(columns.size) - columns.size // 2) < 3
        )
    pattern.eliminate_zeros()
    return pattern


def _detect(point: Point, options: Options, seed: int = 1) -> Compression | None:
    """The structure that F shows near x. None means that a matrix would not pay."""
    space, banded = point.space, options.wants_band
    if space.n <= _TINY:
        return BandCompression(space, space.n, space.n) if banded else FullCompression(space.n)
    probe = Probe(point.residual.evaluate, point.x, point.box, seed=seed)
    if widths := find_bandwidth(probe, min(_NARROW, space.n // 2)):
        return BandCompression(space, *widths)
    if space.n > _FEW:
        if (pattern := find_sparsity(probe)) is not None:
            return _compressed(space, pattern, banded)
        if (widths := find_bandwidth(probe, min(_WIDE, space.n // 4))) and (
            banded or memory.fits(32.0 * space.n * sum(widths))
        ):
            return BandCompression(space, *widths)
    if banded:
        return BandCompression(space, space.n, space.n)
    return FullCompression(space.n) if space.n <= _MODERATE or options.wants_entries else None


def _widened(point: Point, options: Options, old: Compression) -> Compression | None:
    """A structure that holds ``old`` and what F shows near the present x; None if ``old`` does."""
    if isinstance(old.matrix, Dense) or (new := _detect(point, options, point.version + 1)) is None:
        return None
    if isinstance(new.matrix, Dense):
        return new
    if isinstance(a := old.matrix, Band) and isinstance(b := new.matrix, Band):
        widths = max(a.lower, b.lower), max(a.upper, b.upper)
        return None if widths == (a.lower, a.upper) else BandCompression(point.space, *widths)
    before = _pattern(old)
    union = before + _pattern(new)
    return _compressed(point.space, union, options.wants_band) if union.nnz > before.nnz else None


def _misses_entries(point: Point, compression: Compression) -> bool:
    """Whether some row of F responds to unknowns that the structure says it does not read."""
    space, A, f = point.space, compression.matrix, point.space.empty()
    pattern = A.ones() if isinstance(A, Band) else Sparse(_pattern(compression))
    step = 2.0**-12 * own_sizes(point)
    for seed in range(100, 132):
        moved = np.abs(space.random(seed)) < 0.5 + 0.5 / (len(compression.responses) + 1)
        if point.evaluate(point.x + (-1) ** seed * moved * step, f) < math.inf:
            unexpected = (f != point.f) & (pattern @ moved == 0)
            if space.any(unexpected.any()):
                return True
    return False


def _compressed(space: Space, pattern: sparse.csr_array, banded: bool) -> Compression:
    widths = bandwidth(pattern)
    if space.comm is None and (banded or is_narrow(pattern, *widths)):
        return BandCompression(space, *widths)
    return SparseCompression(space, pattern)


def _pattern(compression: Compression) -> Any:
    A = compression.matrix
    if isinstance(A, Band):
        return A.ones().tocsr()
    stored = A.tocsr()
    return sparse.csr_array((np.ones(stored.nnz), stored.indices, stored.indptr), A.shape)
