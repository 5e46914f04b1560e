"""Random points at a set distance from a given one, inside a box."""

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Space, Vector

# Inward keeps the sign of each unknown, and a fraction within [0, 1].
RANDOM, INWARD, UP, DOWN = DIRECTIONS = range(4)


def displace(
    out: Vector,
    x: Vector,
    box: tuple[Vector, Vector],
    sizes: tuple[float, float, float],
    direction: int,
    seed: int,
) -> None:
    """Fill ``out`` with x plus a random step, turned round or shortened where it meets the box.

    With ``sizes = (relative, least, zero)``, an unknown moves by between half and all of
    ``max(|relative * x|, |least|)``, or of ``|zero|`` if it is zero. A negative ``zero`` reverses
    the random direction. The box is a pair of empty arrays if there are no bounds.
    """
    Space(x.size).random(seed, out)
    split(_displace, x.size, out, x, *box, *sizes, direction)


@kernel
def _displace(
    lo: int,
    hi: int,
    out: Vector,
    x: Vector,
    lower: Vector,
    upper: Vector,
    relative: float,
    least: float,
    zero: float,
    direction: int,
) -> None:
    out, x, lower, upper = out[lo:hi], x[lo:hi], lower[lo:hi], upper[lo:hi]
    for j in range(out.size):
        here, draw = x[j], out[j]
        size = abs(zero) if here == 0 else max(abs(relative * here), abs(least))
        if direction == RANDOM:
            up = (draw > -0.7) == (zero > 0)  # uneven odds, or a mean of x would not move
        elif direction == INWARD:
            up = (here < 0) == (size < abs(here))
        else:
            up = direction == UP
        step = size * abs(draw) if up else -size * abs(draw)
        if lower.size:
            below, above = lower[j] - here, upper[j] - here
            if not below < step < above:
                step = -step
            if not below < step < above:
                step = 0.5 * abs(draw) * (above if above > -below else below)
            out[j] = min(max(here + step, lower[j]), upper[j])
        else:
            out[j] = here + step
