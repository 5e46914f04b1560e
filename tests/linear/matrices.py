"""Matrices of the kinds that the linear solvers tell apart, and a way to run those solvers."""

from functools import reduce

import numpy as np
from scipy import sparse

from sparsenleq.core.clock import Clock
from sparsenleq.core.vectors import Space
from sparsenleq.linear.select import select_solver
from sparsenleq.residual.options import Options


def second_difference(m, ends=2.0):
    diagonal = np.r_[ends, np.full(m - 2, 2.0), ends]
    return sparse.diags_array([-np.ones(m - 1), diagonal, -np.ones(m - 1)], offsets=[-1, 0, 1])


def laplacian(*shape, ends=2.0):
    """With ``ends=1`` it has Neumann conditions, and is singular."""
    return csr(reduce(sparse.kronsum, [second_difference(m, ends) for m in shape]))


def ring(n, diagonal=2.5):
    return csr(
        sparse.diags_array(
            [-1, -1, diagonal, -1, -1], offsets=[1 - n, -1, 0, 1, n - 1], shape=(n, n)
        )
    )


def stokes(m, wind=0.0):
    """On a staggered grid, with the first pressure pinned. The wind is a cell Peclet number."""
    step = sparse.eye_array(m - 1, m, k=1) - sparse.eye_array(m - 1, m)
    G = sparse.vstack([sparse.kron(step, sparse.eye(m)), sparse.kron(sparse.eye(m), step)])

    def line(k, ends):
        return second_difference(k, ends) + wind / 2 * (sparse.eye(k, k=1) - sparse.eye(k, k=-1))

    across, along = line(m, 3.0), line(m - 1, 2.0)
    F = sparse.block_diag([sparse.kronsum(across, along), sparse.kronsum(along, across)])
    pin = sparse.diags_array(np.eye(1, m * m)[0])
    return csr(sparse.block_array([[F, G], [(sparse.eye(m * m) - pin) @ G.T, pin]]))


def bordered(core, B, C=None):
    B = sparse.csr_array(np.atleast_2d(B))
    return csr(sparse.block_array([[core, B.T], [B if C is None else np.atleast_2d(C), None]]))


def csr(A):
    A = sparse.csr_array(A, dtype=float)
    A.sum_duplicates()
    A.eliminate_zeros()
    return A


def solver_for(n, **keywords):
    space = Space(n)
    return select_solver(space, Clock(space, None), Options(**keywords), None, None)


def error(solver, J, rtol=1e-10, units=1.0, transpose=False):
    """The largest error in x, in the given units, for a random solution."""
    root, x = np.random.default_rng(0).uniform(1, 2, J.shape[0]) * units, np.empty(J.shape[0])
    solver.set_up(J)
    solve, A = (solver.solve_transpose, J.tocsr().T) if transpose else (solver.solve, J.tocsr())
    assert solve(A @ root, x, rtol) <= rtol
    return np.abs(x / root - 1).max()
