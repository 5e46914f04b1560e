"""Scratch vectors, lent for a block so that two users never hold the same one."""

import numpy as np
from numpy.typing import NDArray


class Pool:
    """Lends vectors of one length. What comes back is lent again, since fresh memory is slow."""

    def __init__(self, n: int) -> None:
        self._n = n
        self._idle: dict[int | None, list[NDArray[np.float64]]] = {None: []}

    def take(self, count: int) -> "Loan":
        """``with pool.take(2) as (u, v):`` lends two vectors, with arbitrary contents."""
        return Loan(self._idle[None], (self._n,), count)

    def take_rows(self, rows: int, count: int = 1) -> "Loan":
        """The same for matrices of ``rows`` vectors. Rows that are never written take no memory."""
        return Loan(self._idle.setdefault(rows, []), (rows, self._n), count)

    def acquire(self) -> NDArray[np.float64]:
        """A vector for an owner that outlives any block. It may `release` it, or keep it."""
        return self._idle[None].pop() if self._idle[None] else np.empty(self._n)

    def release(self, *vectors: NDArray[np.float64]) -> None:
        self._idle[None].extend(vectors)


class Loan:
    def __init__(self, idle: list[NDArray[np.float64]], shape: tuple[int, ...], count: int) -> None:
        self._idle, self._shape, self._count = idle, shape, count

    def __enter__(self) -> list[NDArray[np.float64]]:
        idle = self._idle
        self._lent = [idle.pop() if idle else np.empty(self._shape) for _ in range(self._count)]
        return self._lent

    def __exit__(self, *exception: object) -> None:
        self._idle.extend(self._lent)
