"""The machine code of the statements that tangent code has in place of the original ones.

Each generator takes numba's context and builder, the type of its result, and its operands as
`Value`s. `operation` makes it a function that jitted code can call on a tuple of operands.
"""

import operator
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numba.core import callconv, cgutils
from numba.core.typing import signature
from numba.extending import intrinsic
from numba.np import arrayobj

from sparsenleq.tangent.aliasing import require_apart
from sparsenleq.tangent.numbers import DOUBLE, ONE, STARRED, ZERO, Number, Term, value_of
from sparsenleq.tangent.rules import CHOICES, PRODUCTS, SLOPES


class Value(NamedTuple):
    kind: Any
    code: Any


class Formula(NamedTuple):
    """A function of scalars. An operand is another formula, or the position of a `Value`."""

    function: Any
    operands: tuple["Formula | int", ...]


class Power(NamedTuple):
    """Raising to a whole exponent that is written in the source."""

    exponent: int


class Compiled(NamedTuple):
    """A compiled function; without a ``descriptor``, the one that is being compiled."""

    args: tuple[Any, ...]
    result: Any
    descriptor: Any = None
    library: Any = None


@cache
def operation(generate: Callable[..., Any], result: Any, *parameters: Any) -> Any:
    @intrinsic
    def perform(typing_context: Any, operands: Any) -> Any:
        def code(context: Any, builder: Any, _: Any, args: Any) -> Any:
            values = unpack(builder, Value(operands, args[0]))
            return generate(context, builder, result, values, *parameters)

        return signature(result, operands), code

    return perform


def unpack(builder: Any, values: Value) -> list[Value]:
    return list(map(Value, values.kind, cgutils.unpack_tuple(builder, values.code)))


def call(context: Any, builder: Any, result: Any, values: list[Value], function: Compiled) -> Any:
    """Call with positional operands. Those that the signature omits are not among them."""
    args = _folded(context, builder, values, function.args)
    if function.descriptor is None:
        callee = builder.function
    else:
        context.add_linking_libs([function.library])
        callee = context.declare_function(builder.module, function.descriptor)
    convention = context.call_conv
    status, code = convention.call_function(builder, callee, function.result, function.args, args)
    with cgutils.if_unlikely(builder, status.is_error):
        convention.return_status_propagate(builder, status)
    if isinstance(function.result, types.Optional):
        none = context.make_optional_none(builder, function.result.type)
        some = context.make_optional_value(builder, function.result.type, code)
        code = builder.select(status.is_none, none, some)
    return _cast(context, builder, Value(function.result, code), result)


def _folded(context: Any, builder: Any, values: list[Value], parameters: Any) -> list[Any]:
    given, args = iter(values), []
    for kind in parameters:
        if isinstance(kind, types.Omitted):
            args.append(context.get_constant_null(kind))
        elif isinstance(kind, STARRED):
            rest = [_cast(context, builder, next(given), part) for part in kind]
            args.append(context.make_tuple(builder, kind, rest))
        else:
            args.append(_cast(context, builder, next(given), kind))
    return args


def build_list(context: Any, builder: Any, result: Any, values: list[Value]) -> Any:
    items = [_cast(context, builder, value, result.dtype) for value in values]
    return context.build_list(builder, result, items)


def build_array(context: Any, builder: Any, result: Any, values: list[Value]) -> Any:
    """np.array of a number, or of nested lists and tuples."""
    ((kind, code),) = values
    shape = arrayobj.compute_sequence_shape(context, builder, result.ndim, kind, code)
    arrayobj.check_sequence_shape(context, builder, kind, code, shape)
    array = arrayobj._empty_nd_impl(context, builder, result, shape)
    strides = cgutils.unpack_tuple(builder, array.strides)
    arrayobj.assign_sequence_to_array(
        context, builder, array.data, shape, strides, result, kind, code
    )
    return array._getvalue()


def strip(context: Any, builder: Any, result: Any, values: list[Value]) -> Any:
    """The values alone. For an array they are a view, which steps over the derivatives."""
    ((kind, code),) = values
    if isinstance(kind, types.Optional):
        kind, code = kind.type, context.cast(builder, code, kind, kind.type)
    if isinstance(kind, Number):
        return value_of(builder, code)
    if isinstance(kind, types.BaseTuple):
        pairs = zip(result, unpack(builder, values[0]), strict=True)
        return context.make_tuple(
            builder, result, [strip(context, builder, k, [v]) for k, v in pairs]
        )
    context.nrt.incref(builder, kind, code)
    if kind == result:
        return code
    array = context.make_array(kind)(context, builder, code)
    view = context.make_array(result)(context, builder)
    data = builder.bitcast(array.data, view.data.type)
    arrayobj.populate_array(view, data, array.shape, array.strides, 8, array.meminfo)
    return view._getvalue()


def promote(context: Any, builder: Any, result: Any, values: list[Value]) -> Any:
    """A copy of the first operand, as constants. No two arrays may share its memory."""
    value, *others = values
    require_apart(context, builder, value, others)
    return _promoted(context, builder, result, value)


def _promoted(context: Any, builder: Any, result: Any, value: Value) -> Any:
    if isinstance(result, types.BaseTuple):
        pairs = zip(result, unpack(builder, value), strict=True)
        return context.make_tuple(
            builder, result, [_promoted(context, builder, k, v) for k, v in pairs]
        )
    if isinstance(result, types.Array) and result.dtype != value.kind.dtype:
        return elementwise(context, builder, result, [value], 0, False)
    context.nrt.incref(builder, *value)
    return _cast(context, builder, value, result)


def elementwise(
    context: Any, builder: Any, result: Any, values: list[Value], formula: Any, into_last: bool
) -> Any:
    """A formula of scalars and arrays, broadcast, as a new value or into the last operand."""
    values = [_present(context, builder, value) for value in values]
    arrays = {
        k: context.make_array(kind)(context, builder, code)
        for k, (kind, code) in enumerate(values)
        if isinstance(kind, types.Array)
    }
    one = cgutils.intp_t(1)
    if arrays:
        context = _without_exceptions(context)

    def entry(shape: list[Any], index: Sequence[Any]) -> Value:
        scalars = list(values)
        for k, array in arrays.items():
            kind = values[k].kind
            sizes = cgutils.unpack_tuple(builder, array.shape)
            own = [
                builder.select(builder.icmp_signed("==", size, one), size.type(0), i)
                for size, i in zip(sizes, index[len(shape) - kind.ndim :], strict=True)
            ]
            pointer = cgutils.get_item_pointer(context, builder, kind, array, own)
            scalars[k] = Value(kind.dtype, arrayobj.load_item(context, builder, kind, pointer))
        return _evaluate(context, builder, formula, scalars)

    if not isinstance(result, types.Array):
        return _cast(context, builder, entry([], []), result)
    shape = _broadcast(context, builder, result.ndim, list(arrays.values()), into_last)
    if into_last:
        kind, out = values[-1].kind, arrays[len(values) - 1]
        context.nrt.incref(builder, *values[-1])
    else:
        kind = result.copy(layout="F" if result.layout == "F" else "C", readonly=False)
        out = arrayobj._empty_nd_impl(context, builder, kind, shape)
    with cgutils.loop_nest(builder, shape, cgutils.intp_t) as index:
        pointer = cgutils.get_item_pointer(context, builder, kind, out, index)
        item = _cast(context, builder, entry(shape, index), kind.dtype)
        arrayobj.store_item(context, builder, kind, item, pointer)
    return out._getvalue()


def _broadcast(
    context: Any, builder: Any, ndim: int, arrays: list[Any], to_last: bool
) -> list[Any]:
    one = cgutils.intp_t(1)
    shapes = [cgutils.unpack_tuple(builder, array.shape) for array in arrays]
    shapes = [[one] * (ndim - len(shape)) + shape for shape in shapes]
    common = []
    for sizes in zip(*shapes, strict=True):
        size = sizes[-1]
        for other in () if to_last else sizes[:-1]:
            size = builder.select(builder.icmp_signed("==", size, one), other, size)
        for other in sizes:
            misfit = builder.and_(*(builder.icmp_signed("!=", other, fit) for fit in (one, size)))
            with cgutils.if_unlikely(builder, misfit):
                message = "operands could not be broadcast together"
                context.call_conv.return_user_exc(builder, ValueError, (message,))
        common.append(size)
    return common


def _evaluate(context: Any, builder: Any, formula: Formula | int, scalars: list[Value]) -> Value:
    """The chain rule."""
    if isinstance(formula, int):
        return scalars[formula]
    function = formula.function
    operands = [_evaluate(context, builder, operand, scalars) for operand in formula.operands]
    if isinstance(function, Compiled):
        return Value(function.result, call(context, builder, function.result, operands, function))
    active = [k for k, operand in enumerate(operands) if isinstance(operand.kind, Number)]
    number = operands[active[0]].kind if active else types.float64
    plain = [
        Value(types.float64, value_of(builder, operand.code)) if k in active else operand
        for k, operand in enumerate(operands)
    ]
    if function is np.where:
        a, b = (_cast(context, builder, operand, number) for operand in operands[1:])
        return Value(number, builder.select(context.is_true(builder, *plain[0]), a, b))
    if isinstance(function, Power):
        y = _power(context, builder, plain[0].code, function.exponent)
    else:
        y = _apply(context, builder, function, plain)
    if not active:
        return Value(number, y)
    if function in CHOICES:
        chosen = number.constant(context, builder, y)
        for operand, value in zip(operands[::-1], plain[::-1], strict=True):
            hit = builder.fcmp_ordered("==", _cast(context, builder, value, types.float64), y)
            chosen = builder.select(hit, _cast(context, builder, operand, number), chosen)
        return Value(number, chosen)
    if function in PRODUCTS and len(active) == 2:
        return Value(number, number.product(context, builder, y, *(a.code for a in operands)))
    terms = [
        Term(_slope(context, builder, function, k, plain, y), operands[k].code) for k in active
    ]
    return Value(number, number.chain(context, builder, y, terms))


def _slope(context: Any, builder: Any, function: Any, k: int, plain: list[Value], y: Any) -> Any:
    if function in PRODUCTS:
        return _cast(context, builder, plain[1 - k], types.float64)
    context = _without_exceptions(context)
    if isinstance(function, Power):
        p = function.exponent
        return (
            builder.fmul(DOUBLE(p), _power(context, builder, plain[0].code, p - 1)) if p else ZERO
        )
    rule = SLOPES[function][k]
    if isinstance(rule, float):
        return DOUBLE(rule)
    operands = [*plain, Value(types.float64, y)]
    return call(context, builder, types.float64, operands, _compiled(rule, len(operands)))


@cache
def _compiled(rule: Callable[..., float], operands: int) -> Compiled:
    args = (types.float64,) * operands
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "fastmath": False}
    done = numba.njit(types.float64(*args), error_model="numpy", **options)(rule).overloads[args]
    return Compiled(args, types.float64, done.fndesc, done.library)


def _power(context: Any, builder: Any, x: Any, exponent: int) -> Any:
    """By repeated squaring, in the order in which numba does it."""
    y = ONE
    for bit in reversed(f"{abs(exponent):b}"):
        y = builder.fmul(y, x) if bit == "1" else y
        x = builder.fmul(x, x)
    if exponent >= 0:
        return y
    return _apply(context, builder, operator.truediv, [Value(types.float64, c) for c in (ONE, y)])


def _apply(context: Any, builder: Any, function: Any, values: list[Value]) -> Any:
    """What numba computes for a function of real scalars, as a float64."""
    if function in (float, np.float64):
        return _cast(context, builder, values[0], types.float64)
    typing = context.typing_context
    kind = typing.resolve_value_type(function)
    form = typing.resolve_function_type(kind, tuple(types.unliteral(v.kind) for v in values), {})
    y = context.get_function(kind, form)(builder, _folded(context, builder, values, form.args))
    return context.cast(builder, y, form.return_type, types.float64)


def _present(context: Any, builder: Any, value: Value) -> Value:
    """What an optional value holds. None raises."""
    if isinstance(value.kind, types.Optional):
        return Value(value.kind.type, _cast(context, builder, value, value.kind.type))
    return value


def _cast(context: Any, builder: Any, value: Value, kind: Any) -> Any:
    return context.cast(builder, value.code, value.kind, kind)


def _without_exceptions(context: Any) -> Any:
    """The same context, in which a division by zero gives infinity."""
    return context.subtarget(error_model=callconv.create_error_model("numpy", context))
