"""What the gallery hands out."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

Vector = NDArray[np.float64]


@dataclass(frozen=True)
class Check:
    """One number by which to recognise the right root.

    Attributes
    ----------
    label : str
        What is measured, such as ``"u(0.9)"``.
    value : float
        Its known value.
    measure : callable
        ``measure(x)`` is its value at the flat vector ``x``.
    """

    label: str
    value: float
    measure: Callable[[Vector], float] = field(repr=False)


@dataclass(frozen=True, eq=False, repr=False)
class Problem:
    """A system F(x) = 0 of the gallery at one size, as returned by `get`.

    Attributes
    ----------
    name : str
        Its name in the gallery.
    description : str
        One line about it.
    fun : callable
        The serial jitted residual: ``fun(x, out, *args)`` fills ``out`` with F(x). Both are flat
        float64 arrays of length `n`; their lengths are not checked.
    x0 : ndarray
        The standard start.
    args : tuple
        The remaining arguments of `fun`.
    n : int
        The number of unknowns.
    bandwidth : (int, int) or None
        The numbers of subdiagonals and superdiagonals of the Jacobian, or None if they grow with n.
    sparsity : scipy.sparse.csr_array or None
        The Jacobian's pattern, or None if it is dense. Built on first use.
    symmetric : bool
        Whether the Jacobian is symmetric at every x.
    solution : ndarray or None
        A root, to rounding, if one is known. There may be others. Built on first use.
    check : object or None
        A known figure of the root: ``check.measure(x)`` should be close to ``check.value``, and
        ``check.label`` says what it is. For the one-dimensional boundary value problems it is the
        limit for large n, which the root misses by a relative O(1 / n^2).
    """

    name: str
    description: str
    fun: Callable[..., None]
    x0: Vector
    args: tuple[Any, ...]
    n: int
    bandwidth: tuple[int, int] | None
    symmetric: bool
    check: Check | None
    _build_sparsity: Callable[[], csr_array | None]
    _build_solution: Callable[[], Vector | None]

    @cached_property
    def sparsity(self) -> csr_array | None:
        """The Jacobian's pattern, or None if it is dense."""
        return self._build_sparsity()

    @cached_property
    def solution(self) -> Vector | None:
        """A root, or None if none is known."""
        return self._build_solution()

    def __repr__(self) -> str:
        return f"Problem({self.name!r}, n={self.n})"
