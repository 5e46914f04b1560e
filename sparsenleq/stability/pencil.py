"""The eigenproblem J v = lambda M v at the current point, with each unknown in its own scale."""

import math
from collections.abc import Callable

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import NDArray
from scipy import linalg, sparse

from sparsenleq.core.vectors import Vector
from sparsenleq.linear.base import LinearSolver
from sparsenleq.linear.magnitudes import row_sums
from sparsenleq.linear.matrices import Dense, Matrix, Sparse
from sparsenleq.linear.operator import Operator, Products, applied
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model

Eigenvalues = NDArray[np.complex128]
Transform = Callable[[Vector], Vector]

_USABLE = 1e-3  # the relative residual up to which a solve that fell short still serves
_INFINITE = (
    2.0**20
)  # times the fastest rate of any row: beyond it lies an infinity, moved by rounding


class Pencil:
    """``shifted`` is the solver for J - sigma M. J itself is solved with the model's."""

    def __init__(
        self, point: Iterate, model: Model, M: sparse.csr_array, shifted: LinearSolver
    ) -> None:
        self.space, self._model, self._M, self._shifted = point.space, model, M, shifted
        self._J, self._sizes = model.jacobian(or_earlier=True), point.sizes()
        self._mass = M.diagonal()
        self._is_diagonal = M.nnz == np.count_nonzero(self._mass)
        self._is_regular = self._is_diagonal and M.nnz == self.space.n

    def all_eigenvalues(self) -> Eigenvalues:
        """The finite ones, by the QR or the QZ algorithm."""
        J, sizes = self._J, self._sizes
        if isinstance(J, Matrix):
            A = J.tocsr().toarray() * sizes
        else:
            A = np.column_stack([applied(J.apply, column) for column in np.diag(sizes)])
        B = self._M.toarray() * sizes
        if self._is_regular:
            return linalg.eigvals(A / B.diagonal()[:, np.newaxis])
        rows = np.abs(A).max(axis=1, keepdims=True) + np.finfo(float).tiny
        A, B = A / rows, B / rows
        alpha, beta = linalg.eigvals(A, B, homogeneous_eigvals=True)
        masses = np.abs(B).max(axis=1)
        is_finite = _INFINITE * np.abs(beta) > masses[masses > 0].min() * np.abs(alpha)
        return alpha[is_finite] / beta[is_finite]

    def is_surely_stable(self) -> bool:
        return self._is_regular and self._J.is_stored and self.reach() <= 0

    def reach(self) -> float:
        """How far to the right an eigenvalue can lie: Gershgorin's bound, if M is diagonal and
        regular, and otherwise a generous guess.
        """
        J, sizes = self._J, self._sizes
        if not (isinstance(J, Matrix) and self._is_regular):
            masses = abs(self._M) @ sizes
            return float((self._model.terms(sizes)[masses > 0] / masses[masses > 0]).max())
        centres, bounds = J.diagonal() / self._mass, []
        for v in sizes, np.ones(sizes.size):  # the bound holds in any units
            radii = row_sums(J, v, self.space.empty()) / np.abs(self._mass * v) - np.abs(centres)
            bounds.append(float((centres + radii).max()))
        return min(bounds)

    def inverse(self, sigma: float, rtol: float) -> Transform:
        """(J - sigma M)^-1 M, whose eigenvalues are 1 / (lambda - sigma). Valid until the next.

        It raises `LinAlgError` if the linear solver fails.
        """
        solve: Callable[[Vector, Vector, float], float] = self._model.solve
        if sigma:
            self._shifted.set_up(self._minus(sigma))
            solve = self._shifted.solve
        weights, sizes = self._mass * self._sizes, self._sizes

        def transform(v: Vector) -> Vector:
            self._shifted.clock.check()
            b, x = weights * v if self._is_diagonal else self._M @ (sizes * v), np.empty(v.size)
            if not solve(b, x, rtol) <= _USABLE:
                raise LinAlgError
            if self.space.max_norm(np.divide(x, sizes, out=x)) == math.inf:
                raise LinAlgError
            return x

        return transform

    def _minus(self, sigma: float) -> Operator:
        J, M = self._J, self._M
        if self._is_diagonal:
            return J.shifted(-sigma * self._mass)

        def entries() -> Matrix:
            if isinstance(A := J.entries(), Dense):
                return Dense(A.array - sigma * M.toarray())
            return Sparse(sparse.csr_array(A.tocsr() - sigma * M))

        def apply(v: Vector, out: Vector) -> None:
            J.apply(v, out)
            out -= sigma * (M @ v)

        if J.is_stored:
            return entries()
        return Products(
            M.shape[0], apply, None, entries if J.has_entries else None, J.entries_are_costly
        )
