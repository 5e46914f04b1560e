"""Arnoldi's process, one step at a time, for the few outlying eigenvalues of an operator."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.vectors import Space, Vector, expand

_INVARIANT = 2.0**-44  # of a product; if no more of it is new, the subspace is invariant


class Arnoldi:
    """A V = V H + h v e', from ``start``, for at most ``most`` steps.

    Attributes
    ----------
    steps
        The columns of V so far.
    is_over
        Whether no further step can be taken.
    """

    def __init__(
        self, space: Space, A: Callable[[Vector], Vector], start: Vector, most: int
    ) -> None:
        self._space, self._A, most = space, A, min(most, space.size)
        self._V, self._H = np.empty((most + 1, space.n)), np.zeros((most + 1, most))
        np.divide(start, space.norm(start), out=self._V[0])
        self.steps, self.is_over = 0, False

    def step(self) -> None:
        space, m = self._space, self.steps
        V, h, v = self._V[: m + 1], self._H[:, m], self._A(self._V[m])
        for _ in range(2):  # Gram-Schmidt twice is orthogonal to rounding
            part = space.project(V, v)
            expand(v, 1.0, v, -part, V)
            h[: m + 1] += part
        new, self.steps = space.norm(v), m + 1
        if is_new := new > _INVARIANT * np.abs(h).max() and self.steps < space.size:
            h[m + 1], self._V[m + 1] = new, v / new
        self.is_over = not is_new or self.steps == self._H.shape[1]

    def ritz(self) -> tuple[NDArray[np.complex128], Vector, NDArray[np.complex128]]:
        """The Ritz values, their residuals, and as columns the coordinates of their vectors."""
        m = self.steps
        values, coordinates = np.linalg.eig(self._H[:m, :m])
        residuals = self._H[m, m - 1] * np.abs(coordinates[-1])
        return values.astype(complex), residuals, coordinates.astype(complex)

    def vectors(self, coordinates: NDArray[np.complex128]) -> NDArray[np.complex128]:
        """The Ritz vectors, as rows."""
        V = self._V[: self.steps]
        return coordinates.real.T @ V + 1j * (coordinates.imag.T @ V)

    def unseen(self, distances: Vector) -> float:
        """The largest share of the start that an eigenvector can have, if its eigenvalue lies at
        these distances from the Ritz values.

        The next basis vector is q(A) start / prod(h), with q the characteristic polynomial of H.
        """
        return float(np.prod(np.diagonal(self._H, -1)[: self.steps] / distances))
