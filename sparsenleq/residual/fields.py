"""Which unknowns are alike, so that the largest of them is a scale for all.

A field is a temperature or a concentration at all the nodes of a grid. The fields are those of the
shape of x0, if its first or last axis is short. In a flat x, interleaved fields show by their
period: the least lag at which the entries have like magnitudes.

Fields may also lie one after another in a flat x. Their magnitudes then leave a gap, while a single
field fills all between its peak and its tails, so a gap starts a new field. That is not looked for
in a band, which cannot couple such fields.
"""

import numpy as np

from sparsenleq.core.jit import from_magnitude, kernel, magnitude
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Space, Vector

MOST_FIELDS = 64
"""A longer axis is one of space, and a flat system with no more unknowns has no fields."""

_SAMPLES = 256  # stretches of x in which the period is sought
_GOLDEN = 0.6180339887498949  # its multiples spread evenly, and fall in with no period
_ALIKE, _UNLIKE = 4.0, 2 << 52  # a ratio of magnitudes, and the same in the bits of a float64
_AS_SMOOTH = 1 / MOST_FIELDS  # the share of unlike pairs that one more field would cause
_ROUGH = 1 / 8  # with this share of unlike pairs at the best lag, x has no period
_STRETCH = 512  # entries that a kernel takes at a time, so that a short period vectorises
_BIN = 55  # the shift from the bits of a float64 to a bin of eight binades; an empty one is a gap
_BINS = 1 << (63 - _BIN)
_FEW = 1 / 32  # of the unknowns; fewer than these below a gap are a tail, and no field


class Fields:
    """The fields of the vectors of ``space``. A complex unknown has ``parts`` = 2 entries.

    Attributes
    ----------
    band
        The number of diagonals of J, if it is known to be a band; otherwise 0.
    """

    def __init__(self, space: Space, shape: tuple[int, ...] = (), parts: int = 1) -> None:
        self._space, self._parts, self.band = space, parts, 0
        axes = [length for length in shape if length > 1]
        self._given: tuple[int, int] | None = None  # the stride and the number of the fields
        if len(axes) > 1 and space.comm is None:  # the ranks' shapes need not agree
            if axes[-1] < min(MOST_FIELDS + 1, *axes[:-1]):
                self._given = parts, axes[-1]
            elif axes[0] < min(MOST_FIELDS + 1, *axes[1:]):
                self._given = space.n // axes[0], axes[0]
            elif min(axes) > MOST_FIELDS:  # otherwise the fields may be as many as the nodes
                self._given = space.n, 1

    @property
    def exist(self) -> bool:
        """If not, each unknown is its own field: in a small system, or one without coupling."""
        if self.band:
            return self.band > 1
        return self._space.size > MOST_FIELDS * self._parts

    def largest(self, v: Vector, out: Vector | None = None) -> Vector:
        """For each unknown, the largest |v| in its field. One field gives a single entry, which
        broadcasts and saves a pass through memory wherever it is read. Others reuse a long ``out``.
        """
        space, out = self._space, out if out is not None and out.size == v.size else None
        if not self.exist:
            return np.abs(v, out=out)
        most, least = space.maxima(split(_extremes, v.size, v))
        if self._given is None and most <= _ALIKE * -least:
            return np.array([most])
        stride, count, is_whole = (*self._given, True) if self._given else self._period(v)
        if count == 1 and is_whole:
            return np.array([most])
        out = space.empty() if out is None else out
        where = space.offset, stride, count
        if is_whole:
            values = np.array(space.maxima(split(_maxima, v.size, v, *where)))
            split(_spread, v.size, out, values, *where)
            return out
        tables = np.array(split(_histogram, v.size, v, *where))
        if space.comm is not None:
            tables = space.gather(tables[0] if len(tables) == 1 else _merged(tables))
        split(_look_up, v.size, out, v, _scales(_merged(tables)), *where)
        return out

    def _period(self, v: Vector) -> tuple[int, int, bool]:
        """The stride and number of interleaved fields, and whether there can be no others."""
        pairs = self._space.sums(_unlike_pairs(v, self._parts))
        shares = pairs[1:] / max(pairs[0], 1.0)
        lag = int(np.argmax(shares <= shares.min() + _AS_SMOOTH))
        is_periodic = shares[lag] <= _ROUGH
        return self._parts, lag + 1 if is_periodic else 1, bool(self.band and is_periodic)


def _merged(tables: Vector) -> Vector:
    return np.array([tables[:, 0].sum(axis=0), tables[:, 1].max(axis=0)])


@kernel
def _extremes(lo: int, hi: int, v: Vector) -> tuple[float, float]:
    """The largest magnitude, and minus the least."""
    most, least = 0, magnitude(np.inf)
    for j in range(np.uint64(lo), np.uint64(hi)):
        most, least = max(most, magnitude(v[j])), min(least, magnitude(v[j]))
    return from_magnitude(most), -from_magnitude(least)


@kernel
def _unlike_pairs(v: Vector, parts: int) -> Vector:
    """The number of sampled entries, and for each lag that of their unlike partners."""
    pairs = np.zeros(MOST_FIELDS + 1)
    lags = min(MOST_FIELDS, v.size // parts // 4)  # a field has a few nodes at least
    room = v.size - lags * parts
    for sample in range(min(_SAMPLES, room)):
        i = sample if room <= _SAMPLES else int(sample * _GOLDEN % 1 * room)
        pairs[0] += 1
        for lag in range(1, MOST_FIELDS + 1):
            partner = magnitude(v[i + lag * parts]) if lag <= lags else -2 * _UNLIKE
            pairs[lag] += abs(magnitude(v[i]) - partner) > _UNLIKE
    return pairs


@kernel
def _maxima(lo: int, hi: int, v: Vector, offset: int, stride: int, count: int) -> Vector:
    """The largest magnitude in each field."""
    period, largest = stride * count, np.zeros(count, np.int64)
    length = period * (_STRETCH // period)
    if length:  # whole periods are laid over each other
        table = np.zeros(length, np.int64)
        for start in range(lo, hi, length):
            for k in range(np.uint64(min(length, hi - start))):
                table[k] = max(table[k], magnitude(v[np.uint64(start) + k]))
        for q in range(length):
            field = (offset + lo + q) // stride % count
            largest[field] = max(largest[field], table[q])
    for run in range((offset + lo) // stride, 0 if length else (offset + hi - 1) // stride + 1):
        first, most = run * stride - offset, largest[run % count]
        for j in range(np.uint64(max(first, lo)), np.uint64(min(first + stride, hi))):
            most = max(most, magnitude(v[j]))
        largest[run % count] = most
    return largest.view(np.float64)


@kernel
def _spread(
    lo: int, hi: int, out: Vector, values: Vector, offset: int, stride: int, count: int
) -> None:
    """Give each unknown the value of its field."""
    period = stride * count
    length = period * (_STRETCH // period)
    last = min(lo + length, hi) if length else hi
    for run in range((offset + lo) // stride, (offset + last - 1) // stride + 1):
        first, value = run * stride - offset, values[run % count]
        for j in range(np.uint64(max(first, lo)), np.uint64(min(first + stride, last))):
            out[j] = value
    for start in range(last, hi, max(length, 1)):
        for k in range(np.uint64(min(length, hi - start))):
            out[np.uint64(start) + k] = out[np.uint64(lo) + k]


@kernel
def _histogram(lo: int, hi: int, v: Vector, offset: int, stride: int, count: int) -> Vector:
    """For each interleaved field and each bin, the number of entries and the largest."""
    table = np.zeros((2, count, _BINS))
    field, place = (offset + lo) // stride % count, (offset + lo) % stride
    for j in range(lo, hi):
        k = magnitude(v[j]) >> _BIN
        table[0, field, k] += 1
        table[1, field, k] = max(table[1, field, k], abs(v[j]))
        place += 1
        if place == stride:
            field, place = field + 1 if field + 1 < count else 0, 0
    return table


@kernel
def _scales(table: Vector) -> Vector:
    """The scale for each bin. Zeros belong to the field with the most unknowns."""
    scales = np.zeros(table.shape[1:])
    for field in range(len(scales)):
        counts, largest = table[0, field], table[1, field]
        scale, most, top = 0.0, 0.0, _BINS - 1
        while top > 0:
            bottom = top
            while bottom > 0 and counts[bottom]:
                bottom -= 1
            members = counts[bottom + 1 : top + 1].sum()
            if members and (scale == 0 or members > _FEW * counts.sum()):
                scale = largest[top]
            for k in range(bottom, top):
                scales[field, k + 1] = scale
            if members > most:
                most, scales[field, 0] = members, scale
            top = bottom - 1
    return scales


@kernel
def _look_up(
    lo: int, hi: int, out: Vector, v: Vector, scales: Vector, offset: int, stride: int, count: int
) -> None:
    field, place = (offset + lo) // stride % count, (offset + lo) % stride
    for j in range(lo, hi):
        out[j] = scales[field, magnitude(v[j]) >> _BIN]
        place += 1
        if place == stride:
            field, place = field + 1 if field + 1 < count else 0, 0
