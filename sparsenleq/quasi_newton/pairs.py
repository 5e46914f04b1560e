"""The newest secant pairs (s, y) and their inner products."""

from typing import NamedTuple

import numpy as np

from sparsenleq.vectors import Space, Vector, scale

_FIRST_CAPACITY = 8  # of an unlimited memory, which then doubles as it fills


class Window(NamedTuple):
    """All that is known of some pairs without touching a long vector.

    A pair has a row i for its s and the row i + 1 for its y. ``order`` lists each pair's i, oldest
    first, and ``gram`` holds the inner products of all the rows.
    """

    order: list[int]
    gram: Vector

    def newest(self) -> tuple[float, float, float]:
        """s's, s'y and y'y for the newest pair."""
        i = self.order[-1]
        return float(self.gram[i, i]), float(self.gram[i, i + 1]), float(self.gram[i + 1, i + 1])


class Pairs:
    """A ring buffer of pairs, each divided by ||s||, which changes no secant update.

    A pair is first proposed and then stored, so that one which is refused displaces nothing.
    """

    def __init__(self, space: Space, memory: int | None) -> None:
        self._space = space
        self._memory = memory
        self._rows = np.empty((2 * (memory or _FIRST_CAPACITY), space.n))
        self.clear()

    def clear(self) -> None:
        self.window = Window([], np.empty((0, 0)))

    @property
    def rows(self) -> Vector:
        return self._rows[: len(self.window.gram)]

    def propose(self, s: Vector, y: Vector) -> tuple[Window, float] | None:
        """The window with this pair in it, and ||s||; None if s or y vanishes or overflows."""
        products = self._space.project_two(self.rows, s, y)
        ss, yy = float(products[-2, 0]), float(products[-1, 1])
        if not (1e-290 < ss < 1e290 and 1e-290 < yy < 1e290 and 1e-290 < yy / ss < 1e290):
            return None
        length = ss**0.5
        products /= length
        products[-2:] /= length

        order, old = self.window
        if len(order) == self._memory:
            i, order, gram = order[0], order[1:], old.copy()
        else:
            i, gram = len(old), bordered(old)
        pair = slice(i, i + 2)
        gram[: len(old), pair] = products[:-2]
        gram[pair, pair] = products[-2:]
        gram[pair] = gram[:, pair].T
        return Window([*order, i], gram), length

    def store(self, s: Vector, y: Vector, window: Window, length: float) -> None:
        """Keep the pair for which `propose` returned this window and length."""
        i = window.order[-1]
        if i == len(self._rows):
            full, self._rows = self._rows, np.empty((2 * i, self._space.n))
            self._rows[:i] = full
        scale(self._rows[i], 1 / length, s)
        scale(self._rows[i + 1], 1 / length, y)
        self.window = window


def bordered(matrix: Vector) -> Vector:
    """A copy with two more rows and columns, all zero: room for one more pair."""
    larger = np.zeros((len(matrix) + 2, len(matrix) + 2))
    larger[:-2, :-2] = matrix
    return larger
