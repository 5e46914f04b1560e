"""Jacobians that are sparse but for a few dense rows, or for a term that every row shares.

Colouring is no help with either: a row that reads all the unknowns needs a call for each.

A dense row r is nearly always the gradient of a mean, of a norm, or of the constraint whose
multiplier gives the dense column. So r is projected on the span of the constant vector, x and the
dense columns, which takes only its products with an orthonormal basis. One product with a random
vector tells whether anything is left over. If so, the same is tried field by field. If not, J is
known, and is stored. Otherwise the projection stands in for r in a preconditioner, which differs
from J by a matrix of low rank.

A global term u g(x) adds u g' to the sparse part. Steps of one sign would move g, and lump it on
the stored entries. Steps of opposite signs leave it nearly still, and give the sparse part alone.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from sparsenleq.core.vectors import Vector
from sparsenleq.jacobian.base import Approximated, Deferred, JacobianSource
from sparsenleq.jacobian.coloured import Coloured
from sparsenleq.jacobian.compression import Compression
from sparsenleq.jacobian.matrix_free import central_derivative
from sparsenleq.jacobian.steps import Steps
from sparsenleq.linear.matrices import Sparse
from sparsenleq.linear.operator import Operator, Products
from sparsenleq.sparsity.found import BORDER, LONGEST, Indices, Pattern, index_type

_LEFT_OVER = 1e-4  # of a row's norm: above the rounding in a long sum, and no brake on Newton
_MOST_FIELDS = 8  # each adds four calls to a Jacobian
_MOST_ROWS = 0.8  # of a field have one shape; the others lie on its boundary
_DEPENDENT = 1e-6  # of a direction's norm: what is left of it is the error of differences


def without_global_term(
    products: JacobianSource, steps: Steps, compression: Compression
) -> JacobianSource:
    """The products of J, preconditioned by the part that ``compression`` holds."""
    n = compression.colours.size
    pairs = np.outer(np.sign(products.point.space.random(31)[: (n + 1) // 2]), [1, -1])
    signs = np.empty(n, dtype=np.int8)
    signs[np.argsort(compression.colours, kind="stable")] = pairs.ravel()[:n]
    return Approximated(products, Coloured(products.point, steps, compression, signs))


class Bordered(Deferred):
    """A sparse ``core``, whose dense rows are empty, and those rows.

    Parameters
    ----------
    products
        The products of J.
    pattern
        The entries of the core, and the numbers of the dense rows.
    supports
        The columns that each dense row may read.
    must_store
        Whether a row that is not recovered is differenced, at one call for each entry.
    """

    def __init__(
        self,
        products: JacobianSource,
        steps: Steps,
        core: JacobianSource,
        pattern: Pattern,
        supports: list[Indices],
        must_store: bool,
    ) -> None:
        super().__init__(products.point)
        self._products, self._steps, self._core = products, steps, core
        self._rows, self._supports, self._must_store = pattern.dense_rows, supports, must_store
        self._columns = _long_columns(pattern.entries)
        self._corner = np.union1d(self._rows, self._columns)
        self._fields: list[slice] | None = None  # sought once the whole vector has not sufficed
        self._is_recovered, self._own_calls = True, 2 * (self._corner.size + 3)

    def choose(self) -> JacobianSource:
        return self._core

    @property
    def calls(self) -> int:
        return (self.chosen.calls or 0) + self._own_calls

    def linearise(self) -> Operator:
        core = self.chosen.linearise()
        entries = core.entries().tocsr()
        with self.point.residual.clock.charging("jacobian"):
            rows = self._dense_rows(entries)
            A = Sparse(_with_rows(entries, self._rows, self._supports, rows))
        if core.is_stored and (self._is_recovered or self._must_store):
            return A
        J = self._products.linearise()

        def apply(v: Vector, out: Vector) -> None:
            J.apply(v, out)
            if core.is_stored:  # its product has less rounding error than a difference
                dense = out[self._rows]
                core.apply(v, out)
                out[self._rows] = dense

        backward = J.apply_transpose if J.has_transpose else None
        return Products(J.shape[0], apply, backward, lambda: A)

    def _dense_rows(self, core: sparse.csr_array) -> Vector:
        """Their projections, in the units of the difference steps h, on the likely directions."""
        space = self.point.space
        self._steps.fill(h := space.empty())
        self._own_calls = 0
        rows, basis = np.zeros((self._rows.size, space.n)), list[Vector]()
        for direction in self._likely_directions(core):
            if (q := self._orthonormal(h * direction, basis)) is not None:
                rows += np.outer(self._products_with(q, h), q)
                basis.append(q)
        for row, support in zip(rows, self._supports, strict=True):
            if support.size < space.n:
                row[np.isin(np.arange(space.n), support, invert=True, kind="table")] = 0.0

        v = space.random(32)
        v[self._corner] = 0.0
        left_over = self._products_with(v, h) - rows @ v
        if not np.all(np.abs(left_over) <= _LEFT_OVER * np.linalg.norm(rows, axis=1)):
            if self._fields is None:
                self._fields = _fields_of(core, space.n - self._rows.size)
                if self._fields:
                    return self._dense_rows(core)
            self._is_recovered = False  # for good, so that the linear solver changes only once
            # A row that is orthogonal to all the likely directions must not leave A singular.
            rows += np.outer(left_over / (v @ v), v)
        single = self._corner
        if self._must_store and not self._is_recovered:
            single = np.unique(np.concatenate(self._supports))
        for j in single:
            v[:], v[j] = 0.0, 1.0
            rows[:, j] = self._products_with(v, h)
        return np.divide(rows, h, out=rows)

    def _likely_directions(self, core: sparse.csr_array) -> Iterator[Vector]:
        x = self.point.x
        for support in {support.tobytes(): support for support in self._supports}.values():
            inside = np.zeros(x.size)
            inside[support] = 1.0
            for field in self._fields or [slice(None)]:
                (part := np.zeros(x.size))[field] = inside[field]
                yield from (part, part * x)
        for j in self._columns:
            yield core @ np.eye(1, x.size, j)[0]

    def _orthonormal(self, v: Vector, basis: list[Vector]) -> Vector | None:
        """What is new in v outside the corner, whose entries are differenced singly."""
        space = self.point.space
        v[self._corner] = 0.0
        before = space.norm(v)
        for q in basis:
            v -= space.dot(q, v) * q
        after = space.norm(v)
        return np.divide(v, after, out=v) if after > _DEPENDENT * before else None

    def _products_with(self, v: Vector, h: Vector) -> Vector:
        """The dense rows times h v, by central differences: curvature adds up along a row."""
        point = self.point
        t = point.residual.precision ** (-1 / 6) / point.space.max_norm(v)  # from eps^1/2 to ^1/3
        self._own_calls += 2
        with point.pool.take(1) as (out,):
            if not point.residual.exact_products(point.x, h * v, None, out[np.newaxis]):
                central_derivative(point, h * v, t, out)
            return np.nan_to_num(out[self._rows], posinf=0.0, neginf=0.0)


def _fields_of(core: sparse.csr_array, n: int) -> list[slice]:
    """Fields among the first n unknowns, interleaved or stacked, if their rows differ in shape."""
    pattern = core[:n, :n]
    pattern.data = np.ones(pattern.nnz)
    shapes = pattern @ np.arange(n) - np.diff(pattern.indptr) * np.arange(n)  # sums of offsets
    counts = [count for count in range(1, _MOST_FIELDS + 1) if n % count == 0]
    period = next((p for p in counts if np.mean(shapes[p:] == shapes[:-p]) > _MOST_ROWS), 1)
    if period > 1:
        return [slice(k, n, period) for k in range(period)]
    for count in counts[1:]:
        blocks = shapes.reshape(count, -1)
        usual = np.median(blocks, axis=1, keepdims=True)
        if np.ptp(usual) and np.mean(blocks == usual) > _MOST_ROWS:
            return [slice(k * n // count, (k + 1) * n // count) for k in range(count)]
    return []


def _long_columns(pattern: sparse.csr_array) -> Indices:
    lengths = np.bincount(pattern.indices)
    long = np.flatnonzero(lengths > LONGEST)
    return long[np.argsort(lengths[long])[-BORDER:]]


def _with_rows(
    core: sparse.csr_array, which: Indices, supports: list[Indices], rows: Vector
) -> sparse.csr_array:
    """A copy of the core in which these empty rows are filled."""
    cuts, lengths = core.indptr[which], np.diff(core.indptr)
    lengths[which] = [support.size for support in supports]

    def woven(stored: Vector | Indices, dense: list[Vector] | list[Indices]) -> Vector:
        first, *rest = np.split(stored, cuts)
        parts = (part for pair in zip(dense, rest, strict=True) for part in pair)
        return np.concatenate([first, *parts], dtype=stored.dtype)

    values = [row[support] for row, support in zip(rows, supports, strict=True)]
    indptr = np.concatenate([[0], np.cumsum(lengths)], dtype=index_type(int(lengths.sum())))
    arrays = woven(core.data, values), woven(core.indices, supports), indptr
    return sparse.csr_array(arrays, core.shape)
