"""The damped least-squares problem: minimise ||b - A x||^2 + mu^2 ||x||^2, for several mu.

A full matrix is decomposed by singular values. A sparse one is solved in the augmented form

    [ mu I    A   ] [r]   [b]
    [  A'   -mu I ] [x] = [0],

which does not square its condition number. Where that would fill in, and for an operator, CG runs
on the normal equations. Without a transpose, x is sought in the Krylov space of A and b.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse

from sparsenleq.core.clock import Clock
from sparsenleq.core.vectors import Space, Vector, axpy
from sparsenleq.linear.direct.solver import SparseSolver
from sparsenleq.linear.graph import rough_fill
from sparsenleq.linear.krylov.gmres import orthonormalise
from sparsenleq.linear.matrices import Dense, Matrix, Sparse
from sparsenleq.linear.operator import Operator, applied
from sparsenleq.linear.steihaug import steihaug_toint

_KRYLOV_DIMENSION = 20  # as many vectors as GMRES keeps at large n
_INVARIANT = 1e-6  # a new direction this short is the error of a difference product


def damped_solver(space: Space, J: Operator, b: Vector) -> Callable[[float], Vector]:
    """A function of mu, which is relative to ||J||, that returns x."""
    norm = space.norm(applied(J.apply, space.random(71))) / space.size**0.5 or 1.0
    solve: Callable[[float], Vector] = partial(_by_cg, space, J, norm, b)
    if isinstance(J, Dense):
        U, s, Vt = np.linalg.svd(J.array / norm)
        return lambda mu: (b @ U * s / (s * s + mu * mu)) @ Vt / norm
    if not J.has_transpose:
        solve = _by_arnoldi(space, J, norm, b)
    elif isinstance(J, Matrix) and space.comm is None:
        A = J.tocsr() / norm
        coupling = sparse.block_array([[None, A], [A.T, None]], format="csr")
        signs = sparse.diags_array(np.repeat([1.0, -1.0], space.n), format="csr")
        if rough_fill(coupling + signs) < max(2e6, 10 * coupling.nnz):
            solve = partial(_by_lu, coupling, signs, SparseSolver(space, Clock(space, None)), b)
    return lambda mu: solve(mu) / norm


def _by_arnoldi(space: Space, J: Operator, norm: float, b: Vector) -> Callable[[float], Vector]:
    """With A V = V H for an orthonormal V, the problem shrinks to one in H."""
    V = np.empty((min(_KRYLOV_DIMENSION, space.size) + 1, space.n))
    H, beta = np.zeros((len(V), len(V) - 1)), space.norm(b)
    V[0] = b / beta
    for k in range(1, len(V)):
        J.apply(V[k - 1] / norm, V[k])
        H[:k, k - 1], H[k, k - 1] = orthonormalise(space, V[:k], V[k])
        if not H[k, k - 1] > _INVARIANT:
            break
    U, s, Wt = np.linalg.svd(np.nan_to_num(H[: k + 1, :k]), full_matrices=False)
    return lambda mu: (beta * U[0] * s / (s * s + mu * mu)) @ Wt @ V[:k]


def _by_lu(coupling: Any, signs: Any, lu: SparseSolver, b: Vector, mu: float) -> Vector:
    both = np.concatenate([b, np.zeros_like(b)])
    try:
        lu.factorise(Sparse(coupling + mu * signs))(both, both)
    except LinAlgError:
        return np.zeros_like(b)
    return both[b.size :]


def _by_cg(space: Space, J: Operator, norm: float, b: Vector, mu: float) -> Vector:
    def hessian(v: Vector, out: Vector) -> None:
        with space.pool.take(1) as (Jv,):
            J.apply(v / norm, Jv)
            J.apply_transpose(Jv / norm, out)
        axpy(mu * mu, v, out)

    g, x = applied(J.apply_transpose, -b / norm), space.empty()
    limit = max(30, 1_000_000 // space.size)
    steihaug_toint(space, hessian, g, np.inf, x, rtol=1e-6, max_iter=limit)
    return x
