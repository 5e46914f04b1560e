"""The damped least-squares problem: minimise ||b - A x||^2 + mu^2 ||x||^2, for several mu.

A full matrix is decomposed by singular values. A sparse one is solved in the augmented form

    [ mu I    A   ] [r]   [b]
    [  A'   -mu I ] [x] = [0],

which does not square its condition number. Where that would fill in, and for an operator, CG runs
on the normal equations.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse

from sparsenleq.core.vectors import Space, Vector, axpy
from sparsenleq.core.workspace import Workspace
from sparsenleq.linear.direct.sparse_lu import Fill, SparseLU
from sparsenleq.linear.matrices import Dense, Matrix
from sparsenleq.linear.operator import Operator, applied
from sparsenleq.linear.steihaug import steihaug_toint


def damped_solver(space: Space, J: Operator, b: Vector) -> Callable[[float], Vector]:
    """A function of mu, which is relative to ||J||, that returns x."""
    norm = space.norm(applied(J.apply, space.random(71))) / space.size**0.5 or 1.0
    solve: Callable[[float], Vector] = partial(_by_cg, space, J, norm, b, Workspace(space.n))
    if isinstance(J, Dense):
        U, s, Vt = np.linalg.svd(J.array / norm)
        return lambda mu: (b @ U * s / (s * s + mu * mu)) @ Vt / norm
    if isinstance(J, Matrix) and space.comm is None:
        A = J.tocsr() / norm
        coupling = sparse.block_array([[None, A], [A.T, None]], format="csr")
        signs = sparse.diags_array(np.repeat([1.0, -1.0], space.n), format="csr")
        if (fill := Fill(coupling + signs)).entries < max(2e6, 10 * coupling.nnz):
            solve = partial(_by_lu, coupling, signs, fill, b)
    return lambda mu: solve(mu) / norm


def _by_lu(coupling: Any, signs: Any, fill: Fill, b: Vector, mu: float) -> Vector:
    both = np.concatenate([b, np.zeros_like(b)])
    try:
        SparseLU(coupling + mu * signs, fill).solve(both, both)
    except LinAlgError:
        return np.zeros_like(b)
    return both[b.size :]


def _by_cg(space: Space, J: Operator, norm: float, b: Vector, work: Workspace, mu: float) -> Vector:
    def hessian(v: Vector, out: Vector) -> None:
        J.apply(v / norm, work("Jv"))
        J.apply_transpose(work("Jv") / norm, out)
        axpy(mu * mu, v, out)

    g, x = applied(J.apply_transpose, -b / norm), space.empty()
    limit = max(30, 1_000_000 // space.size)
    steihaug_toint(space, hessian, g, np.inf, x, rtol=1e-6, max_iter=limit, work=work)
    return x
