"""The two points between which a probe moves the unknowns.

The *base* is a random point near x, so that entries which vanish at x, as that of x_i x_j does at
zero, are seen. It stays within a few percent of x, or one term of a row might grow until its
rounding error hides the others.

The *target* is far from the base, so that weak entries show even in single precision. That hides
nothing: a row in which one term has grown has changed anyway. Where F is not finite, both points
are sought in other directions, and then closer in.

Near and far are measured in each unknown's own size, so units do not enter. An unknown has no size
if it is zero, or so small that its own equation does not notice it, as with sin(pi) or the tail of
a Gaussian. It is then taken to be of size one, until F overflows, explodes or fails to respond.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Space, Vector
from sparsenleq.sparsity.displacement import DIRECTIONS, RANDOM, UP, Move, displace

_NEAR = 2.0**-6  # from x to the base, in units of the size of an unknown
_FAR = 2.0**-1  # from the base to the target
_REACHES = tuple(32.0**-k for k in range(9))  # how a displacement is shortened
_UNITS = (1.0, 2.0**24, 2.0**48, 2.0**72)  # tried in turn for the unknowns that have no size
_EXPLOSION = 2.0**30  # growth of a row, over a step 8 or 32 times as long, that no power explains
_SLIGHT = 2.0**-10  # of 1 or of the largest size: a smaller unknown may be a zero in disguise
_UNNOTICED = 2.0**-16  # of a row: weaker entries than its own would be lost in single precision


class Points:
    """A base and a target near x, and F at both. That takes two calls if all goes well.

    Attributes
    ----------
    found
        Whether F is finite at the target.
    """

    def __init__(
        self,
        evaluate: Callable[[Vector, Vector], None],
        x: Vector,
        scales: Vector | None,
        box: tuple[Vector, Vector],
        seed: int,
        bold: bool,
    ) -> None:
        self._evaluate, self._x, self._box, self._seed = evaluate, x, box, seed
        self._space = Space(x.size)
        self._sizes = x if scales is None else np.where(scales > np.abs(x), scales, x)
        if bold:
            self._sizes = np.where(np.abs(self._sizes) < self._slight(), 0.0, self._sizes)
        self.base, self.target, self.f_base, self.f_target = (np.empty(x.size) for _ in range(4))
        self._place(_UNITS[0])
        if self.found and self._discard_unnoticed_sizes():
            self._place(_UNITS[0])
        sample = slice(None, None, x.size // 1000 | 1)
        for unit in _UNITS[1:]:
            if not self.found or np.any(self.f_base[sample] != self.f_target[sample]):
                break
            self._place(unit)

    def insist(self, x: Vector, out: Vector) -> None:
        """out = F(x), asked twice if it fails, since the failure may be a passing one."""
        if not self._finite(x, out):
            self._evaluate(x, out)

    def _place(self, unit: float) -> None:
        move = _move(1.0, RANDOM, unit)
        self.found = (
            self._try_base(move.times(_NEAR))
            and self._try_target(move)
            and not any(split(_exploded, self._x.size, self.f_target, self.f_base))
        )
        if not self.found:
            self.found = self._seek_target(unit, self._seek_base(unit))

    def _seek_base(self, unit: float) -> float:
        """Find a base at which F is finite and has not exploded, and return its reach."""
        fallback = Move(0.0, 0.0, UP)  # x itself
        for reach, direction in _attempts(1.0):
            move = _move(reach, direction, unit).times(_NEAR)
            if self._try_base(move):
                self._displace(self.target, self._x, move.times(1 / 8))
                self._evaluate(self.target, self.f_target)
                if not any(split(_exploded, self._x.size, self.f_base, self.f_target)):
                    return reach
                fallback = max(fallback, move)  # growth at every reach is only a high power
        self._displace(self.base, self._x, fallback)
        self.insist(self.base, self.f_base)
        return 1.0

    def _seek_target(self, unit: float, longest: float) -> bool:
        if any(self._try_target(_move(*attempt, unit)) for attempt in _attempts(longest)):
            return True
        self._displace(self.target, self.base, Move(_FAR, _FAR, RANDOM))
        self.f_target[:] = np.nan
        return False

    def _try_base(self, move: Move) -> bool:
        self._displace(self.base, self._x, move)
        return self._finite(self.base, self.f_base)

    def _try_target(self, move: Move) -> bool:
        # The negative factor sends a random step back across x, where F may have a kink.
        self._displace(self.target, self.base, move.times(-_FAR))
        return self._finite(self.target, self.f_target)

    def _discard_unnoticed_sizes(self) -> bool:
        """Move the slight unknowns, and strike the sizes of those whose own rows hardly change."""
        bound = self._slight()
        if not any(split(_any_slight, self._x.size, self._sizes, bound)):
            return False
        slight = (np.abs(self._sizes) < bound) & (self._sizes != 0)
        f = np.empty(self._x.size)
        self._evaluate(np.where(slight, self.target, self.base), f)
        with np.errstate(all="ignore"):
            row = np.maximum(np.abs(self.f_base), np.abs(self.f_target - self.f_base))
            unnoticed = slight & (np.abs(f - self.f_base) <= _UNNOTICED * row)
        self._sizes = np.where(unnoticed, 0.0, self._sizes)
        return bool(unnoticed.any())

    def _slight(self) -> float:
        return _SLIGHT * max(self._space.max_norm(self._sizes), 1.0)

    def _displace(self, out: Vector, x: Vector, move: Move) -> None:
        displace(out, x, self._sizes, self._box, move, self._seed)

    def _finite(self, x: Vector, out: Vector) -> bool:
        self._evaluate(x, out)
        return math.isfinite(self._space.max_norm(out))


def _attempts(longest: float) -> Iterator[tuple[float, int]]:
    return ((reach, way) for reach in _REACHES if reach <= longest for way in DIRECTIONS)


def _move(reach: float, direction: int, unit: float) -> Move:
    """Steps in proportion to a size are shortened last: a guessed size is likelier wrong."""
    return Move(min(1.0, 1024 * reach), reach * unit, direction)


@kernel
def _exploded(lo: int, hi: int, far: Vector, near: Vector) -> bool:
    count = 0
    for i in range(np.uint64(lo), np.uint64(hi)):
        count += (abs(far[i]) > _EXPLOSION * abs(near[i])) & (near[i] != 0)
    return count > 0


@kernel
def _any_slight(lo: int, hi: int, sizes: Vector, bound: float) -> bool:
    count = 0
    for j in range(np.uint64(lo), np.uint64(hi)):
        count += (abs(sizes[j]) < bound) & (sizes[j] != 0)
    return count > 0
