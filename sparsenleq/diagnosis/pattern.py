"""Mistakes in a model that the pattern of J shows.

Dulmage and Mendelsohn, "Coverings of bipartite graphs" (1958). Match as many rows as possible to
unknowns that they read. The rows that alternating paths reach from an unmatched one share too few
unknowns, and the unknowns reached from an unmatched one share too few rows.
"""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sparsenleq.core.vectors import Vector
from sparsenleq.diagnosis.names import listed
from sparsenleq.linear.csr import Indices
from sparsenleq.residual.layout import Layout

_FEW = 12  # rows or unknowns; a larger set points at no mistake


def structural_faults(J: sparse.csr_array, layout: Layout) -> list[str]:
    """Sentences on the rows and on the unknowns; none if J has full structural rank."""
    A = sparse.csr_array(J != 0)
    At = A.T.tocsr()
    empty, unread = (np.flatnonzero(np.diff(B.indptr) == 0) for B in (A, At))
    sentences = []
    if empty.size:
        sentences.append(f"No unknown enters {listed(layout, 'F', empty)} at this x.")
    elif 0 < (rows := _surplus(A)).size <= _FEW:
        columns = listed(layout, "x", np.unique(A[rows].indices))
        sentences.append(f"{listed(layout, 'F', rows)} are too many: they read only {columns}.")
    if unread.size:
        sentences.append(f"No row reads {listed(layout, 'x', unread)}.")
    elif 0 < (columns_left := _surplus(At)).size <= _FEW:
        sentences.append(f"Too few rows read {listed(layout, 'x', columns_left)}.")
    return sentences


def stuck_rows(J: sparse.csr_array, f: Vector, layout: Layout) -> str:
    """The rows that are not zero, and that no small change in x affects."""
    stuck = np.flatnonzero((abs(J).sum(axis=1) == 0) & (f != 0))
    return listed(layout, "F", stuck) if stuck.size else ""


def _surplus(A: sparse.csr_array) -> Indices:
    """The rows of the overdetermined part."""
    n = A.shape[0]
    row_of_column = csgraph.maximum_bipartite_matching(A, perm_type="row")
    unmatched = np.setdiff1d(np.arange(n), row_of_column)
    if not unmatched.size:
        return unmatched
    entries = A.tocoo()
    tails, heads = entries.row, row_of_column[entries.col]
    tails = np.append(tails[heads >= 0], np.full(unmatched.size, n))  # n leads to all unmatched
    heads = np.append(heads[heads >= 0], unmatched)
    paths = sparse.csr_array((np.ones(tails.size), (tails, heads)), (n + 1, n + 1))
    return np.sort(csgraph.breadth_first_order(paths, n, return_predecessors=False)[1:])
