"""dF/dp at a fixed x, by differences, for any number of parameters.

A few parameters are moved one by one. For a field, the pattern of dF/dp is found and coloured as a
Jacobian's is, so the calls do not grow with its size. If there is no pattern and no room for a full
matrix, each product differences F anew.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from sparsenleq.core.vectors import Space, Vector
from sparsenleq.gradients.slopes import Ladder
from sparsenleq.residual.point import Point
from sparsenleq.sparsity.colouring import colour_columns
from sparsenleq.sparsity.pattern import find_sparsity
from sparsenleq.sparsity.probe import Probe

Evaluate = Callable[[Vector, Vector], None]
"""``evaluate(p, out)`` fills ``out`` with F(x, p), or with NaN where that is undefined."""

_FEW = 24  # parameters; a search for the pattern would take more calls than their columns
_MOST_ENTRIES = 2**25  # of a full matrix that is stored
_NOISE = 16.0  # rounding units of a row's terms
_MISMATCH = 1e-3  # of a row's response to all the parameters: more shows an entry that is missing


class Pattern:
    """The entries of dF/dp, in groups whose parameters share no row."""

    def __init__(self, pattern: sparse.csr_array) -> None:
        self.matrix, self.groups = pattern, []
        colours, entries = colour_columns(pattern), pattern.tocoo()
        of_entry = colours[entries.col]
        for colour in np.unique(of_entry):
            own = np.flatnonzero(of_entry == colour)
            moved, columns = np.unique(entries.col[own], return_inverse=True)
            self.groups.append((own, entries.row[own].astype(np.intp), moved, columns))


class ParameterJacobian:
    """``terms`` is the size of each row. A ``pattern`` from another p is tried first.

    Attributes
    ----------
    matrix
        dF/dp as an array, a sparse array or an operator.
    pattern
        The one that has served, if any.
    """

    def __init__(
        self, point: Point, evaluate: Evaluate, p: Vector, terms: Vector, pattern: Pattern | None
    ) -> None:
        self._point, self._evaluate, self._p = point, evaluate, p
        self._noise = _NOISE * point.residual.precision * terms
        self._has_strayed = False  # whether a row has responded that was not expected to
        self.matrix: Any
        self.pattern: Pattern | None
        for candidate in self._patterns(pattern):
            if (matrix := self._on_pattern(candidate)) is not None:
                self.matrix, self.pattern = matrix, candidate
                return
        self.pattern, shape = None, (point.space.n, p.size)
        if point.space.size * p.size <= _MOST_ENTRIES:
            self.matrix = np.array(list(self._columns())).T
        else:
            self.matrix = LinearOperator(shape, self._product, self._transposed, dtype=np.float64)

    def _patterns(self, earlier: Pattern | None) -> Iterator[Pattern]:
        """The search is for square matrices, so p or F is padded."""
        n, m = self._point.space.n, self._p.size
        if m <= _FEW or self._point.space.comm is not None:
            return
        if earlier is not None and earlier.matrix.shape == (n, m):
            yield earlier

        def padded(q: Vector, out: Vector) -> None:
            self._evaluate(q[:m], out[:n])
            out[n:] = 0.0

        if (found := find_sparsity(Probe(padded, np.resize(self._p, max(m, n))))) is not None:
            yield Pattern(found[:n, :m])

    def _on_pattern(self, pattern: Pattern) -> sparse.csr_array | None:
        """None if F reads a parameter outside the pattern."""
        A, p, self._has_strayed = pattern.matrix, self._p, False
        values, steps = (
            np.empty(A.nnz),
            self._point.residual.precision ** (1 / 3) * np.maximum(np.abs(p), 1),
        )
        for own, rows, moved, columns in pattern.groups:
            values[own], steps[moved] = self._entries(moved, rows, columns)
            if self._has_strayed:
                return None
        A = sparse.csr_array((values, A.indices, A.indptr), A.shape)
        d = (p + steps * Space(p.size).random(89)) - p
        ahead, behind = self._rise(d), self._rise(-d)
        mismatch = np.abs((ahead - behind) / 2 - A @ d)
        return None if (mismatch > _MISMATCH * (abs(A) @ np.abs(d)) + self._noise).any() else A

    def _columns(self) -> Iterator[Vector]:
        for j in range(self._p.size):
            yield self._entries(np.array([j]), slice(None), np.zeros(self._point.space.n, np.intp))[
                0
            ]

    def _transposed(self, v: Vector) -> Vector:
        return np.array([column @ v.ravel() for column in self._columns()])

    def _product(self, q: Vector) -> Vector:
        """Parameters of like size are moved together, along q."""
        q, p, product = q.ravel(), self._p, self._point.space.zeros()
        sizes = np.where(p == 0, 1.0, np.abs(p))
        decades = np.floor(np.log10(sizes) / 2)
        for decade in np.unique(decades[q != 0]):
            part = np.where(decades == decade, q, 0.0)
            j = np.argmax(np.abs(part) / sizes)
            columns = np.zeros(product.size, np.intp)
            product += (
                part[j]
                * self._slopes(
                    lambda d, u=part / part[j]: self._rise(d * u),
                    np.array([j]),
                    slice(None),
                    columns,
                )[0]
            )
        return product

    def _entries(self, moved: Any, rows: Any, columns: Any) -> tuple[Vector, Vector]:
        """Those in these rows, each of which reads the parameter ``moved[columns]``."""

        def rise(d: Vector) -> Vector:
            whole = np.zeros(self._p.size)
            whole[moved] = d
            strays = np.abs(response := self._rise(whole)) > self._noise
            strays[rows] = False
            self._has_strayed |= bool(strays.any())
            return response[rows]

        return self._slopes(rise, moved, rows, columns)

    def _slopes(
        self, rise: Callable[..., Vector], moved: Any, rows: Any, columns: Any
    ) -> tuple[Vector, Vector]:
        """Also the shortest step that each parameter has needed."""
        space, p, precision = self._point.space, self._p[moved], self._point.residual.precision
        values, steps, is_found = Ladder(
            space, rise, p, columns, self._noise[rows], precision
        ).slopes()
        if not space.all(is_found):
            j = int(space.max(moved[columns[~is_found]].max(initial=0)))
            if space.max_norm(values) == np.inf:
                raise ValueError("fun is undefined on both sides of p, so it cannot be differenced")
            name = f"entry {j} of p" if self._p.size > 1 else "p"
            raise LinAlgError(
                f"no two difference steps agree on the derivative of fun with respect to {name}, "
                f"at {self._p[j]:.9g}. There fun has a kink, a jump, an infinite slope, or noise"
            )
        shortest = np.full(p.size, np.inf)
        np.minimum.at(shortest, columns, steps)
        return values, shortest

    def _rise(self, d: Vector) -> Vector:
        self._evaluate(self._p + d, f := self._point.space.empty())
        return np.subtract(f, self._point.f, out=f)
