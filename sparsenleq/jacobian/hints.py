"""From the user's ``bandwidth`` or ``sparsity`` to a source of differences."""

from typing import Any

import numpy as np
from scipy import sparse

from sparsenleq.core import memory
from sparsenleq.core.ranks import jointly
from sparsenleq.core.vectors import Space
from sparsenleq.jacobian.base import JacobianSource
from sparsenleq.jacobian.distributed import HintedRows
from sparsenleq.jacobian.steps import Steps
from sparsenleq.jacobian.structure import MODERATE, Hinted, thinned
from sparsenleq.residual.layout import Layout, numbers
from sparsenleq.residual.options import Options
from sparsenleq.sparsity.found import BORDER, Bandwidth, Indices, Pattern, dense_rows, without_rows

_BYTES_TO_CONVERT = 32  # for each entry of a full array that becomes a sparse pattern


def hinted(
    products: JacobianSource, steps: Steps, options: Options, layout: Layout
) -> JacobianSource | None:
    """The structure that the user gave, if any: checked now, and allocated when it is used."""
    space = products.point.space
    if options.bandwidth is not None:
        lower, upper = (2 * k + 1 if layout.is_complex else k for k in options.bandwidth)
        return Hinted(products, steps, options, Bandwidth(lower, upper), [])
    if options.sparsity is None:
        return None
    entries = jointly(space.comm, lambda: _given_pattern(options.sparsity, layout, space))
    if has_global_columns(entries, space, "sparsity"):
        return HintedRows(products, steps, options, entries)
    dense = dense_rows(entries)
    if not 0 < dense.size <= BORDER or space.n <= MODERATE or options.wants_band:
        return Hinted(products, steps, options, Pattern(entries), [])
    if space.comm is not None:
        return Hinted(products, steps, options, Pattern(thinned(entries, dense)), [])
    supports: list[Indices] = [entries[[i]].indices for i in dense]
    return Hinted(products, steps, options, Pattern(without_rows(entries, dense), dense), supports)


def _given_pattern(sparsity: Any, layout: Layout, space: Space) -> sparse.csr_array:
    """A full array may be a broadcast view, which takes no memory until it is converted."""
    if not sparse.issparse(sparsity):
        sparsity = numbers(sparsity, "sparsity")
        layout.require_square(sparsity.shape, "sparsity", space.size)
        stored = sparsity[tuple(slice(None if stride else 1) for stride in sparsity.strides)]
        count = np.count_nonzero(stored) * (sparsity.size // stored.size)
        memory.require(
            sparsity.size + _BYTES_TO_CONVERT * float(count),
            f"A sparsity with n = {layout.unknowns:,} and {count:,} entries",
            "Give it as a scipy.sparse matrix, or if J is dense give no hint: then no matrix is "
            "needed.",
        )
    return layout.real_pattern(sparsity, space.size)


def has_global_columns(A: Any, space: Space, name: str) -> bool:
    """Whether a rank's matrix is its rows of the whole, and not just its own square block."""
    is_wide = bool(A.shape[1] > space.n)
    if space.any(is_wide) and space.any(not is_wide):
        raise ValueError(f"{name} has global columns on some ranks, and is square on others")
    return is_wide
