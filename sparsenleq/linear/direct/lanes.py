"""Operations on whole rows of small arrays, which are too short for the compiler to vectorise.

They are written in LLVM's own vector types, which it turns into AVX, SSE or NEON instructions. Each
row is given as a contiguous array and an index, which is not checked. The rows have one length, a
multiple of `LANES`.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4

_DOUBLE, _LANE = ir.DoubleType(), ir.IntType(32)
_FUSED = ["contract"]


class _Code:
    """Emits the code of one call. Its first argument has the length of the rows."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self.builder, self.args = builder, args
        self._arrays = {
            k: context.make_array(kind)(context, builder, args[k])
            for k, kind in enumerate(signature.args)
            if isinstance(kind, types.Array)
        }
        self.height, self._length = cgutils.unpack_tuple(builder, self._arrays[0].shape)

    def in_pieces(self, body: Callable[[], None]) -> None:
        """Pieces of twice `LANES`, and then a single one if that is left."""
        builder, index = self.builder, self._length.type
        whole = builder.and_(self._length, index(-2 * LANES))
        with cgutils.for_range_slice(builder, index(0), whole, index(2 * LANES)) as (start, _):
            self._start, self._vector = start, ir.VectorType(_DOUBLE, 2 * LANES)
            body()
        with builder.if_then(builder.icmp_signed("<", whole, self._length)):
            self._start, self._vector = whole, ir.VectorType(_DOUBLE, LANES)
            body()

    def _piece(self, k: int, row: Any) -> Any:
        builder = self.builder
        first = builder.add(
            builder.mul(self.args[k + 1] if row is None else row, self._length), self._start
        )
        return builder.bitcast(
            builder.gep(self._arrays[k].data, [first]), self._vector.as_pointer()
        )

    def load(self, k: int, row: Any = None) -> Any:
        """The present piece of a row of argument k; by default, of the row that follows it."""
        return self.builder.load(self._piece(k, row), align=8)

    def store(self, value: Any, k: int, row: Any = None) -> None:
        self.builder.store(value, self._piece(k, row), align=8)

    def entry(self, k: int, index: Any) -> Any:
        return self.builder.load(self.builder.gep(self._arrays[k].data, [index]))

    def spread(self, value: Any) -> Any:
        one, count = (
            self.builder.insert_element(self._vector(None), value, _LANE(0)),
            self._vector.count,
        )
        return self.builder.shuffle_vector(one, one, ir.VectorType(_LANE, count)([0] * count))


@intrinsic
def copy(typing: Any, A: Any, i: Any, B: Any, j: Any) -> Any:
    """A[i] = B[j]."""

    def emit(*call: Any) -> None:
        code = _Code(*call)
        code.in_pieces(lambda: code.store(code.load(2), 0))

    return types.void(A, types.intp, B, types.intp), emit


@intrinsic
def eliminate(
    typing: Any, A: Any, p: Any, U: Any, k: Any, keeps: Any, s: Any, L: Any, inverse: Any
) -> Any:
    """U[k] = inverse A[p] keeps[s]; then A[i] = A[i] keeps[s] - L[k, i] U[k] for every i."""

    def emit(*call: Any) -> None:
        code = _Code(*call)
        builder = code.builder
        first = builder.mul(code.args[3], code.height)

        def piece() -> None:
            keep = code.load(4)
            pivot_row = builder.fmul(builder.fmul(code.load(0), keep), code.spread(code.args[7]))
            code.store(pivot_row, 2)
            with cgutils.for_range(builder, code.height) as loop:
                multiplier = code.spread(code.entry(6, builder.add(first, loop.index)))
                kept = builder.fmul(code.load(0, loop.index), keep)
                change = builder.fmul(multiplier, pivot_row, flags=_FUSED)
                code.store(builder.fsub(kept, change, flags=_FUSED), 0, loop.index)

        code.in_pieces(piece)

    return types.void(A, types.intp, U, types.intp, keeps, types.intp, L, types.float64), emit


@intrinsic
def dot(typing: Any, A: Any, i: Any, x: Any) -> Any:
    """A[i] @ x, for a vector x."""

    def emit(*call: Any) -> Any:
        code = _Code(*call)
        builder, total = code.builder, cgutils.alloca_once_value(code.builder, _DOUBLE(0))

        def piece() -> None:
            terms = builder.fmul(code.load(0), code.load(2, code.height.type(0)))
            sums = [builder.extract_element(terms, _LANE(k)) for k in range(terms.type.count)]
            while half := len(sums) // 2:
                sums = [builder.fadd(a, b) for a, b in zip(sums[:half], sums[half:], strict=True)]
            builder.store(builder.fadd(builder.load(total), sums[0]), total)

        code.in_pieces(piece)
        return builder.load(total)

    return types.float64(A, types.intp, x), emit
