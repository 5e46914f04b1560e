"""LU factorisation of a full matrix."""

import numpy as np
from numpy.linalg import LinAlgError
from scipy.linalg import lapack

from sparsenleq.core.vectors import Vector
from sparsenleq.linear.direct.units import Units, refined
from sparsenleq.linear.matrices import Dense


class DenseLU:
    """LAPACK's partial pivoting, after scaling by powers of two.

    ``units`` are those of an earlier matrix like A. Raises `LinAlgError` if A is singular.
    """

    def __init__(self, A: Vector, units: Units | None = None) -> None:
        (units := units or Units()).fit(Dense(A))
        self._columns = 1.0 if units.columns is None else units.columns
        scaled = np.multiply(A, self._columns, order="F")
        self._rows = 2.0 ** -np.frexp(np.maximum(scaled.max(axis=1), -scaled.min(axis=1)))[1]
        scaled *= self._rows[:, np.newaxis]
        self._copy = None if units.columns is None else Dense(scaled.copy())
        self._lu, self._swaps, info = lapack.dgetrf(scaled, overwrite_a=True)
        if info:
            raise LinAlgError("the matrix is singular")

    def solve(self, b: Vector, x: Vector) -> None:
        b = self._rows * b
        y = self._inverse(b) if self._copy is None else refined(self._copy, self._inverse, b)
        x[:] = self._columns * y

    def _inverse(self, b: Vector) -> Vector:
        return lapack.dgetrs(self._lu, self._swaps, b)[0]
