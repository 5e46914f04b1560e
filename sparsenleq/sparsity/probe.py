"""Ask a black-box residual which rows change when a set of columns moves.

A row that reads none of the moved unknowns repeats its arithmetic, and so its value, to the last
bit. The question needs no tolerance, and the scale of the rows does not enter. A probe holds two
points and evaluates F at mixtures of them.

The *base* is a random point near x, so that entries which vanish at x, as that of x_i x_j does at
zero, are seen. It stays within a few percent of x, or one term of a row might grow until its
rounding error hides the others. (An unknown that is zero has no size, and is taken to be of size
one until F overflows, explodes or fails to respond.)

The *target* is far from the base, so that weak entries show even in single precision. That hides
nothing: a row in which one term has grown has changed anyway. Where F is not finite, both points
are sought in other directions, and then closer in.

Some residuals spread rounding errors over all rows, as an FFT does, or are not repeatable. Then
one column changes many rows by next to nothing, and a row counts as changed only well
above its own noise.
"""

import math
from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Space, Vector
from sparsenleq.sparsity.displacement import DIRECTIONS, RANDOM, UP, displace
from sparsenleq.sparsity.roughness import roughness

Mask: TypeAlias = NDArray[np.bool_]

_NEAR = 2.0**-6  # from x to the base, in units of the size of an unknown
_FAR = 2.0**-1  # from the base to the target
_REACHES = tuple(32.0**-k for k in range(9))  # how a displacement is shortened
_EXPLOSION = 2.0**30  # growth of a row, over an eightfold step, that no modest power explains
_FAINT = 2.0**-10  # of a row's whole change from base to target; less than this may be noise
_MANY = 32  # rows; fewer faint changes are taken for weak entries
_NOISE_MARGIN = 16.0  # over the largest fourth difference, which is itself some 10 deviations
_RETREATS = 4  # times that the target is pulled in because a mixture leaves the domain


class Probe:
    """Two generic points near ``x``, and the residual at both. Set-up takes about four calls.

    Parameters
    ----------
    evaluate
        ``evaluate(x, out)`` fills ``out`` with F(x), or with NaN outside the domain of F.
    x
        The point of interest. It is kept, and never changed.
    box
        Arrays ``(lower, upper)`` that hold x, outside which ``evaluate`` is never called.
    space
        The space of x, which must be serial.
    seed
        Fixes the two points, and the generator `random` for the questions asked of them.
    """

    def __init__(
        self,
        evaluate: Callable[[Vector, Vector], None],
        x: Vector,
        box: tuple[Vector, Vector] | None = None,
        space: Space | None = None,
        seed: int = 1,
    ) -> None:
        self.n = n = x.size
        self._evaluate = evaluate
        self._x = x
        self._box = (np.empty(0), np.empty(0)) if box is None else box
        self._space = Space(n) if space is None else space
        self._seed = seed
        self.random = np.random.default_rng(seed)

        # The base and the target, with the entries in `_moved` exchanged.
        self._point, self._spare = np.empty(n), np.empty(n)
        self._moved = np.zeros(n, dtype=np.bool_)
        self._f, self._f_base, self._f_target = np.empty(n), np.empty(n), np.empty(n)
        self._noise = np.empty(0)  # a threshold for each row, if the residual needs them
        self._noisy = False

        for unit in (1.0, 2.0**24, 2.0**48, 2.0**72):  # the size of an unknown that is zero
            found = self._place_target(unit, self._place_base(unit))
            sample = slice(None, None, self.n // 1000 | 1)
            if not found or np.any(self._f_base[sample] != self._f_target[sample]):
                break
        self._retreats = _RETREATS if found else 0
        self._allow_for_noise()

    def another(self) -> "Probe":
        """A probe of the same residual near the same x, with other random points."""
        other = Probe(self._evaluate, self._x, self._box, self._space, self._seed + 1)
        if not other._noisy:
            other._noise, other._noisy = self._noise, self._noisy
        return other

    def ignore_rounding(self) -> None:
        """From now on, take no change of a few units in a row's last place for an entry.

        Noise that is too faint to find with one column still tips a row that is near a tie.
        """
        if not self._noise.size:
            self._noise = 2 * self._roughness(self._point, self._x, 1e-5)

    def is_coarse(self) -> bool:
        """Whether F has so few digits that the effects of two columns may cancel by chance."""
        if self._noisy:
            return True
        self._move(np.zeros(self.n, dtype=np.bool_))
        self._insist(self._between(self._point, self._spare, 2.0**-32), self._f)
        blind = (self._f == self._f_base) & (self._f_target != self._f_base)
        return bool(16 * np.count_nonzero(blind) > self.n)

    def changed(self, columns: Mask) -> Mask:
        """The rows that change when these columns move from the base to the target."""
        return self._ask(columns, (self._f_base,))[0]

    def changed_from_both(self, columns: Mask) -> list[Mask]:
        """From one call, the rows that read these columns, and those that read the others."""
        return self._ask(columns, (self._f_base, self._f_target))

    def _ask(self, columns: Mask, references: tuple[Vector, ...]) -> list[Mask]:
        answers, finite = self._compare(columns, references)
        if not finite and self._retreats:  # the failure may be a passing one
            answers, finite = self._compare(columns, references)
        while not finite and self._retreats:
            self._retreat()
            answers, finite = self._compare(columns, references)
        return answers  # a row that is still not finite counts as changed

    def _compare(self, columns: Mask, references: tuple[Vector, ...]) -> tuple[list[Mask], bool]:
        self._move(columns)
        self._evaluate(self._point, self._f)
        answers, finite = [], True
        for reference in references:
            rows = np.empty(self.n, dtype=np.bool_)
            finite = all(split(_differ, self.n, rows, self._f, reference, self._noise))
            answers.append(rows)
        return answers, finite

    def _move(self, columns: Mask) -> None:
        split(_exchange, self.n, self._point, self._spare, self._moved, columns)

    def _place_base(self, unit: float) -> float:
        """Find a base at which F is finite and has not exploded, and return its reach."""
        fallback = 0.0, 0.0, 0.0, UP  # x itself
        for reach, direction in _attempts(1.0):
            relative, zero = _NEAR * _relative(reach), _NEAR * reach * unit
            self._displace(self._point, self._x, relative, 0.0, zero, direction)
            if self._finite(self._point, self._f_base):
                self._displace(self._spare, self._x, relative / 8, 0.0, zero / 8, direction)
                self._evaluate(self._spare, self._f)
                if not any(split(_exploded, self.n, self._f_base, self._f)):
                    return reach
                # Growth that is the same at every reach is only a high power.
                fallback = max(fallback, (relative, 0.0, zero, direction))
        self._displace(self._point, self._x, *fallback)
        self._insist(self._point, self._f_base)
        return 1.0

    def _place_target(self, unit: float, longest: float) -> bool:
        """Find a target at which F is finite, and tell whether there is one."""
        # The negative sizes send a random step back across x, where F may have a kink.
        for reach, direction in _attempts(longest):
            relative, least = -_FAR * _relative(reach), -_FAR * reach * unit
            self._displace(self._spare, self._point, relative, least, least, direction)
            if self._finite(self._spare, self._f_target):
                return True
        self._displace(self._spare, self._point, _FAR, _FAR, _FAR, RANDOM)
        self._f_target[:] = np.nan
        return False

    def _retreat(self) -> None:
        """Pull the target towards the base."""
        self._retreats -= 1
        self._move(np.zeros(self.n, dtype=np.bool_))
        self._spare[:] = self._between(self._point, self._spare, 1 / 16)
        self._insist(self._spare, self._f_target)

    def _allow_for_noise(self) -> None:
        """Set thresholds if one column changes several rows by no more than their noise."""
        if self.n < 16:  # noise makes the pattern full, which costs nothing at this size
            return
        many = min(self.n // 4, _MANY)
        others = np.ones(self.n, dtype=np.bool_)  # rounding errors are largest at the target
        others[self.random.integers(self.n // 4, self.n // 2)] = False
        rows = np.flatnonzero(self._ask(others, (self._f_target,))[0])
        rows = rows[:: rows.size // 10_000 + 1]
        with np.errstate(all="ignore"):
            change = np.abs(self._f[rows] - self._f_target[rows])
            faint = change < _FAINT * np.abs(self._f_base[rows] - self._f_target[rows])
        if np.count_nonzero(faint) >= many:
            noise = _NOISE_MARGIN * self._roughness(self._spare, self._point, 1e-4)
            if np.count_nonzero(change <= noise[rows]) >= many:
                self._noise, self._noisy = noise, True

    def _roughness(self, start: Vector, end: Vector, step: float) -> Vector:
        """The noise of each row near ``start``, seen on the line towards ``end``."""
        self._move(np.zeros(self.n, dtype=np.bool_))

        def along(t: float) -> Vector:
            f = np.empty(self.n)
            self._insist(self._between(start, end, t * step), f)
            return f

        return roughness(along)

    def _between(self, start: Vector, end: Vector, t: float) -> Vector:
        point = end - start
        point *= t
        point += start
        return np.clip(point, *self._box, out=point) if self._box[0].size else point

    def _displace(
        self, out: Vector, x: Vector, relative: float, least: float, zero: float, direction: int
    ) -> None:
        displace(out, x, self._box, (relative, least, zero), direction, self._seed)

    def _finite(self, x: Vector, out: Vector) -> bool:
        self._evaluate(x, out)
        return math.isfinite(self._space.max_norm(out))

    def _insist(self, x: Vector, out: Vector) -> None:
        if not self._finite(x, out):
            self._evaluate(x, out)


def _attempts(longest: float) -> Iterator[tuple[float, int]]:
    return ((reach, way) for reach in _REACHES if reach <= longest for way in DIRECTIONS)


def _relative(reach: float) -> float:
    """Steps in proportion to the unknown are shortened last: a guessed size is likelier wrong."""
    return min(1.0, 1024 * reach)


@kernel
def _exploded(lo: int, hi: int, far: Vector, near: Vector) -> bool:
    far, near = far[lo:hi], near[lo:hi]
    count = 0
    for i in range(far.size):
        count += (abs(far[i]) > _EXPLOSION * abs(near[i])) & (near[i] != 0)
    return count > 0


@kernel
def _exchange(lo: int, hi: int, a: Vector, b: Vector, moved: Mask, wanted: Mask) -> None:
    a, b, moved, wanted = a[lo:hi], b[lo:hi], moved[lo:hi], wanted[lo:hi]
    for j in range(a.size):
        first, second, swap = a[j], b[j], moved[j] != wanted[j]
        a[j] = second if swap else first
        b[j] = first if swap else second
        moved[j] = wanted[j]


@kernel
def _differ(lo: int, hi: int, rows: Mask, f: Vector, reference: Vector, noise: Vector) -> bool:
    """Mark where f differs from the reference, and tell whether f is finite."""
    rows, f, reference, noise = rows[lo:hi], f[lo:hi], reference[lo:hi], noise[lo:hi]
    failures = 0
    for i in range(f.size):
        rows[i] = not abs(f[i] - reference[i]) <= (noise[i] if noise.size else 0.0)
        failures += not abs(f[i]) < math.inf
    return failures == 0
