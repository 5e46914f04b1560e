"""Ask a collective residual which of this rank's rows change when a set of columns moves.

As in `sparsity.probe`, F is evaluated at mixtures of two random points near x. A set is a rule on
global indices, so every rank knows for any column whether it has moved, without a message.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from sparsenleq.core.vectors import Vector
from sparsenleq.residual.point import Point
from sparsenleq.sparsity.probe import Mask

_NEAR, _FAR = 2.0**-6, 2.0**-1  # of the sizes: from x to the base, and from there to the target
_REACHES = tuple(32.0**-k for k in range(8))  # by which both are shortened while F is undefined


class Columns(NamedTuple):
    """The columns j for which ``table[j // width % table.size]`` is set."""

    table: Mask
    width: int = 1

    def window(self, start: int, count: int, size: int) -> Mask:
        """Which of so many columns from ``start`` on are in the set, and in ``range(size)``."""
        first, skip = divmod(start, self.width)
        blocks = (skip + count - 1) // self.width + 1
        states = np.tile(np.roll(self.table, -first), blocks // self.table.size + 1)[:blocks]
        if self.width > 1:
            ends = np.clip(self.width * np.arange(blocks + 1) - skip, 0, count)
            states = np.repeat(states, np.diff(ends))
        states[: max(-start, 0)] = states[max(size - start, 0) :] = False
        return states


class Probe:
    """``random`` draws the same numbers on all ranks. ``is_placed`` tells if F is finite there."""

    def __init__(self, point: Point, seed: int) -> None:
        self.space, self.random, self._point = point.space, np.random.default_rng(seed), point
        self._f_base, self._f_target, self._f = (point.space.empty() for _ in range(3))
        way = point.sizes() * point.space.random(200 + seed)
        self.is_placed = any(
            self._place(reach * (sign * np.abs(way) if sign else way), crosses=not sign)
            for reach, sign in product(_REACHES, (0, 1, -1))
        )

    def changed(self, columns: Columns | Mask) -> Mask:
        """The rows that change when these columns move from the base to the target."""
        space = self.space
        if isinstance(columns, Columns):
            columns = columns.window(space.offset, space.n, space.size)
        self._point.residual.evaluate(np.where(columns, self._target, self._base), self._f)
        return self._f != self._f_base

    def changed_from_both(self, columns: Columns) -> tuple[Mask, Mask]:
        """From one call, the rows that read these columns, and those that read the others."""
        return self.changed(columns), self._f != self._f_target

    def _place(self, way: Vector, crosses: bool) -> bool:
        """If it ``crosses``, the target lies on the other side of x, where F may have a kink."""
        point = self._point
        self._base = point.x + _NEAR * way
        self._target = self._base + (-_FAR if crosses else _FAR) * way
        if point.box is not None:  # on a bound, both would otherwise be projected to one value
            self._target = np.where(
                point.box.outside(self._target), 2 * point.x - self._target, self._target
            )
        pairs = (self._base, self._f_base), (self._target, self._f_target)
        return all(point.evaluate(x, f) < math.inf for x, f in pairs)
