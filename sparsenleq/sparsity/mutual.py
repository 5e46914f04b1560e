"""Narrow the candidates of a search without a call, if the pattern is symmetric.

Row i knows in which blocks of columns its entries lie, and so does row j. Entry (i, j) and its
mirror image are possible only if each of the two rows names the block of the other. In a numbering
without locality, few pairs do so by chance once the blocks are narrower than about sqrt(n / k).
"""

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.sparsity.found import Indices, boolean_csr, index_type
from sparsenleq.sparsity.probe import Mask


def mutual(candidates: csr_array, width: int, exempt: Mask, longest: int) -> csr_array | None:
    """The single columns that the candidates leave, or None if a row keeps over ``longest``.

    The ``exempt`` rows rule nothing out.
    """
    n = candidates.shape[0]
    by_block = candidates.tocsc()
    lists = candidates.indptr, candidates.indices, by_block.indptr, by_block.indices
    spared = np.flatnonzero(exempt).astype(by_block.indices.dtype)
    starts = np.searchsorted(spared, width * np.arange(candidates.shape[1] + 1))
    room = min(n * longest, 4 * candidates.nnz) + 2 * longest + 2 * width
    indptr: Indices = np.empty(n + 1, dtype=index_type(room))
    indices = np.empty(room, dtype=indptr.dtype)
    if not _pair(*lists, starts, spared, exempt, width, longest, indptr, indices):
        return None
    pattern = boolean_csr(indices[: indptr[-1]], indptr, n)
    pattern.sort_indices()
    return pattern


@kernel
def _pair(
    row_starts: Indices,
    blocks: Indices,
    block_starts: Indices,
    rows: Indices,
    spared_starts: Indices,
    spared: Indices,
    exempt: Mask,
    width: int,
    longest: int,
    indptr: Indices,
    indices: Indices,
) -> bool:
    count = indptr[0] = 0
    for i in range(indptr.size - 1):
        first, last = block_starts[i // width], block_starts[i // width + 1]  # rows that name i's
        for k in range(row_starts[i], row_starts[i + 1]):
            block, end = blocks[k], last
            while first < end:  # bisect for the first of them in this block
                middle = (first + end) // 2
                first, end = (middle + 1, end) if rows[middle] < block * width else (first, middle)
            while first < last and rows[first] < (block + 1) * width:
                indices[count] = rows[first]
                count += not exempt[rows[first]]
                first += 1
            for s in range(spared_starts[block], spared_starts[block + 1]):
                indices[count] = spared[s]
                count += 1
            if count - indptr[i] > longest or count + width >= indices.size:
                return False
        indptr[i + 1] = count
    return True
