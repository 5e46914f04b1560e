"""The loops over a function that gives one row, with the row compiled into each.

Every loop takes the rows ``lo`` to ``hi`` and a contiguous x, and releases the GIL.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils, errors
from numba.core.typing import signature
from numba.extending import intrinsic

from sparsenleq.tangent import operations, storage, tracing
from sparsenleq.tangent.compiler import Tangent, compile_tangent, signature_of
from sparsenleq.tangent.errors import NotDifferentiable
from sparsenleq.tangent.numbers import REAL, Dual, Number
from sparsenleq.tangent.operations import Value
from sparsenleq.tangent.purity import only_reads
from sparsenleq.tangent.storage import stored
from sparsenleq.tangent.tape import Taped, new_tape, sweep
from sparsenleq.tangent.versions import per_version

Loop = Callable[..., Any]

_MARGIN = 16  # rows; further from the ends, the compiler can drop a band's tests for them
_FIRST_TAPE = 256  # nodes


@per_version
def values(row: Any) -> Loop:
    """``(lo, hi, x, out, *args)`` fills ``out`` with F.

    It returns the subdiagonals and superdiagonals of the band that holds every read.
    """
    evaluate = _evaluator(row, types.float64)

    def loop(lo: int, hi: int, x: Any, out: Any, *args: Any) -> tuple[int, int]:
        first, last = _interior(lo, hi, x.size)
        least = most = 0
        for i in range(first, last):
            _assume_interior(i, x)
            out[i], left, right = evaluate(i, x, args, None)
            least, most = min(least, left), max(most, right)
        for k in range(lo, hi - (last - first)):
            i = k if k < first else k + last - first
            out[i], left, right = evaluate(i, x, args, None)
            least, most = min(least, left), max(most, right)
        return -least, most

    return stored(loop, row)


@per_version
def band(row: Any, lower: int, upper: int) -> Loop:
    """``(lo, hi, x, out, origin, *args)`` puts J[i, i + k - lower] in ``out[k, i - origin]``.

    It returns whether all those entries are finite. The band must hold every read.
    """
    evaluate = _evaluator(row, Dual(lower + upper + 1), lower)

    def loop(lo: int, hi: int, x: Any, out: Any, origin: int, *args: Any) -> bool:
        first, last = _interior(lo, hi, x.size)
        faults = 0
        for i in range(first, last):
            _assume_interior(i, x)
            faults += _store_column(out, i - origin, evaluate(i, x, args, None)[0])
        for k in range(lo, hi - (last - first)):
            i = k if k < first else k + last - first
            faults += _store_column(out, i - origin, evaluate(i, x, args, None)[0])
        return faults == 0

    return stored(loop, row, lower, upper)


@per_version
def gradients(row: Any) -> Loop:
    """``(lo, hi, x, *args)`` returns those rows of J as CSR's data, indices and indptr.

    There is one entry for each read, so columns may repeat and are in no order.
    """
    evaluate = _evaluator(row, Taped())

    def loop(lo: int, hi: int, x: Any, *args: Any) -> tuple[Any, Any, Any]:
        tape, adjoints = new_tape(_FIRST_TAPE)
        data, indices = np.empty(0), np.empty(0, np.intp)
        indptr = np.zeros(hi - lo + 1, np.intp)
        i, count = lo, 0
        while i < hi:
            tape[0].left = 1
            result = evaluate(i, x, args, tape)[0]
            nodes = tape[0].left
            if nodes >= tape.size:
                tape, adjoints = new_tape(2 * nodes)
                continue
            if count + nodes > data.size:
                data, indices = _grown(data, count + nodes), _grown(indices, count + nodes)
            count = sweep(tape, adjoints, result, indices, data, count)
            i += 1
            indptr[i - lo] = count
        return data[:count], indices[:count], indptr

    return stored(loop, row)


@per_version
def product(row: Any, inplace: bool) -> Loop:
    """The jitted J v, in the form that ``jvp=`` takes."""
    rows = gradients(row)

    def returning(x: Any, v: Any, *args: Any) -> Any:
        if x.shape != v.shape:
            raise ValueError("x and v must have the same shape")
        data, indices, indptr = rows(0, x.size, x.astype(np.float64).copy(), *args)
        flat, out = v.ravel(), np.zeros(x.size)
        for i in range(x.size):
            for p in range(indptr[i], indptr[i + 1]):
                out[i] += data[p] * flat[indices[p]]
        return out.reshape(x.shape)

    multiply = stored(returning, row)

    def into(x: Any, v: Any, out: Any, *args: Any) -> None:
        out[...] = multiply(x, v, *args)

    return stored(into, row) if inplace else multiply


@per_version
def suits_threads(row: Any, x: Any, args: tuple[Any, ...]) -> bool:
    """Check what the row returns for these types, and tell whether it only reads its args."""
    return storage.remembered(_examine, row, x, args)


def _examine(row: Any, x: Any, args: tuple[Any, ...]) -> bool:
    _require_number(row, x, args)
    return only_reads(row, x, args)


def _evaluator(row: Any, number: Any, lower: int = 0) -> Any:
    """``(i, x, args, tape)`` gives F_i, and the least and the most of column - i over its reads.

    A `Dual` F_i comes as its partials, and a `Taped` one as its place.
    """
    gives = types.intp if isinstance(number, Taped) else types.float64
    gives = types.UniTuple(gives, number.width) if isinstance(number, Dual) else gives
    result = types.Tuple([gives, types.intp, types.intp])

    @intrinsic
    def evaluate(typing: Any, i: Any, x: Any, args: Any, tape: Any) -> Any:
        form = signature_of(typing, row, (types.intp, x, *args))
        tangent = Tangent(row, form.args, types.float64, number, traced=frozenset([1]), in_row=True)
        done, compiled = compile_tangent(tangent)
        if done.active:
            raise NotDifferentiable(
                f"{row.__name__} stores values that depend on x in one of its args",
                advice="Keep them in variables, or in an array that the row itself makes.",
            )

        def code(context: Any, builder: Any, _: Any, given: Any) -> Any:
            fields = {"row": given[0], "lower": cgutils.intp_t(lower)}
            if tape != types.none:
                nodes = context.make_array(tape)(context, builder, given[3]).data
                fields["tape"] = builder.bitcast(nodes, cgutils.voidptr_t)
            view, reader = tracing.watch(context, builder, Value(x, given[1]), **fields)
            rest = tracing.borrow(context, builder, Value(args, given[2]))
            operands = [Value(types.intp, given[0]), view, *operations.unpack(builder, rest)]
            f = operations.call(context, builder, number, operands, compiled)
            f = builder.extract_value(f, 1) if isinstance(number, Number) else f
            return context.make_tuple(builder, result, [f, reader.least, reader.most])

        return signature(result, types.intp, x, args, tape), code

    return evaluate


def _require_number(row: Any, x: Any, args: tuple[Any, ...]) -> None:
    """Compile the row itself for these types, and check what it returns."""
    try:
        returned = signature_of(row.typingctx, row, (types.intp, x, *args)).return_type
    except errors.NumbaError as error:
        raise TypeError(
            f"numba cannot compile the row {row.__name__}(i, x, *args). Decorate its helpers with "
            f"@numba.njit, and pass only numbers, arrays and tuples of them in args.\n{error}"
        ) from None
    if not isinstance(returned, REAL):
        raise TypeError(
            f"the row {row.__name__} must return one real number on every path, not {returned}"
        )


@numba.njit
def _interior(lo: int, hi: int, n: int) -> tuple[int, int]:
    first = min(max(lo, _MARGIN), hi)
    return first, max(min(hi, n - _MARGIN), first)


@intrinsic
def _assume_interior(typing: Any, i: Any, x: Any) -> Any:
    def code(context: Any, builder: Any, _: Any, given: Any) -> Any:
        array, margin = context.make_array(x)(context, builder, given[1]), cgutils.intp_t(_MARGIN)
        n = builder.extract_value(array.shape, 0) if x.ndim == 1 else array.nitems
        builder.assume(builder.icmp_signed(">=", given[0], margin))
        builder.assume(builder.icmp_signed("<", builder.add(given[0], margin, flags=["nsw"]), n))

    return signature(types.none, types.intp, x), code


@intrinsic
def _store_column(typing: Any, out: Any, j: Any, entries: Any) -> Any:
    """out[:, j] = entries, without a loop. Gives 1 if some entry is not finite, and otherwise 0."""

    def code(context: Any, builder: Any, _: Any, given: Any) -> Any:
        array, fault = context.make_array(out)(context, builder, given[0]), cgutils.false_bit
        for k, entry in enumerate(cgutils.unpack_tuple(builder, given[2])):
            index = [cgutils.intp_t(k), given[1]]
            builder.store(entry, cgutils.get_item_pointer(context, builder, out, array, index))
            zero = builder.fsub(entry, entry)
            fault = builder.or_(fault, builder.fcmp_unordered("uno", zero, zero))
        return builder.zext(fault, cgutils.intp_t)

    return signature(types.intp, out, types.intp, entries), code


@numba.njit
def _grown(array: Any, needed: int) -> Any:
    larger = np.empty(2 * needed, array.dtype)
    for k in range(array.size):
        larger[k] = array[k]
    return larger
