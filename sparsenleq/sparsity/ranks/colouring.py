"""Colour each rank's own columns so that no row, on any rank, has a colour twice.

For a stencil the global index modulo some p does it. Otherwise each rank is sent the rows that read
its columns. Ranks then colour greedily in turns, in which no two neighbours act at once.
"""

from itertools import count

import numpy as np
from scipy import sparse
from scipy.sparse import csr_array

from sparsenleq.core.ghosts import Ghosts, owners
from sparsenleq.core.jit import kernel
from sparsenleq.core.vectors import Space
from sparsenleq.linear.distributed import groups
from sparsenleq.sparsity.colouring import complete
from sparsenleq.sparsity.found import Indices, boolean_csr, longest_row
from sparsenleq.sparsity.lattice import Colours

_WASTE = 1.5  # colours for each entry of the longest row; a greedy colouring takes about so many


def colour_across(space: Space, rows: csr_array) -> Colours:
    fewest = max(int(space.max(longest_row(rows))), 1)
    for p in range(fewest, int(_WASTE * fewest) + 3):
        if not space.any(_clashes(rows.indptr, rows.indices, p)):
            return ((space.offset + np.arange(space.n)) % p).astype(np.int32)
    return _greedy(space, rows)


def _greedy(space: Space, rows: csr_array) -> Colours:
    readers = sparse.vstack([rows, *_rows_of_neighbours(space, rows)], format="csr")
    columns = readers.indices.astype(np.int64) - space.offset
    is_ghost = (columns < 0) | (columns >= space.n)
    indices, places = np.unique(readers.indices[is_ghost], return_inverse=True)
    columns[is_ghost], ghosts = space.n + places, Ghosts(space, indices)
    by_column = boolean_csr(columns, readers.indptr, space.n + indices.size).tocsc()
    colours, turns = np.full(by_column.shape[1], -1, np.int32), _turns(space, ghosts)
    for turn in range(max(turns) + 1):
        if turn == turns[space.rank]:
            complete(by_column, colours, np.arange(space.n))
        colours[space.n :] = ghosts.fetch(colours[: space.n])
    return colours[: space.n]


def _rows_of_neighbours(space: Space, rows: csr_array) -> list[csr_array]:
    """The rows of other ranks that read a column of this one."""
    outside = np.flatnonzero(
        (rows.indices < space.offset) | (rows.indices >= space.offset + space.n)
    )
    row_of = np.searchsorted(rows.indptr, outside, side="right") - 1
    by_rank = groups(owners(space, rows.indices[outside]), len(space.lengths))
    parcels = [rows[np.unique(row_of[at])] if at.size else None for at in by_rank]
    return [parcel for parcel in space.comm.alltoall(parcels) if parcel is not None]


def _turns(space: Space, ghosts: Ghosts) -> list[int]:
    """A colouring of the ranks themselves."""
    turns: list[int] = []
    for rank, neighbours in enumerate(space.comm.allgather(ghosts.ranks)):
        taken = {turns[other] for other in neighbours if other < rank}
        turns.append(next(turn for turn in count() if turn not in taken))
    return turns


@kernel
def _clashes(indptr: Indices, indices: Indices, p: int) -> bool:
    """Whether two columns of some row agree modulo p."""
    seen = np.full(p, -1)  # the last row with this residue
    for i in range(indptr.size - 1):
        for k in range(indptr[i], indptr[i + 1]):
            residue = np.uint64(indices[k]) % np.uint64(p)
            if seen[residue] == i:
                return True
            seen[residue] = i
    return False
