"""The compact matrices as users see them: linear operators that check their input."""

from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.operator import Operator, applied
from sparsenleq.quasi_newton.broyden_class import BroydenClass, InverseOnly, check_phi
from sparsenleq.quasi_newton.compact import check_memory
from sparsenleq.quasi_newton.metric import Metric


class CompactBroydenClass(Operator):
    """A limited-memory matrix B of the Broyden class, as a `~scipy.sparse.linalg.LinearOperator`.

    B is symmetric and positive definite. It is a multiple of an initial matrix M, by default the
    identity, updated in turn by each of the last ``memory`` pairs (s, y), so that B s = y for the
    newest. An update, a product and a solve each cost O(memory n), and an update or a solve one
    application of the inverse of M.

    Parameters
    ----------
    n : int
        The order of the matrix.
    phi : float, optional
        The member of the class: 0 is BFGS and 1 is DFP. Any finite value is allowed. With a
        negative one, pairs that would make B singular or indefinite are left out.
    memory : int or None, optional
        The number of pairs kept, at two vectors each, or four with M. None keeps them all.
    scaled : bool, optional
        Whether the updates start from (y'M^-1 y / s'y) M, for the newest pair, or from M.
    initial_inverse : matrix or LinearOperator, optional
        The inverse of M, symmetric and positive definite: a preconditioner, such as a
        factorisation, a multigrid cycle or a fast Poisson solver. It must not change.
    initial : matrix or LinearOperator, optional
        M itself. Only products with B and `extreme_eigenvalues` need it.

    See Also
    --------
    CompactBFGS : The member with ``phi=0``.
    """

    _M: LinearOperator | None = None
    _M_inverse: LinearOperator | None = None
    _lacks_M = False

    def __init__(
        self,
        n: int,
        phi: float = 0.0,
        memory: int | None = 5,
        scaled: bool = True,
        *,
        initial_inverse: Any = None,
        initial: Any = None,
    ) -> None:
        if not (isinstance(n, Integral) and n >= 0):
            raise ValueError(f"n must be a non-negative integer, not {n!r}")
        check_memory(memory)
        check_phi(phi)
        if initial is not None and initial_inverse is None:
            raise ValueError("initial needs initial_inverse, an operator that applies its inverse")
        super().__init__(int(n))
        space = Space(int(n))
        self._M = self._operator("initial", initial)
        self._M_inverse = self._operator("initial_inverse", initial_inverse)
        self._lacks_M = initial is None and initial_inverse is not None
        kind = InverseOnly if self._lacks_M and phi in (0, 1) else BroydenClass
        space = space if initial_inverse is None else Metric(space)
        self._matrix: BroydenClass = kind(space, memory, float(phi), scaled)
        self._settings: str = f"phi={phi}, memory={memory}, scaled={scaled}"

    def update(self, s: ArrayLike, y: ArrayLike, Bs: ArrayLike | None = None) -> bool:
        """Update B so that B s = y, forgetting the oldest pair if the memory is full.

        Parameters
        ----------
        s, y : array_like, shape (n,)
            A step and the change that it caused. They are copied.
        Bs : array_like, shape (n,), optional
            B s before this update, which is -alpha g for the step s = -alpha ``B.solve(g)``. It is
            needed only with ``initial_inverse`` alone and a ``phi`` other than 0 and 1.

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
        s, y = self._checked("s", s), self._checked("y", y)
        if self._M_inverse is not None:
            Ms = y if isinstance(self._matrix, InverseOnly) else self._times_M(s, Bs)
            s, y = np.concatenate([s, Ms]), self._preconditioned(y)
        return self._matrix.update(s, y)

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
            return applied(self._solve, v)
        return np.array([applied(self._solve, column) for column in v.T]).T.reshape(v.shape)

    def extreme_eigenvalues(self) -> tuple[float, float]:
        """The smallest and the largest eigenvalue of B, from a problem of order 2 ``memory``.

        With an initial matrix, they are those of M^-1 B.

        Returns
        -------
        smallest, largest : float
            The reciprocal of the norm of the inverse, and the norm of B.
        """
        self._require_M("extreme_eigenvalues")
        return 1 / self._matrix.inverse_norm(), self._matrix.norm()

    def apply(self, v: Vector, out: Vector) -> None:
        self._require_M("a product with B")
        if self._M is None:
            self._matrix.apply(v, out)
            return
        both = np.concatenate([v, self._checked("initial @ v", self._M @ v.copy())])
        self._matrix.apply(both, both)
        out[:] = both[v.size :]

    apply_transpose = apply

    def __repr__(self) -> str:
        n = self.shape[0]
        return f"<{n}x{n} {type(self).__name__} with {self._settings}; {len(self._matrix)} stored>"

    def _solve(self, v: Vector, out: Vector) -> None:
        if self._M_inverse is None:
            self._matrix.solve(v, out)
            return
        both = self._preconditioned(v)
        self._matrix.solve(both, both)
        out[:] = both[: v.size]

    def _preconditioned(self, r: Vector) -> Vector:
        """M^-1 r as a `Metric` holds it."""
        assert self._M_inverse is not None
        z = self._checked("initial_inverse @ v", self._M_inverse @ r.copy())
        if r @ z < 0:
            raise ValueError("initial_inverse must be positive definite")
        return np.concatenate([z, r])

    def _times_M(self, s: Vector, Bs: ArrayLike | None) -> Vector:
        if self._M is not None:
            return self._checked("initial @ s", self._M @ s.copy())
        if Bs is None:
            raise ValueError("with this phi and without initial, update needs Bs")
        # Solving for B s leads to (s, M s), and the second half does not depend on M^-1 B s.
        both = np.concatenate([s, self._checked("Bs", Bs)])
        self._matrix.solve(both, both)
        return both[s.size :]

    def _require_M(self, purpose: str) -> None:
        if self._lacks_M:
            raise ValueError(f"{purpose} needs initial as well as initial_inverse")

    def _operator(self, name: str, given: Any) -> LinearOperator | None:
        if given is None:
            return None
        if not hasattr(given, "shape"):
            raise TypeError(f"{name} must be a matrix or a LinearOperator")
        if given.shape != self.shape:
            raise ValueError(f"{name} must have the shape {self.shape}, not {given.shape}")
        return aslinearoperator(given)

    def _checked(self, name: str, value: ArrayLike) -> Vector:
        v = np.asarray(value)
        if v.shape != self.shape[:1]:
            raise ValueError(f"{name} must have the shape {self.shape[:1]}, not {v.shape}")
        if np.iscomplexobj(v):
            raise ValueError(f"{name} must be real")
        v = np.require(v, np.float64, ["C", "A", "W"])
        if Space(v.size).max_norm(v) == np.inf:
            raise ValueError(f"{name} must be finite")
        return v


class CompactBFGS(CompactBroydenClass):
    """A limited-memory BFGS matrix B, as a `~scipy.sparse.linalg.LinearOperator`.

    Parameters
    ----------
    n : int
        The order of the matrix.
    memory : int or None, optional
        The number of pairs kept, at two vectors each, or four with M. None keeps them all.
    scaled : bool, optional
        Whether the updates start from (y'M^-1 y / s'y) M, for the newest pair, or from M.
    initial_inverse : matrix or LinearOperator, optional
        The inverse of M, symmetric and positive definite: a preconditioner, such as a
        factorisation, a multigrid cycle or a fast Poisson solver. It must not change.
    initial : matrix or LinearOperator, optional
        M itself. Only products with B and `extreme_eigenvalues` need it.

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

    def __init__(
        self,
        n: int,
        memory: int | None = 5,
        scaled: bool = True,
        *,
        initial_inverse: Any = None,
        initial: Any = None,
    ) -> None:
        super().__init__(n, 0.0, memory, scaled, initial_inverse=initial_inverse, initial=initial)
