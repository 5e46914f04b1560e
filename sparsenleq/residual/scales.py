"""The two scales of an unknown: that of its field, and its own typical value.

The *field's scale* is the largest entry among like unknowns. It steers: steps and corrections are
measured by it, so that neither a tail nor a change of sign can hold up a step.

The *typical value* sets the difference steps. It is the field's scale too, until that proves too
long for some unknown; from then on each unknown follows its own value. Either way it falls only
slowly, because F may hide terms that do not shrink with x, as exp(x) - 1 does, and a step that
shrank sooner would be lost in their rounding error.
"""

import copy
import math

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.jit import from_magnitude, kernel, magnitude, reduction
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import EPS, Space, Vector
from sparsenleq.residual.fields import Fields

_DESCENT = 0.25  # of a typical value, for each Jacobian; Newton's method halves x at a double root
_FAINT = 2.0**-20  # of its typical value: the least scale of a field, which may be all noise
_FAR = 2.0**10  # a typical value that is wrong by less is not worth a new Jacobian
_AMONG_KINKS = 2.0**-8  # leaves five digits in a difference, and a margin over cancellation
_LEAST = 2.0**-960  # a difference step for this value is still a normal number


class Scales:
    """The scales of one solve. Neither counts for less than |x|, so methods take x too.

    Attributes
    ----------
    field, typical
        The scale of each unknown's field, and its typical value. Either may be a single entry that
        holds for all; a kernel reads them by `entry`.
    are_guessed
        Whether the typical values come from x alone, and no differences have tested them yet.
    among_kinks
        Whether F is taken to be piecewise smooth. A step across a kink mixes two branches.
    """

    def __init__(self, space: Space, fields: Fields | None = None) -> None:
        self._space, self.fields = space, fields or Fields(space)
        self._measured: Vector | None = None
        self.field = self.typical = np.ones(1)

    def start(self, x: Vector) -> None:
        self.are_guessed, self.among_kinks, self._are_own = True, False, False
        (self.typical, self._has_zero_field), self._measured = self._guess(x), None
        self.field = self.typical.copy()

    def copy(self) -> "Scales":
        other = copy.copy(self)
        other.field, other.typical = self.field.copy(), self.typical.copy()
        return other

    def at_start(self, x0: Vector) -> Vector:
        """The typical values that x0 suggests, as the first differences have corrected them."""
        guess = self.in_full(self._guess(x0)[0])
        if self._measured is None:
            return guess
        return np.where(x0 == 0, np.minimum(guess, self._measured), guess)

    def _guess(self, x: Vector) -> tuple[Vector, bool]:
        """A field that is all zero gets the scale of the largest, but at most 1. Is there one?"""
        scales = self.fields.largest(x)
        largest = self._space.max(float(scales.max()))
        zeros = split(_fill_zeros, scales.size, scales, min(largest or 1.0, 1.0))
        return scales, self._space.any(any(zeros))

    def follow(self, x: Vector) -> None:
        """Take the scales from x. That is done for each Jacobian."""
        self.field = self.fields.largest(x, self.field)
        if self._are_own or self.field.size != self.typical.size:
            self.field, self.typical = self.in_full(self.field), self.in_full(self.typical)
        least = _FAINT if self.fields.exist else 1.0  # a lone unknown may be passing through zero
        parts = split(_follow, self.field.size, self.field, self.typical, x, self._are_own, least)
        self._has_zero_field = self._space.any(any(parts))

    def in_full(self, scales: Vector) -> Vector:
        """With an entry for each unknown."""
        return scales if scales.size == self._space.n else np.full(self._space.n, scales[0])

    def complete(self, x: Vector, c: Vector) -> None:
        """A field that is as good as zero takes its scale from the Newton correction c.

        If that is as good as zero too, nothing is known, and the typical value stands in.
        """
        if self._has_zero_field and self.fields.exist:
            self._has_zero_field, faint = False, _FAINT * self.typical
            of_x, of_c = self.fields.largest(x), self.fields.largest(c)
            of_c = np.where(of_c > faint, of_c, self.typical)
            self.field = np.where(of_x > faint, self.field, of_c)

    @property
    def known_fields(self) -> Vector | None:
        """`field`, unless the units of some unknown are a guess."""
        return self.field if self.fields.exist and not self._has_zero_field else None

    @property
    def negligible(self) -> float:
        """The part of `field` below which an unknown is lost in the rounding error of its field."""
        return EPS if self.fields.exist else EPS * _FAINT

    @property
    def reach(self) -> float:
        """The factor by which difference steps are shorter than usual, to cross fewer kinks."""
        return _AMONG_KINKS if self.among_kinks else 1.0

    def lower_to(self, values: Vector) -> bool:
        """Take these typical values where they are far smaller. Tells whether any was."""
        return self._take(values, (values > _LEAST) & (_FAR * values < self.typical))

    def raise_to(self, values: Vector) -> bool:
        """Take these typical values where they are far larger. Tells whether any was."""
        return self._take(values, (values < math.inf) & (values > _FAR * self.typical))

    def widen(self, least: Vector) -> None:
        """Until the next `follow`, let no scale be less than this."""
        self.field, self.typical = np.maximum(self.field, least), np.maximum(self.typical, least)

    def _take(self, values: Vector, where: NDArray[np.bool_]) -> bool:
        if changes := self._space.any(where):
            self.typical, self._are_own = np.where(where, values, self.typical), True
            if self.are_guessed:
                self._measured = self.typical.copy()
        if not self.fields.exist:
            self.field = self.typical.copy()
        return changes

    def sizes(self, x: Vector, out: Vector | None = None) -> Vector:
        """Each unknown's own scale: |x|, but no less than its typical value."""
        out = np.abs(x, out=out)
        return np.maximum(out, self.typical, out=out)

    def own_max_norm(self, x: Vector, v: Vector) -> float:
        """The largest entry of v, each measured by `sizes`; inf if v is not finite."""
        return self._max_norm(x, v, self.typical)

    def max_norm(self, x: Vector, v: Vector) -> float:
        """The largest entry of v, each measured by its field; inf if v is not finite."""
        return self._max_norm(x, v, self.field)

    def _max_norm(self, x: Vector, v: Vector, least: Vector) -> float:
        parts = split(_max_norm, v.size, v, x, least)
        return self._space.max(max(parts) if sum(parts) < math.inf else math.inf)

    def gram(self, x: Vector, u: Vector, v: Vector, unit: float = 1.0) -> list[float]:
        """u'u, u'v, v'v and the `max_norm` of u, from one pass. Each entry is measured by its
        field, and in the products also by ``unit``, which keeps the squares in range.
        """
        parts = split(_gram, v.size, u, v, x, self.field, 1 / unit)
        if len(parts) == 1 and self._space.comm is None:
            return list(parts[0])
        table = np.array(parts)
        table = self._space.gather([*table[:, :3].sum(axis=0), table[:, 3].max()])
        return [*table[:, :3].sum(axis=0).tolist(), float(table[:, 3].max())]

    def norm(self, x: Vector, v: Vector, unit: float = 1.0) -> float:
        """The Euclidean norm of v, measured as in `gram`."""
        squares = self.gram(x, v, v, unit)[0]
        return math.sqrt(squares) if squares < math.inf else math.inf


@kernel
def entry(scales: Vector, j: int) -> float:
    """The scale of unknown j. The compiler takes the branch out of a loop."""
    value: float = scales[j] if scales.size > 1 else scales[0]
    return value


@kernel
def _fill_zeros(lo: int, hi: int, scales: Vector, guess: float) -> bool:
    scales, zeros = scales[lo:hi], 0
    for j in range(scales.size):
        zeros += scales[j] == 0
        scales[j] = max(guess if scales[j] == 0 else scales[j], _LEAST)
    return zeros > 0


@kernel
def _follow(
    lo: int, hi: int, field: Vector, typical: Vector, x: Vector, are_own: bool, least: float
) -> bool:
    field, typical, x, zeros = field[lo:hi], typical[lo:hi], x[lo:hi], 0
    for j in range(x.size):
        zeros += field[j] <= _FAINT * typical[j]
        value = abs(x[j]) if are_own else field[j]
        typical[j] = max(value, _DESCENT * typical[j], _LEAST) if value else typical[j]
        field[j] = max(field[j], least * typical[j])
    return zeros > 0


@kernel
def _max_norm(lo: int, hi: int, v: Vector, x: Vector, least: Vector) -> float:
    largest = 0
    for j in range(np.uint64(lo), np.uint64(hi)):
        largest = max(largest, magnitude(v[j] / max(abs(x[j]), entry(least, j))))
    return from_magnitude(largest)


@reduction
def _gram(
    lo: int, hi: int, u: Vector, v: Vector, x: Vector, field: Vector, factor: float
) -> tuple[float, float, float, float]:
    uu = uv = vv = 0.0
    largest = 0
    for j in range(np.uint64(lo), np.uint64(hi)):
        weight = 1.0 / max(abs(x[j]), entry(field, j))
        a, b = factor * (u[j] * weight), factor * (v[j] * weight)
        uu, uv, vv = uu + a * a, uv + a * b, vv + b * b
        largest = max(largest, magnitude(u[j] * weight))
    return uu, uv, vv, from_magnitude(largest)
