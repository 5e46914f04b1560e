"""LU factorisation of a full matrix."""

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import lapack

from sparsenleq.core.vectors import Vector


class DenseLU:
    """LAPACK's partial pivoting, after scaling each row by a power of two.

    Raises `LinAlgError` if A is singular.
    """

    def __init__(self, A: Vector) -> None:
        self._scales = 2.0 ** -np.frexp(np.abs(A).max(axis=1))[1]
        scaled = np.multiply(A, self._scales[:, np.newaxis], order="F")
        self._lu, self._swaps, info = lapack.dgetrf(scaled, overwrite_a=True)
        if info:
            raise LinAlgError("the matrix is singular")

    def solve(self, b: Vector, x: Vector) -> None:
        x[:] = lapack.dgetrs(self._lu, self._swaps, self._scales * b)[0]
