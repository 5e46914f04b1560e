"""One cycle of algebraic multigrid, as a preconditioner.

The fields are recognised (`fields`), a saddle point is transformed (`saddle`), the rows are
balanced (`balance`), and the levels are built (`hierarchy`). A V-cycle runs over them with a
forward Gauss-Seidel sweep on the way down and a backward one on the way up (`smoother`), so that it
is symmetric when the matrix is. The coarsest matrix is factorised, or only smoothed if that is
enough.

The cycle is bound by memory, so its coefficients are stored in single precision; they are ratios
within a row, which no scaling of the matrix can put out of range. The vectors stay in double
precision. Rounding them would make the cycle nonlinear by 1e-7 times the condition number, which
GMRES cannot tolerate, whereas rounded coefficients merely make it a slightly different linear
operator. They change the energy of smooth vectors by about 1e-14 times the condition number, so
for a nearly singular matrix they too are kept in double precision.
"""

import numpy as np
from numpy.linalg import LinAlgError
from numpy.typing import DTypeLike
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.csr import Rows, arrays, multiply, row_cost
from sparsenleq.linear.direct.sparse_lu import Analysis, SparseLU
from sparsenleq.linear.operator import Apply, Operator
from sparsenleq.linear.preconditioners.multigrid.balance import balance
from sparsenleq.linear.preconditioners.multigrid.fields import MOST_FIELDS, Fields
from sparsenleq.linear.preconditioners.multigrid.hierarchy import (
    SMALL,
    Level,
    coarsen,
    largest_factorised,
)
from sparsenleq.linear.preconditioners.multigrid.saddle import find_multipliers, transform
from sparsenleq.linear.preconditioners.multigrid.smoother import GaussSeidel
from sparsenleq.linear.preconditioners.multigrid.stencil_smoother import smoother_for

ILL_CONDITIONED = 1e12  # the condition number from which coefficients stay in double precision


class Multigrid(Operator):
    """A fixed linear operator that approximates the inverse of a sparse matrix.

    It keeps no reference to the matrix. ``known`` remembers the fields of earlier ones like it.
    It owns its work vectors, so one instance serves one
    thread at a time.

    Attributes
    ----------
    sizes : list of int
        The unknowns on each level.
    complexity : float
        The entries of the matrices on all levels, for each entry of the given one.
    precision : str
        The type in which the cycle's coefficients are stored.
    keeps_symmetry : bool
        Whether the cycle is symmetric if the matrix is.

    Raises
    ------
    numpy.linalg.LinAlgError
        If the matrix does not suit multigrid.
    """

    has_transpose = False

    def __init__(self, matrix: csr_array, known: Fields | None = None) -> None:
        super().__init__(matrix.shape[0])
        A = _checked(matrix)
        fields, self._rows = (known or Fields()).of(A)
        A = A if self._rows is None else A[self._rows]
        diagonal = A.diagonal()
        multipliers, T = find_multipliers(A, diagonal), None
        if multipliers.any():
            T, A = transform(A, multipliers)
            fields, diagonal = np.where(multipliers, np.int8(MOST_FIELDS), fields), A.diagonal()
        self.keeps_symmetry = T is None and self._rows is None
        if not diagonal.all():
            row = np.flatnonzero(diagonal == 0)[0]
            raise LinAlgError(f"multigrid needs a nonzero diagonal, and it is zero in row {row}")
        weights, fields = balance(A, diagonal, fields)
        if (weights != 1).any():
            A = csr_array((A.data.copy(), A.indices, A.indptr), A.shape)
            split(_scale_rows, A.shape[0], arrays(A), weights, cost=row_cost(A))

        levels = list(coarsen(Level(A, fields, T), multipliers))
        self.sizes = [level.A.shape[0] for level in levels]
        self.complexity = sum(level.A.nnz for level in levels) / A.nnz
        scales = [weights, *map(np.ones, self.sizes[1:])]
        is_system = fields.min() != fields.max()
        self._coarsest = _Coarsest(levels[-1], scales[-1], self.sizes[0], is_system)
        self._changes = [level.T for level in levels]
        self._work = [None if T is None else np.empty(T.shape[0]) for T in self._changes]

        # With D the diagonal, the size of the solution of A x = D 1 estimates the condition number.
        solution = np.empty_like(diagonal)
        for self.precision in ("float32", "float64"):
            self._levels = [
                _Level(*pair, self.precision) for pair in zip(levels[:-1], scales, strict=False)
            ]
            self._cycle(0, diagonal, solution)
            condition = max(solution.max(), -solution.min())
            if condition < ILL_CONDITIONED:
                break
        if not np.isfinite(condition):
            raise LinAlgError("the multigrid cycle overflows: the diagonal is too weak to smooth")

    def apply(self, v: Vector, out: Vector) -> None:
        if v.shape != out.shape or v.shape != self.shape[:1]:
            raise ValueError(f"expected vectors of length {self.shape[0]}")
        self._cycle(0, v if self._rows is None else v[self._rows], out)

    def _cycle(self, depth: int, b: Vector, out: Vector) -> None:
        T, changed = self._changes[depth], self._work[depth]
        self._solve(depth, b, out if changed is None else changed)
        if changed is not None:
            multiply(T, changed, out)

    def _solve(self, depth: int, b: Vector, out: Vector) -> None:
        if depth == len(self._levels):
            self._coarsest.solve(b, out)
            return
        level = self._levels[depth]
        level.smoother.down(b, level.x, residual=out)
        multiply(level.R, out, level.coarse_b)
        self._cycle(depth + 1, level.coarse_b, level.coarse_x)
        split(
            _add_product, b.size, arrays(level.P), level.coarse_x, level.x, cost=row_cost(level.P)
        )
        level.smoother.up(b, level.x, out)

    def __repr__(self) -> str:
        return (
            f"<Multigrid: {' > '.join(map(str, self.sizes))} unknowns, "
            f"operator complexity {self.complexity:.2f}, {self.precision} coefficients>"
        )


class _Level:
    """What the cycle needs on one level, and the vectors that it shares with the next."""

    def __init__(self, level: Level, weights: Vector, precision: DTypeLike) -> None:
        A, fields, _, P, R = level
        assert P is not None and R is not None
        self.smoother = smoother_for(A, weights, fields, precision)
        self.P, self.R = (
            csr_array((M.data.astype(precision), M.indices, M.indptr), shape=M.shape)
            for M in (P, R)
        )
        self.x = np.empty(P.shape[0])
        self.coarse_b, self.coarse_x = np.empty((2, P.shape[1]))


class _Coarsest:
    """The last level: factorised if that is cheap or needed, and otherwise left to the smoother."""

    def __init__(self, level: Level, weights: Vector, first: int, is_system: bool) -> None:
        A, fields, n = level.A, level.fields, level.A.shape[0]
        self._weights, self._x = weights, np.empty(n)
        self._smoother = GaussSeidel(A, weights, fields, np.float64)
        self._inverse: Apply | None = None
        if A.nnz <= SMALL:
            self._inverse = _factorise(A, is_system)
        elif n <= largest_factorised(first, is_system):
            self._inverse = _factorise(A, is_system) if self._smoother.contraction() > 0.1 else None
        elif self._smoother.contraction() > 0.7:
            raise LinAlgError(
                f"multigrid cannot coarsen below {n} unknowns, and smoothing does not solve those"
            )

    def solve(self, b: Vector, out: Vector) -> None:
        if self._inverse is not None:
            self._inverse(self._weights * b, out)
        else:
            self._smoother.down(b, self._x, residual=out)
            self._smoother.up(b, self._x, out)


def _factorise(A: csr_array, is_system: bool) -> Apply:
    # The shift lets a singular matrix through, such as that of a pure Neumann problem.
    shifted = A + diags_array(1e-13 * A.diagonal())
    if is_system:  # its fields differ in units, and it may be large
        return SparseLU(shifted, Analysis()).solve
    try:
        lu = splu(shifted.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)
    except RuntimeError as error:
        raise LinAlgError("the coarsest matrix of multigrid is singular") from error
    return lambda b, x: np.copyto(x, lu.solve(b))


def _checked(matrix: csr_array) -> csr_array:
    """The matrix or a copy: in double precision, with sorted 32-bit indices and no zeros."""
    if matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"expected a square matrix, not one of shape {matrix.shape}")
    if matrix.nnz >= 2**31:
        raise LinAlgError("the matrix has too many entries for multigrid's 32-bit indices")
    if not np.isfinite(matrix.data).all():
        raise LinAlgError("the matrix has entries that are not finite")
    copy = not (matrix.has_canonical_format and matrix.data.all())
    indices, starts = (a.astype(np.int32, copy=copy) for a in (matrix.indices, matrix.indptr))
    A = csr_array((matrix.data.astype(np.float64, copy=copy), indices, starts), shape=matrix.shape)
    if copy:
        A.sum_duplicates()
        A.eliminate_zeros()
    return A


@kernel
def _scale_rows(lo: int, hi: int, A: Rows, weights: Vector) -> None:
    starts, _, values = A
    for i in range(lo, hi):
        for k in range(starts[i], starts[i + 1]):
            values[k] *= weights[i]


@kernel
def _add_product(lo: int, hi: int, P: Rows, v: Vector, out: Vector) -> None:
    starts, columns, values = P
    starts, out = starts[lo : hi + 1], out[lo:hi]
    for i in range(out.size):
        total = out[i]
        for k in range(starts[i], starts[i + 1]):
            total += values[k] * v[columns[k]]
        out[i] = total
