"""A guess at the band of a single field, from one call of F.

The call moves a few scattered columns away from x. If each changes the same few neighbouring rows,
and no other row changes, J looks like a full and narrow band. Entries that vanish at x are missed,
and so are most in boundary rows, so the guess needs a test.
"""

from collections.abc import Callable

import numpy as np

from sparsenleq.core.vectors import Vector
from sparsenleq.sparsity.found import Bandwidth

SHORTEST = 10_000
"""Unknowns; with fewer, the calls of a survey take no time worth saving."""

_COLUMNS = 64
_REACH = 8  # rows on either side; beside a wider band, a survey costs little
_MOVE = 2.0**-6  # of an unknown's size: F stays defined, and single precision notices
_FULL = 0.9  # of the columns reach the outermost diagonals; with two fields, half would


def guess_narrow_band(
    evaluate: Callable[[Vector, Vector], None], x: Vector, f: Vector, sizes: Vector, out: Vector
) -> Bandwidth | None:
    """``f`` is F(x). The call is made in ``sizes``, which is overwritten, and in ``out``."""
    spacing, random = x.size // _COLUMNS, np.random.default_rng(0)
    columns = spacing * np.arange(_COLUMNS) + random.integers(spacing // 4, spacing // 2, _COLUMNS)
    moved = np.append(columns, 0)  # on a ring, the last row reads the first column
    moves = _MOVE * sizes[moved]
    sizes[:] = x
    sizes[moved] += moves
    evaluate(sizes, out)
    changed = out != f
    changed[:_REACH] = False
    near = changed[columns[:, np.newaxis] + np.arange(-_REACH, _REACH + 1)]
    offsets = np.flatnonzero(near.any(axis=0))
    if not offsets.size or np.count_nonzero(changed) > near.sum() or near[:, [0, -1]].any():
        return None
    band = Bandwidth(int(offsets[-1]) - _REACH, _REACH - int(offsets[0]))
    is_full = min(band) >= 0 and near[:, offsets[[0, -1]]].mean(axis=0).min() > _FULL
    return band if is_full and 2 * offsets.size > sum(band) else None
