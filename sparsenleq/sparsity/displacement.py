"""Random points at a set distance from a given one, inside a box."""

from typing import NamedTuple

import numpy as np

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Space, Vector

# Inward keeps the sign of each unknown, and a fraction within [0, 1].
RANDOM, INWARD, UP, DOWN = DIRECTIONS = range(4)


class Move(NamedTuple):
    """Each unknown moves by between half and all of ``relative`` times its size.

    One of size zero moves by that much of ``abs(absolute)``, whose sign can reverse the random
    direction.
    """

    relative: float
    absolute: float
    direction: int

    def times(self, factor: float) -> "Move":
        return Move(factor * self.relative, factor * self.absolute, self.direction)


def displace(
    out: Vector, x: Vector, sizes: Vector, box: tuple[Vector, Vector], move: Move, seed: int
) -> None:
    """Fill ``out`` with x plus a random step, turned round or shortened where it meets the box.

    The signs of ``sizes`` do not matter. The box is a pair of empty arrays if there are no bounds.
    """
    Space(x.size).random(seed, out)
    split(_displace, x.size, out, x, sizes, *box, *move)


def between(start: Vector, end: Vector, t: float | Vector, box: tuple[Vector, Vector]) -> Vector:
    """start + t (end - start), projected on the box."""
    point = end - start
    point *= t
    point += start
    return np.clip(point, *box, out=point) if box[0].size else point


@kernel
def _displace(
    lo: int,
    hi: int,
    out: Vector,
    x: Vector,
    sizes: Vector,
    lower: Vector,
    upper: Vector,
    relative: float,
    absolute: float,
    direction: int,
) -> None:
    for j in range(np.uint64(lo), np.uint64(hi)):
        here, draw = x[j], out[j]
        length = abs(absolute) if sizes[j] == 0 else abs(relative * sizes[j])
        if direction == RANDOM:
            up = (draw > -0.7) == (absolute > 0)  # uneven odds, or a mean of x would not move
        elif direction == INWARD:
            up = (here < 0) == (length < abs(here))
        else:
            up = direction == UP
        step = length * abs(draw) if up else -length * abs(draw)
        if lower.size:
            below, above = lower[j] - here, upper[j] - here
            if not below < step < above:
                step = -step
            if not below < step < above:
                step = 0.5 * abs(draw) * (above if above > -below else below)
            out[j] = min(max(here + step, lower[j]), upper[j])
        else:
            out[j] = here + step
