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
        self.height, self.length = cgutils.unpack_tuple(builder, self._arrays[0].shape)

    def in_pieces(self, body: Callable[[], None], skip: int = 0) -> None:
        """After ``skip`` entries, pieces of twice `LANES`, and a single one if that is left."""
        builder, index = self.builder, self.length.type
        pairs = builder.and_(builder.sub(self.length, index(skip)), index(-2 * LANES))
        whole = builder.add(pairs, index(skip))
        with cgutils.for_range_slice(builder, index(skip), whole, index(2 * LANES)) as (start, _):
            self._start, self._vector = start, ir.VectorType(_DOUBLE, 2 * LANES)
            body()
        with builder.if_then(builder.icmp_signed("<", whole, self.length)):
            self._start, self._vector = whole, ir.VectorType(_DOUBLE, LANES)
            body()

    def row(self, i: Any) -> Any:
        """Where row i starts."""
        return self.builder.mul(i, self.length)

    def _piece(self, k: int, first: Any) -> Any:
        builder = self.builder
        first = self.row(self.args[k + 1]) if first is None else first
        entry = builder.gep(self._arrays[k].data, [builder.add(first, self._start)])
        return builder.bitcast(entry, self._vector.as_pointer())

    def load(self, k: int, first: Any = None) -> Any:
        """The present piece of argument k from ``first`` on; by default, of the row after k."""
        return self.builder.load(self._piece(k, first), align=8)

    def store(self, value: Any, k: int, first: Any = None) -> None:
        self.builder.store(value, self._piece(k, first), align=8)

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
    typing: Any, A: Any, p: Any, L: Any, k: Any, keeps: Any, s: Any, u: Any, inverse: Any
) -> Any:
    """u = inverse A[p] keeps[s], twice over; then A[i] = A[i] keeps[s] - L[k, i] u for every i."""

    def emit(*call: Any) -> None:
        code = _Code(*call)
        builder = code.builder
        first = builder.mul(code.args[3], code.height)

        def piece() -> None:
            keep = code.load(4)
            pivot_row = builder.fmul(builder.fmul(code.load(0), keep), code.spread(code.args[7]))
            for copy in (code.length.type(0), code.length):
                code.store(pivot_row, 6, copy)
            with cgutils.for_range(builder, code.height) as loop:
                multiplier = code.spread(code.entry(2, builder.add(first, loop.index)))
                kept = builder.fmul(code.load(0, code.row(loop.index)), keep)
                change = builder.fmul(multiplier, pivot_row, flags=_FUSED)
                code.store(builder.fsub(kept, change, flags=_FUSED), 0, code.row(loop.index))

        code.in_pieces(piece)

    return types.void(A, types.intp, L, types.intp, keeps, types.intp, u, types.float64), emit


@intrinsic
def far_dot(typing: Any, A: Any, i: Any, x: Any, first: Any) -> Any:
    """A[i] @ x[first:], without the first `LANES` terms."""

    def emit(*call: Any) -> Any:
        code = _Code(*call)
        builder, total = code.builder, cgutils.alloca_once_value(code.builder, _DOUBLE(0))

        def piece() -> None:
            terms = builder.fmul(code.load(0), code.load(2, code.args[3]))
            sums = [builder.extract_element(terms, _LANE(k)) for k in range(terms.type.count)]
            while half := len(sums) // 2:
                sums = [builder.fadd(a, b) for a, b in zip(sums[:half], sums[half:], strict=True)]
            builder.store(builder.fadd(builder.load(total), sums[0]), total)

        code.in_pieces(piece, skip=LANES)
        return builder.load(total)

    return types.float64(A, types.intp, x, types.intp), emit
