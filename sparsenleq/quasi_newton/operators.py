"""The compact matrices as users see them: linear operators that check their input."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.operator import Operator, applied
from sparsenleq.quasi_newton.broyden_class import BroydenClass, check_phi
from sparsenleq.quasi_newton.compact import check_memory


class CompactBroydenClass(Operator):
    """A limited-memory matrix B of the Broyden class, as a `~scipy.sparse.linalg.LinearOperator`.

    B is symmetric and positive definite. It is a multiple of the identity, updated in turn by each
    of the last ``memory`` pairs (s, y), so that B s = y for the newest. An update, a product and a
    solve each cost O(memory n).

    Parameters
    ----------
    n : int
        The order of the matrix.
    phi : float, optional
        The member of the class: 0 is BFGS and 1 is DFP. Any finite value is allowed. With a
        negative one, pairs that would make B singular or indefinite are left out.
    memory : int or None, optional
        The number of pairs kept, at two vectors each. None keeps them all.
    scaled : bool, optional
        Whether the updates start from (y'y / s'y) I, for the newest pair, or from I.

    See Also
    --------
    CompactBFGS : The member with ``phi=0``.
    """

    def __init__(
        self, n: int, phi: float = 0.0, memory: int | None = 5, scaled: bool = True
    ) -> None:
        if not (isinstance(n, Integral) and n >= 0):
            raise ValueError(f"n must be a non-negative integer, not {n!r}")
        check_memory(memory)
        check_phi(phi)
        super().__init__(int(n))
        self._matrix: BroydenClass = BroydenClass(Space(int(n)), memory, float(phi), scaled)
        self._settings: str = f"phi={phi}, memory={memory}, scaled={scaled}"

    def update(self, s: ArrayLike, y: ArrayLike) -> bool:
        """Update B so that B s = y, forgetting the oldest pair if the memory is full.

        Parameters
        ----------
        s, y : array_like, shape (n,)
            A step and the change that it caused. They are copied.

        Returns
        -------
        bool
            False if the pair was refused and B is unchanged: s'y is not safely positive, or a
            negative ``phi`` is not admissible for it.

        Raises
        ------
        ValueError
            If s or y has the wrong shape, is complex or is not finite.
        """
        return self._matrix.update(self._checked("s", s), self._checked("y", y))

    def solve(self, v: ArrayLike) -> NDArray[Any]:
        """Apply the inverse of B.

        Parameters
        ----------
        v : array_like, shape (n,) or (n, k)
            One right-hand side, or one in each column.

        Returns
        -------
        ndarray
            The solution x of B x = v, in the shape of v.
        """
        v, n = np.asarray(v), self.shape[0]
        if v.ndim not in (1, 2) or len(v) != n:
            raise ValueError(f"v must have the shape ({n},) or ({n}, k), not {v.shape}")
        if v.ndim == 1:
            return applied(self._matrix.solve, v)
        return np.array([applied(self._matrix.solve, column) for column in v.T]).T.reshape(v.shape)

    def extreme_eigenvalues(self) -> tuple[float, float]:
        """The smallest and the largest eigenvalue of B, from a problem of order 2 ``memory``.

        Returns
        -------
        smallest, largest : float
            The reciprocal of the norm of the inverse, and the norm of B.
        """
        return 1 / self._matrix.inverse_norm(), self._matrix.norm()

    def apply(self, v: Vector, out: Vector) -> None:
        self._matrix.apply(v, out)

    apply_transpose = apply

    def __repr__(self) -> str:
        n = self.shape[0]
        return f"<{n}x{n} {type(self).__name__} with {self._settings}; {len(self._matrix)} stored>"

    def _checked(self, name: str, value: ArrayLike) -> Vector:
        v = np.asarray(value)
        if v.shape != self.shape[:1]:
            raise ValueError(f"{name} must have the shape {self.shape[:1]}, not {v.shape}")
        if np.iscomplexobj(v):
            raise ValueError(f"{name} must be real")
        v = np.require(v, np.float64, ["C", "A", "W"])
        if self._matrix.space.max_norm(v) == np.inf:
            raise ValueError(f"{name} must be finite")
        return v


class CompactBFGS(CompactBroydenClass):
    """A limited-memory BFGS matrix B, as a `~scipy.sparse.linalg.LinearOperator`.

    Parameters
    ----------
    n : int
        The order of the matrix.
    memory : int or None, optional
        The number of pairs kept, at two vectors each. None keeps them all.
    scaled : bool, optional
        Whether the updates start from (y'y / s'y) I, for the newest pair, or from I.

    See Also
    --------
    CompactBroydenClass : The same for DFP and the rest of the class.

    Examples
    --------
    >>> B = CompactBFGS(3)
    >>> B.update([1, 0, 0], [2, 1, 0])
    True
    >>> (B @ [1, 0, 0]).round(12)
    array([2., 1., 0.])
    """

    def __init__(self, n: int, memory: int | None = 5, scaled: bool = True) -> None:
        super().__init__(n, 0.0, memory, scaled)
