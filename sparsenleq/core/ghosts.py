"""The entries of a distributed vector that one rank reads from the others."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.vectors import Space, Vector


class Ghosts:
    """A plan for fetching the entries with these ascending global ``indices``. It is collective."""

    def __init__(self, space: Space, indices: NDArray[np.integer]) -> None:
        self.indices, self._comm = indices, space.comm
        cuts = np.searchsorted(indices, np.cumsum(space.lengths)[:-1])
        wanted = np.split(indices, cuts)
        asked = space.comm.alltoall(wanted)
        self._lent = np.concatenate(asked) - space.offset
        self._incoming, self._outgoing = (
            [part.size for part in parts] for parts in (wanted, asked)
        )

    @property
    def ranks(self) -> list[int]:
        """Those that this one reads from, or that read from it."""
        return [int(rank) for rank in np.flatnonzero(np.add(self._incoming, self._outgoing))]

    def fetch(self, v: NDArray[Any]) -> NDArray[Any]:
        """The ghosts of the vector whose local slice is v."""
        ghosts = np.empty(self.indices.size, v.dtype)
        self._comm.Alltoallv([v[self._lent], self._outgoing], [ghosts, self._incoming])
        return ghosts

    def add_back(self, ghosts: Vector, v: Vector) -> None:
        """The transpose of `fetch`: add each ghost to the entry that it stands for."""
        returned = np.empty(self._lent.size)
        self._comm.Alltoallv([ghosts, self._incoming], [returned, self._outgoing])
        np.add.at(v, self._lent, returned)


def owners(space: Space, indices: NDArray[np.integer]) -> NDArray[np.intp]:
    """The rank that holds each of these global indices."""
    return np.searchsorted(np.cumsum(space.lengths), indices, side="right")
