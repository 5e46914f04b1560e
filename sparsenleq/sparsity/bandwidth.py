"""Find the bandwidth of a Jacobian, and prove that no entry lies outside it.

One call that moves well-separated columns gives a guess. The rest of the work is to prove it.

Move the columns in alternate runs, as a square wave. A row whose whole band lies within one run
must have exactly its value at the probe's base or at its target. If it has not, it reads a column
in a run of the other kind. For a band of width w, two families of waves leave no entry unseen:

- The w shifts of a wave with runs of length w. One of them has a run that is just the row's band,
  which exposes the w columns on either side.
- The bits of the Gray code of the block number, for blocks of w or w + 1 columns. A band meets at
  most two blocks, whose codes differ in one bit. Every other block differs from them in another
  bit, and that wave exposes it.

With b bits the code repeats after 2^b blocks. Up to that size the proof is complete. Beyond it, a
lone entry escapes only if its distance from the diagonal is a whole number of periods, a chance
of about 2^-b. The mean block length is irrational, so that no round number is such a distance.

Rows that disprove the guess are measured by bisection, and the wider band is put to the proof.
"""

import math
from bisect import bisect_left
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.sparsity.found import Bandwidth
from sparsenleq.sparsity.probe import Mask, Probe

_BITS = 14
_ATTEMPTS = 12
_GOLDEN = (math.sqrt(5) - 1) / 2
_SAMPLES = 2000  # the most columns, or rows, that are measured at once


def find_bandwidth(probe: Probe, limit: int) -> Bandwidth | None:
    """The bandwidth ``(lower, upper)``, or None if lower + upper + 1 would exceed ``limit``.

    A band of width w takes at most w + 15 calls if it is the same in most rows.
    """
    if limit < 1:
        return None
    probe.allow_for_noise()
    reach = min(limit, probe.n) - 1  # the farthest that an entry may be from the diagonal
    lower, upper = _guess(probe, reach)
    for _ in range(_ATTEMPTS):
        if lower + upper >= limit:
            break
        refutation = _refute(probe, lower, upper)
        if refutation is None:
            return Bandwidth(lower, upper)
        wider = _measure(probe, *refutation, lower, upper, reach)
        if wider is None:
            break
        if wider == (lower, upper):  # at a kink, columns can matter jointly but not singly
            wider = min(lower + 1, probe.n - 1), min(upper + 1, probe.n - 1)
        lower, upper = wider
    return None


def _guess(probe: Probe, reach: int) -> tuple[int, int]:
    """The band of some columns that are too far apart to share a row."""
    n = probe.n
    gap = max(2 * reach + 2, n // _SAMPLES)
    count = max(n // (2 * gap), 1)
    chosen = np.arange(count) * 2 * gap + probe.random.integers(gap, size=count)
    if count == 1:
        chosen[0] = n // 2
    columns = np.zeros(n, dtype=np.bool_)
    columns[chosen] = True
    rows = np.flatnonzero(probe.changed(columns))
    if rows.size > count * (2 * reach + 1):
        return reach + 1, reach + 1
    offsets = rows - chosen[np.searchsorted((chosen[:-1] + chosen[1:]) // 2, rows)]
    return int(offsets.max(initial=0)), -int(offsets.min(initial=0))


def _waves(n: int, width: int) -> Iterator[tuple[float, float]]:
    """The run length and the shift of each wave of the proof."""
    for shift in range(width):
        yield width, shift + 0.5
    block = width + _GOLDEN
    bits = min(int((n + width - 1) / block).bit_length(), _BITS)
    if bits:
        yield block * 2 ** (bits - 1), 0.5
    for bit in range(bits - 1):
        yield block * 2 ** (bit + 1), block * 2**bit + 0.5


def _refute(probe: Probe, lower: int, upper: int) -> tuple[NDArray[np.intp], bool] | None:
    """Some rows with entries outside the band, and whether they show at the target, or None."""
    n, span = probe.n, lower + upper
    wave = np.empty(n + span, dtype=np.bool_)  # the band of row i is wave[i : i + span + 1]
    for run, shift in _waves(n, span + 1):
        split(_square_wave, wave.size, wave, 1 / run, shift)
        reads_moved, reads_unmoved = probe.changed_from_both(wave[lower : lower + n])
        first, last = wave[:n], wave[span:]
        for strays, at_target in (
            (reads_moved > (first | last), False),
            (reads_unmoved & first & last, True),
        ):
            if strays.any():
                return np.flatnonzero(strays), at_target
    return None


def _measure(
    probe: Probe, rows: NDArray[np.intp], at_target: bool, lower: int, upper: int, reach: int
) -> tuple[int, int] | None:
    """Widen the band to hold a sample of these rows, or return None if they are out of reach."""
    gap = max(2 * reach + 1, probe.n // _SAMPLES)
    sample = [rows[0]]
    while (k := np.searchsorted(rows, sample[-1] + gap)) < rows.size:
        sample.append(rows[k])

    def holds(below: int, above: int) -> bool:
        outside = np.ones(probe.n, dtype=np.bool_)
        for i in sample:
            outside[max(i - below, 0) : i + above + 1] = False
        changed = probe.changed_from_both(~outside)[1] if at_target else probe.changed(outside)
        return not changed[sample].any()

    if not holds(reach, reach):
        return None
    if not holds(lower, reach):
        lower = bisect_left(range(reach), True, lower + 1, key=lambda below: holds(below, reach))
    if not holds(reach, upper):
        upper = bisect_left(range(reach), True, upper + 1, key=lambda above: holds(reach, above))
    return lower, upper


@kernel
def _square_wave(lo: int, hi: int, out: Mask, rate: float, shift: float) -> None:
    out = out[lo:hi]
    for j in range(out.size):
        out[j] = int((lo + j + shift) * rate) & 1
