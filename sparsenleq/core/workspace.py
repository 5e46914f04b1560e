"""Scratch vectors that are allocated once."""

import numpy as np

from sparsenleq.core.vectors import Vector


class Workspace:
    """Named scratch arrays. A name gives the same array every time, with its last contents."""

    def __init__(self, n: int) -> None:
        self._n = n
        self._arrays: dict[str, Vector] = {}

    def __call__(self, name: str) -> Vector:
        if name not in self._arrays:
            self._arrays[name] = np.empty(self._n)
        return self._arrays[name]

    def rows(self, name: str, count: int) -> Vector:
        """A matrix of ``count`` vectors. Rows that are never written take no memory."""
        if len(self._arrays.get(name, ())) < count:
            self._arrays[name] = np.empty((count, self._n))
        return self._arrays[name]
