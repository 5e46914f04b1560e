"""The newest secant pairs (s, y), as combinations of some stored rows.

Each pair is divided by ||s||, which changes no secant update. It is first proposed and then stored,
so that one which is refused displaces nothing.
"""

from typing import NamedTuple

import numpy as np

from sparsenleq.core.vectors import Space, Vector, expand, scale
from sparsenleq.quasi_newton.metric import Metric

_FIRST_CAPACITY = 16  # rows of an unlimited memory, which then doubles as it fills


class Window(NamedTuple):
    """All that is known of the pairs without touching a long vector.

    ``pairs[k]`` holds the coefficients of s and of y for the k-th oldest pair, and ``gram`` the
    inner products of the rows.
    """

    pairs: Vector
    gram: Vector

    def newest(self) -> tuple[float, float, float]:
        """s's, s'y and y'y for the newest pair."""
        (ss, sy), (_, yy) = (self.pairs[-1] @ self.gram @ self.pairs[-1].T).tolist()
        return ss, sy, yy


class Pairs:
    """What the two ways of keeping pairs share."""

    def __init__(self, space: Space, memory: int | None, capacity: int) -> None:
        self._space = space
        self._memory = memory
        self._rows = np.empty((capacity, space.n))
        self.clear()

    def clear(self) -> None:
        self.window = Window(np.empty((0, 2, 0)), np.empty((0, 0)))

    @property
    def rows(self) -> Vector:
        return self._rows[: len(self.window.gram)]

    def propose(self, s: Vector, y: Vector) -> Window | None:
        """The window with this pair in it; None if s or y vanishes or overflows."""
        raise NotImplementedError

    def store(self, s: Vector, y: Vector, window: Window) -> None:
        """Keep the pair that was proposed last."""
        self.window = window

    def orthonormalised(self, middle: Vector) -> Vector:
        """A small matrix with the nonzero eigenvalues of rows' middle rows."""
        raise NotImplementedError

    def _grow(self, capacity: int) -> None:
        full, self._rows = self._rows, np.empty((capacity, self._space.n))
        self._rows[: len(full)] = full

    def _with(self, pair: Vector, gram: Vector) -> Window:
        """A window with one more pair, less the oldest if the memory is full."""
        old = self.window.pairs
        kept = old[1:] if len(old) == self._memory else old
        pairs = padded(kept, (len(kept) + 1, 2, len(gram)))
        pairs[-1] = pair
        return Window(pairs, gram)


class Ring(Pairs):
    """The rows are s and y themselves, and a new pair overwrites the oldest.

    That takes one pass over the rows and one message. Inner products come from the Gram matrix,
    which resolves the angle between two rows only to about 1e-8.
    """

    def __init__(self, space: Space, memory: int | None) -> None:
        super().__init__(space, memory, _FIRST_CAPACITY if memory is None else 2 * memory)

    def propose(self, s: Vector, y: Vector) -> Window | None:
        products = self._space.project_two(self.rows, s, y)
        ss, yy = float(products[-2, 0]), float(products[-1, 1])
        if not _in_range(ss, yy):
            return None
        self._length = ss**0.5
        products[:-2] /= self._length
        products[-2:] /= ss

        pairs, old = self.window
        i = self._slot = int(pairs[0, 0].argmax()) if len(pairs) == self._memory else len(old)
        size, new = max(len(old), i + 2), slice(i, i + 2)
        gram = padded(old, (size, size))
        gram[: len(old), new] = products[:-2]
        gram[new, new] = products[-2:]
        gram[new] = gram[:, new].T
        return self._with(np.eye(2, size, i), gram)

    def store(self, s: Vector, y: Vector, window: Window) -> None:
        if self._slot == len(self._rows):
            self._grow(2 * self._slot)
        scale(self._rows[self._slot], 1 / self._length, s)
        scale(self._rows[self._slot + 1], 1 / self._length, y)
        super().store(s, y, window)

    def orthonormalised(self, middle: Vector) -> Vector:
        # Any R with R'R = gram will do, and this one exists for dependent rows too.
        lengths = np.sqrt(self.window.gram.diagonal())
        values, vectors = np.linalg.eigh(self.window.gram / np.outer(lengths, lengths))
        R = np.sqrt(values.clip(0))[:, np.newaxis] * vectors.T * lengths
        R = R[-self._space.size :]  # any other rows are zero but for rounding
        return R @ middle @ R.T


class Basis(Pairs):
    """The rows are an orthonormal basis of all the pairs seen, so there are at most n of them.

    That is as accurate as a dense matrix. No row is ever given up, so it serves an unlimited
    memory, and one large enough to span the whole space.
    """

    def __init__(self, space: Space, memory: int | None) -> None:
        super().__init__(space, memory, min(_FIRST_CAPACITY, space.size))

    def propose(self, s: Vector, y: Vector) -> Window | None:
        ss, yy = self._space.dots((s, s), (y, y))
        if not _in_range(ss, yy):
            return None
        of_s = self._coefficients(s, len(self.rows))
        of_y = self._coefficients(y, len(of_s))
        pair = np.array([padded(of_s, of_y.shape), of_y]) / ss**0.5
        return self._with(pair, np.eye(len(of_y)))

    def orthonormalised(self, middle: Vector) -> Vector:
        return middle

    def _coefficients(self, v: Vector, k: int) -> Vector:
        """v in terms of the first k rows and, if they do not span it, of a new one after them."""
        space = self._space
        first = space.project(self._rows[:k], v)
        if k == space.size:
            return first
        if k == len(self._rows):
            self._grow(min(2 * k, space.size))

        # Gram-Schmidt twice. If the second round removes much, the remainder was only rounding.
        rows, new = self._rows[:k], self._rows[k]
        second = space.project(rows, expand(new, 1.0, v, -first, rows))
        length = space.norm(expand(new, 1.0, new, -second, rows))
        if length <= max(np.abs(second).sum(), 1e-290):
            return first + second
        scale(new, 1 / length, new)
        return np.append(first + second, length)


def pairs_for(space: Space, memory: int | None) -> Pairs:
    """A `Metric` gets no basis: cancellation would part a row from its product with M."""
    if not isinstance(space, Metric) and (memory is None or 2 * memory >= space.size):
        return Basis(space, memory)
    return Ring(space, memory)


def padded(array: Vector, shape: tuple[int, ...]) -> Vector:
    """A copy, filled up with zeros to this shape."""
    larger = np.zeros(shape)
    larger[tuple(map(slice, array.shape))] = array
    return larger


def _in_range(ss: float, yy: float) -> bool:
    return 1e-290 < ss < 1e290 and 1e-290 < yy < 1e290 and 1e-290 < yy / ss < 1e290
