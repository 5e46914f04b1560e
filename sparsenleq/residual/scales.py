"""The size of each unknown, by which every step and every correction is measured.

The size of x_j is s_j = max(|x_j|, floor_j). The floor stands in where |x_j| says little: at a
zero, at a change of sign, in a tail. It begins at the size of the unknown's own kind in x0, and
rises with |x_j|. It falls only on evidence that it is too high: the steps have become far smaller
than it, or a difference step has met curvature. F may hide terms that do not shrink with x, as
exp(x) - 1 does, and a floor that fell sooner would lose the difference steps in their rounding.
"""

import math

import numpy as np

from sparsenleq.core.jit import from_magnitude, kernel, magnitude, reduction
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Space, Vector

_EXPONENTS = 2048  # of a float64
_GAP = 10  # empty binades that part two kinds of unknown; the values of one field leave none
_BELOW_TOP = 2.0**-4  # of the largest of its kind: the first floor of an unknown
_SETTLED = 2.0**-10  # a step this small for the sizes shows that they are too large, or x is found
_DESCENT = 2.0**-6  # of the floor for each Jacobian; the last two of a solve then stay accurate
_ZERO = 2.0**-44  # of its floor; an unknown below this is a zero with rounding error on it
_FAR_BELOW = 2.0**-10  # of its floor; a size above this is not worth a new Jacobian
_AMONG_KINKS = 2.0**-8  # leaves five digits in a difference, and a margin over a lost step
_LEAST = 2.0**-960  # a difference step for this size is still a normal number


class Scales:
    """The floors of one solve. Every method takes the x whose sizes are meant.

    Attributes
    ----------
    are_guessed
        Whether the floors come from x0 alone, and no differences have tested them yet.
    among_kinks
        Whether F is taken to be piecewise smooth. A step across a kink mixes two branches.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        self.floor = space.empty()

    def start(self, x0: Vector) -> None:
        self.at_start(x0, self.floor)
        self.are_guessed, self.among_kinks = True, False

    @property
    def reach(self) -> float:
        """The factor by which difference steps are shorter than usual, to cross fewer kinks."""
        return _AMONG_KINKS if self.among_kinks else 1.0

    def at_start(self, x0: Vector, out: Vector) -> Vector:
        """The sizes that x0 suggests.

        Unknowns in different units leave gaps among the exponents in x0, while a field fills all
        between its peak and its tails. So each run of exponents is taken for one kind. For a zero
        the size is a guess: that of the largest kind, but at most 1.
        """
        parts = split(_exponents, x0.size, x0)
        words = np.packbits(np.any(parts, axis=0)).view(np.uint32)  # a short message, and exact
        words = np.bitwise_or.reduce(self._space.gather(words).astype(np.uint32))
        present = np.flatnonzero(np.unpackbits(words.view(np.uint8))[1:]) + 1
        floors = np.ones(_EXPONENTS)
        for run in np.split(present, np.flatnonzero(np.diff(present) > _GAP) + 1):
            if run.size:
                top = math.ldexp(1.0, int(run[-1]) - 1023)
                floors[run], floors[0] = max(_BELOW_TOP * top, _LEAST), min(max(top, _LEAST), 1.0)
        split(_look_up, x0.size, out, x0, floors)
        return out

    def sizes(self, x: Vector, out: Vector | None = None) -> Vector:
        out = np.abs(x, out=out)
        return np.maximum(out, self.floor, out=out)

    def max_norms(self, x: Vector, v: Vector) -> tuple[float, float]:
        """max |v_j| / s_j and max |v_j| / |x_j|, with 0 / 0 = 0; inf if v is not finite."""
        maxima = self._space.maxima(split(_max_norms, v.size, v, x, self.floor))
        return (maxima[0], maxima[1]) if maxima[0] < math.inf else (math.inf,) * 2

    def gram(self, x: Vector, u: Vector, v: Vector, unit: float) -> list[float]:
        """u'u, u'v and v'v, with both measured as in `norm`."""
        parts = split(_gram, v.size, u, v, x, self.floor, 1 / unit)
        return self._space.sums(np.sum(parts, axis=0)).tolist()

    def norm(self, x: Vector, v: Vector, unit: float = 1.0) -> float:
        """The Euclidean norm of v / (unit s). ``unit`` keeps the squares in range."""
        squares = self._space.sum(sum(split(_squares, v.size, v, x, self.floor, 1 / unit)))
        return math.sqrt(squares) if squares < math.inf else math.inf

    def follow(self, x: Vector, relative_step: float, may_fall: bool) -> None:
        """Before each Jacobian, with the length of the step that led to x.

        An unknown that is smaller than that step may be nothing but error, and keeps its floor.
        """
        descent = _DESCENT if may_fall and relative_step < _SETTLED else 1.0
        split(_follow, x.size, self.floor, x, descent, min(max(relative_step, _ZERO), 1.0))

    def raise_to(self, sizes: Vector) -> bool:
        """Take these sizes where they are far larger, but finite. Tells whether any was."""
        higher = (sizes < math.inf) & (_FAR_BELOW * sizes > self.floor)
        np.copyto(self.floor, sizes, where=higher)
        return self._space.any(higher.any())

    def lower_to(self, sizes: Vector) -> bool:
        """Take these sizes where they are far smaller, but not zero. Tells whether any was."""
        lower = (sizes > _LEAST) & (sizes < _FAR_BELOW * self.floor)
        np.copyto(self.floor, sizes, where=lower)
        return self._space.any(lower.any())


@kernel
def _exponents(lo: int, hi: int, x: Vector) -> Vector:
    present = np.zeros(_EXPONENTS)
    for value in x[lo:hi]:
        present[magnitude(value) >> 52] = 1.0
    return present


@kernel
def _look_up(lo: int, hi: int, out: Vector, x: Vector, floors: Vector) -> None:
    out, x = out[lo:hi], x[lo:hi]
    for j in range(out.size):
        out[j] = max(abs(x[j]), floors[magnitude(x[j]) >> 52])


@kernel
def _max_norms(lo: int, hi: int, v: Vector, x: Vector, floor: Vector) -> tuple[float, float]:
    v, x, floor = v[lo:hi], x[lo:hi], floor[lo:hi]
    scaled = own = 0
    for j in range(v.size):
        scaled = max(scaled, magnitude(v[j] / max(abs(x[j]), floor[j])))
        own = max(own, magnitude(v[j] / max(abs(x[j]), _LEAST)))
    return from_magnitude(scaled), from_magnitude(own)


@reduction
def _squares(lo: int, hi: int, v: Vector, x: Vector, floor: Vector, factor: float) -> float:
    v, x, floor = v[lo:hi], x[lo:hi], floor[lo:hi]
    total = 0.0
    for j in range(v.size):
        scaled = factor * (v[j] / max(abs(x[j]), floor[j]))
        total += scaled * scaled
    return total


@kernel
def _follow(lo: int, hi: int, floor: Vector, x: Vector, descent: float, error: float) -> None:
    floor, x = floor[lo:hi], x[lo:hi]
    for j in range(x.size):
        size = abs(x[j])
        kept = floor[j] if size < error * floor[j] else descent * floor[j]
        floor[j] = max(max(size, kept), _LEAST)


@reduction
def _gram(
    lo: int, hi: int, u: Vector, v: Vector, x: Vector, floor: Vector, factor: float
) -> tuple[float, float, float]:
    uu = uv = vv = 0.0
    for j in range(np.uint64(lo), np.uint64(hi)):
        size = max(abs(x[j]), floor[j])
        a, b = factor * (u[j] / size), factor * (v[j] / size)
        uu, uv, vv = uu + a * a, uv + a * b, vv + b * b
    return uu, uv, vv
