"""BFGS and the whole Broyden class, in limited memory.

With b = B s and v = y / s'y - b / s'b, the class is

    B+ = B - b b' / s'b + y y' / s'y + phi (s'b) v v'.

The inverse H obeys the same formula with s and y exchanged, and with phi replaced by
(1 - phi) / (1 + phi (u - 1)), where u = (s'B s)(y'H y) / (s'y)^2 >= 1. B+ is positive definite
exactly when s'y and that denominator are positive (Fletcher, Practical Methods of Optimization,
1987). Both updates run on the small matrices of `sparsenleq.quasi_newton.compact`.
"""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sparsenleq.linear.operator import Operator, applied
from sparsenleq.quasi_newton.compact import Form
from sparsenleq.quasi_newton.pairs import Pairs, Window, bordered
from sparsenleq.vectors import Space, Vector

# The condition number of B is at least 1 / cos(s, y)^2, so a smaller cosine leaves it no digits.
_MIN_COSINE = 1e-7
# det B+ is 1 + phi (u - 1) times that of the BFGS update. This keeps it clear of zero.
_MIN_DETERMINANT = 1e-8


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
        check_parameters(memory, phi)
        super().__init__(int(n))
        self._phi = float(phi)
        self._memory = memory
        self._scaled = scaled
        self._space: Space = Space(int(n))
        self._pairs: Pairs = Pairs(self._space, memory)
        self._restart(1.0)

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
        return self._update(self._checked("s", s), self._checked("y", y))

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

        Returns
        -------
        smallest, largest : float
            The reciprocal of the norm of the inverse, and the norm of B.
        """
        # With G = R'R, the eigenvalues of P'M P are those of R M R', and otherwise zero.
        gram, n = self._pairs.window.gram, self._space.size
        lengths = np.sqrt(gram.diagonal())
        values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
        root = (np.sqrt(values.clip(0))[:, np.newaxis] * vectors.T * lengths)[-n:]

        def norm(form: Form) -> float:
            spectrum = np.linalg.eigvalsh(root @ form.middle @ root.T)
            return form.shift + float(spectrum.max(initial=-np.inf if len(root) == n > 0 else 0))

        return 1 / norm(self._inverse), norm(self._direct)

    def apply(self, v: Vector, out: Vector) -> None:
        self._direct.apply(self._space, self._pairs, v, out, 1.0)

    apply_transpose = apply

    def __repr__(self) -> str:
        n, pairs = self.shape[0], len(self._pairs.window.order)
        return (
            f"<{n}x{n} {type(self).__name__} with phi={self._phi:g}, memory={self._memory}, "
            f"scaled={self._scaled}; {pairs} stored>"
        )

    def _checked(self, name: str, value: ArrayLike) -> Vector:
        v = np.asarray(value)
        if v.shape != self.shape[:1]:
            raise ValueError(f"{name} must have the shape {self.shape[:1]}, not {v.shape}")
        if np.iscomplexobj(v):
            raise ValueError(f"{name} must be real")
        v = np.require(v, np.float64, ["C", "A", "W"])
        if self._space.max_norm(v) == math.inf:
            raise ValueError(f"{name} must be finite")
        return v

    # The methods use what follows: nothing is checked, and nothing long is allocated.

    @classmethod
    def _on(
        cls, space: Space, phi: float, memory: int | None, scaled: bool
    ) -> "CompactBroydenClass":
        """The matrix for a system's own vectors, which may be spread over ranks."""
        matrix = cls(0, phi, memory, scaled)
        Operator.__init__(matrix, space.n)
        matrix._space, matrix._pairs = space, Pairs(space, memory)
        return matrix

    @property
    def _gamma(self) -> float:
        """The multiple of the identity from which the updates start."""
        return self._direct.shift

    def _restart(self, gamma: float) -> None:
        """Forget every pair, and set B = gamma I."""
        self._pairs.clear()
        self._direct: Form = Form.identity(gamma)
        self._inverse: Form = Form.identity(1 / gamma)

    def _solve(self, v: Vector, out: Vector, factor: float = 1.0) -> None:
        """out = factor B^-1 v."""
        self._inverse.apply(self._space, self._pairs, v, out, factor)

    def _update(self, s: Vector, y: Vector) -> bool:
        proposal = self._pairs.propose(s, y)
        forms = None if proposal is None else self._forms(proposal[0])
        if proposal is None or forms is None:
            return False
        self._direct, self._inverse = forms
        self._pairs.store(s, y, *proposal)
        return True

    def _forms(self, window: Window) -> tuple[Form, Form] | None:
        """B and H for the pairs of this window, or None if the newest is refused."""
        order, gram = window
        ss, sy, yy = window.newest()
        if not sy > _MIN_COSINE * math.sqrt(ss * yy):
            return None
        gamma = yy / sy if self._scaled else self._gamma
        start = Form.identity(gamma, len(gram)), Form.identity(1 / gamma, len(gram))

        B, H = start
        if gamma == self._gamma and len(order) > len(self._pairs.window.order):
            order = order[-1:]  # the earlier updates stand
            B = Form(gamma, bordered(self._direct.middle))
            H = Form(1 / gamma, bordered(self._inverse.middle))

        for i in order:
            j = i + 1
            if _is_lost(B, gram, i) or _is_lost(H, gram, j):
                B, H = start
            b, h, sy = B.image(gram, i), H.image(gram, j), gram[i, j]
            u = (gram[i] @ b / sy) * (gram[j] @ h / sy)
            determinant = 1 + self._phi * max(u - 1, 0)
            if determinant > _MIN_DETERMINANT:
                B = _updated(B, gram, i, j, b, self._phi)
                H = _updated(H, gram, j, i, h, (1 - self._phi) / determinant)
            elif i == order[-1]:
                return None
        return B, H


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


def check_parameters(memory: int | None, phi: float = 0.0) -> None:
    """Refuse a memory or a phi that no matrix can have."""
    if not (memory is None or (isinstance(memory, Integral) and memory >= 1)):
        raise ValueError(f"memory must be a positive integer or None, not {memory!r}")
    if not (isinstance(phi, Real) and math.isfinite(phi)):
        raise ValueError(f"phi must be a finite number, not {phi!r}")


def _is_lost(A: Form, gram: Vector, i: int) -> bool:
    """Whether rounding has swamped the curvature of A along row i, so that A is worthless."""
    return not gram[i] @ A.image(gram, i) > A.noise(gram, i, i)


def _updated(A: Form, gram: Vector, i: int, j: int, b: Vector, phi: float) -> Form:
    """A after the update with s in row i, y in row j and b = A s, with v v' multiplied out."""
    sb, sy = gram[i] @ b, gram[i, j]
    middle = A.middle - np.outer(b, (1 - phi) / sb * b)
    middle[j] -= phi / sy * b
    middle[:, j] -= phi / sy * b
    middle[j, j] += (1 + phi * sb / sy) / sy
    return Form(A.shift, middle)
