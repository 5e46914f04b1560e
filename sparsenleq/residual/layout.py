"""Between the user's arrays and the solver's flat real vectors.

A complex unknown becomes two real ones, side by side, so F need not be holomorphic.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sparsenleq.core.vectors import Vector


def numbers(value: Any, name: str) -> NDArray[Any]:
    """``value`` as a numeric array, uncopied where it is one; masked entries become NaN."""
    if type(value) is np.ndarray and value.dtype.kind in "fc":
        return value
    if value is None or sparse.issparse(value) or isinstance(value, dict | set | str):
        raise TypeError(f"{name} must be an array of numbers, not {type(value).__name__}")
    if np.ma.isMaskedArray(value):
        value = np.ma.filled(value * 1.0, np.nan)
    try:
        array = np.asarray(value)
        if array.dtype.kind == "O" and not any(isinstance(v, str | None) for v in array.flat):
            array = array.astype(complex if any(map(np.iscomplexobj, array.flat)) else float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be one regular array of numbers: {error}") from error
    if array.dtype.kind not in "biufc":
        raise TypeError(f"{name} must hold numbers, not {array.dtype}")
    return array


def refuse_comparisons(value: Any, name: str) -> None:
    """An equation that is written with == is False, and so zero, wherever it does not hold."""
    if isinstance(value, list | tuple):
        for part in value:
            refuse_comparisons(part, name)
    elif isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_:
        raise TypeError(f"{name} returned True or False. For an equation a == b, return a - b")


@dataclass(frozen=True)
class Layout:
    """The shape of the user's unknowns, and whether they are complex."""

    shape: tuple[int, ...]
    is_complex: bool

    @classmethod
    def of(cls, x0: NDArray[Any]) -> "Layout":
        if x0.size == 0:
            raise ValueError("x0 is empty: there must be at least one unknown")
        return cls(x0.shape, x0.dtype.kind == "c")

    @property
    def unknowns(self) -> int:
        return math.prod(self.shape)

    @property
    def n(self) -> int:
        """The length of the real vector."""
        return self.unknowns * (2 if self.is_complex else 1)

    def flat(self, v: Vector) -> NDArray[Any]:
        """A flat view of v with the user's type."""
        return v.view(np.complex128) if self.is_complex else v

    def shaped(self, v: Vector) -> NDArray[Any]:
        """A view of v with the user's type and shape."""
        return (v.view(np.complex128) if self.is_complex else v).reshape(self.shape)

    def index(self, i: int, flat: bool = False) -> str:
        """Entry i of the real vector, as the user would index it: "7", or "2, 1"."""
        i //= 2 if self.is_complex else 1
        return (
            str(i)
            if flat or not self.shape
            else ", ".join(map(str, np.unravel_index(i, self.shape)))
        )

    def store(self, value: Any, out: Vector, name: str) -> None:
        """Copy what ``name`` returned into ``out``."""
        array = numbers(value, f"what {name} returns")
        if array.size != self.unknowns:
            raise ValueError(f"{name} returned {array.size} values for {self.unknowns} unknowns")
        self._refuse_lost_imaginary_part(array, name)
        self.flat(out).reshape(array.shape)[...] = array

    def real_matrix(self, value: Any, name: str, size: int = 0) -> Any:
        """A dense or sparse matrix on the user's unknowns, as a float64 one on the real vector.

        A sparse one comes back as canonical CSR. Neither shares memory with ``value``.
        """
        matrix: Any = value if sparse.issparse(value) else numbers(value, name)
        if self.unknowns == 1 and matrix.shape in ((), (1,)):
            matrix = matrix.reshape(1, 1)
        self.require_square(matrix.shape, name, size)
        self._refuse_lost_imaginary_part(matrix, name)
        if self.is_complex:  # a + ib acts on (Re, Im) as [[a, -b], [b, a]]
            kron: Any = sparse.kron if sparse.issparse(matrix) else np.kron
            turn = np.array([[0.0, -1.0], [1.0, 0.0]])
            matrix = matrix.astype(np.complex128)
            matrix = kron(matrix.real, np.eye(2)) + kron(matrix.imag, turn)
        if not sparse.issparse(matrix):
            return np.array(matrix, dtype=np.float64, order="C")
        matrix = sparse.csr_array(matrix, dtype=np.float64, copy=matrix.format == "csr")
        matrix.sum_duplicates()
        return matrix

    def real_pattern(self, value: Any, size: int = 0) -> sparse.csr_array:
        """The pattern on the real vector. An entry that is stored counts even if it is zero."""
        if not sparse.issparse(value):
            value = numbers(value, "sparsity") != 0
        elif value.format == "dia":  # its conversions drop stored zeros
            value = sparse.dia_array((np.ones(value.data.shape), value.offsets), value.shape)
        self.require_square(value.shape, "sparsity", size)
        stored = sparse.csr_array(value)
        ones = np.ones(stored.indices.size)
        pattern = sparse.csr_array((ones, stored.indices.copy(), stored.indptr.copy()), value.shape)
        if self.is_complex:
            pattern = sparse.csr_array(sparse.kron(pattern, np.ones((2, 2))))
        pattern.sum_duplicates()
        return pattern

    def require_square(self, shape: tuple[int, ...], name: str, size: int = 0) -> None:
        """Or else as wide as the whole system, if its real vector has this larger ``size``."""
        n, whole = self.unknowns, max(size, self.n) // (1 + self.is_complex)
        if tuple(shape) not in ((n, n), (n, whole)):
            wide = f", or {(n, whole)} with global columns" * (whole > n)
            raise ValueError(f"{name} has shape {tuple(shape)}; {n} unknowns need {(n, n)}{wide}")

    def _refuse_lost_imaginary_part(self, array: Any, name: str) -> None:
        if array.dtype.kind == "c" and not self.is_complex:
            raise ValueError(
                f"{name} gave complex values for real unknowns. Start from a complex x0, "
                "such as x0 + 0.1j, or return the real part"
            )
