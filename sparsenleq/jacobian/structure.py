"""Which entries of the Jacobian to difference: from the user's hint, or found from F."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from sparsenleq.core import memory
from sparsenleq.core.vectors import Space
from sparsenleq.jacobian.compression import (
    BandCompression,
    Compression,
    FullCompression,
    SparseCompression,
)
from sparsenleq.jacobian.steps import own_sizes
from sparsenleq.linear.matrices import Band, Dense, Sparse, bandwidth, is_narrow
from sparsenleq.model.iterate import Iterate
from sparsenleq.residual.options import KRYLOV_METHODS
from sparsenleq.sparsity.bandwidth import find_bandwidth
from sparsenleq.sparsity.pattern import find_sparsity
from sparsenleq.sparsity.probe import Probe

_TINY = 16  # unknowns: differencing every column costs less than looking for a band
_SMALL = 150  # ... or than looking for a pattern
_MODERATE = 500  # ... or than doing without a matrix
_BORDER = 20  # full rows that a Krylov method makes up for in as many iterations
_NARROW, _WIDE = 33, 1000  # diagonals of a band


def hinted(point: Iterate) -> Callable[[], tuple[Compression, bool]] | None:
    """The structure that the user gave, if any: checked now, and allocated when called for.

    It comes with a flag that is set if it holds only a part of J, and so can only precondition.
    """
    system, space = point.system, point.space
    options, layout = system.options, system.layout
    if options.bandwidth is not None:
        lower, upper = (2 * k + 1 if layout.is_complex else k for k in options.bandwidth)
        return lambda: (BandCompression(space, lower, upper), False)
    if options.sparsity is None:
        return None
    pattern = system.jointly(lambda: layout.real_pattern(options.sparsity))
    incomplete = space.comm is not None
    full = np.diff(pattern.indptr) > _MODERATE  # each entry of such a row would cost a call
    iterative = options.linear_solver in ("auto", *KRYLOV_METHODS)
    if iterative and 0 < np.count_nonzero(full) <= _BORDER:
        pattern, incomplete = _thinned(pattern, np.flatnonzero(full)), True
    return lambda: (_compressed(space, pattern, options.linear_solver == "banded"), incomplete)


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


def detected(point: Iterate, seed: int = 1) -> Compression | None:
    """The structure that F shows near x. None means that a matrix would not pay."""
    space, options = point.space, point.system.options
    banded = options.linear_solver == "banded"
    if space.n <= _TINY:
        return BandCompression(space, space.n, space.n) if banded else FullCompression(space.n)
    probe = Probe(point.system.evaluate, point.x, point.box, space, seed=seed)
    if widths := find_bandwidth(probe, min(_NARROW, space.n // 2)):
        return BandCompression(space, *widths)
    if space.n > _SMALL:
        if (pattern := find_sparsity(probe)) is not None:
            return _compressed(space, pattern, banded)
        if (widths := find_bandwidth(probe, min(_WIDE, space.n // 4))) and (
            banded or memory.fits(32.0 * space.n * sum(widths))
        ):
            return BandCompression(space, *widths)
    if banded:
        return BandCompression(space, space.n, space.n)
    return FullCompression(space.n) if space.n <= _MODERATE or options.wants_entries else None


def widened(point: Iterate, old: Compression) -> Compression | None:
    """A structure that holds ``old`` and what F shows near the present x; None if ``old`` does."""
    if isinstance(old.matrix, Dense) or (new := detected(point, point.version + 1)) is None:
        return None
    if isinstance(new.matrix, Dense):
        return new
    if isinstance(a := old.matrix, Band) and isinstance(b := new.matrix, Band):
        widths = max(a.lower, b.lower), max(a.upper, b.upper)
        return None if widths == (a.lower, a.upper) else BandCompression(point.space, *widths)
    before = _pattern(old)
    union = before + _pattern(new)
    banded = point.system.options.linear_solver == "banded"
    return _compressed(point.space, union, banded) if union.nnz > before.nnz else None


def misses_entries(point: Iterate, compression: Compression) -> bool:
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
