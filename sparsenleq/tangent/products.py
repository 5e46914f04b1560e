"""J V for a whole residual, from one pass of its tangent code."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.registry import CPUDispatcher
from numba.core.typing import signature
from numba.extending import intrinsic
from numba.np import arrayobj

from sparsenleq.core.jit import kernel
from sparsenleq.tangent import operations
from sparsenleq.tangent.compiler import Tangent, compile_tangent, signature_of
from sparsenleq.tangent.errors import NotDifferentiable
from sparsenleq.tangent.numbers import REAL, STARRED, Dual, Number, parts
from sparsenleq.tangent.operations import Compiled, Value
from sparsenleq.tangent.storage import stored
from sparsenleq.tangent.versions import per_version


def require_jitted(fun: Any) -> None:
    if not isinstance(fun, CPUDispatcher) or fun.targetoptions.get("forceobj"):
        name = getattr(fun, "__name__", type(fun).__name__)
        raise NotDifferentiable(
            f"{name} is not compiled by numba",
            advice="Decorate it with @numba.njit and pass its parameters in args, or supply jvp=.",
        )


@per_version
def on_duals(fun: Any, inplace: bool, width: int) -> Any:
    """``fun`` on dual numbers, jitted, as ``(arrays, *args)``; ``arrays`` is (x,) or (x, out).

    Each array is contiguous, and has one more axis than ``fun`` takes, which holds a value and
    ``width`` partials. So has the result, which is F.
    """
    number = Dual(width)

    @intrinsic
    def evaluate(typing: Any, arrays: Any, args: Any) -> Any:
        plain = [array.copy(ndim=array.ndim - 1) for array in arrays]
        form = signature_of(typing, fun, (*plain, *args))
        ndim = plain[-1].ndim if inplace else _dimensions(fun, form.return_type)
        active = frozenset(range(len(plain)))
        _, compiled = compile_tangent(Tangent(fun, form.args, form.return_type, number, active))

        def code(context: Any, builder: Any, _: Any, given: Any) -> Any:
            floats = operations.unpack(builder, Value(arrays, given[0]))
            duals = [_as_duals(context, builder, array, number) for array in floats]
            rest = operations.unpack(builder, Value(args, given[1]))
            copies = _copy_work_arrays(context, builder, rest, _parameters(compiled)[len(duals) :])
            result = operations.call(context, builder, compiled.result, duals + copies, compiled)
            returned = Value(compiled.result, result)
            f = _contiguous(context, builder, duals[-1] if inplace else returned, number, ndim)
            for value in (*copies, returned):
                context.nrt.decref(builder, *value)
            return _as_floats(context, builder, f)

        return signature(types.Array(types.float64, ndim + 1, "C"), arrays, args), code

    def on_arrays(arrays: Any, *args: Any) -> Any:
        return evaluate(arrays, args)

    return stored(on_arrays, fun, inplace, width)


def _dimensions(fun: Any, returned: Any) -> int:
    if isinstance(returned, types.Array):
        return returned.ndim
    if isinstance(returned, REAL):
        return 0
    if isinstance(returned, types.List | types.BaseTuple) and all(
        isinstance(part, REAL) for part in parts(returned) or ()
    ):
        return 1
    raise NotDifferentiable(
        f"{fun.__name__} returns {returned}",
        advice="Return an array, or fill `out` and pass inplace=True.",
    )


def _parameters(compiled: Compiled) -> list[Any]:
    """The types of the positional operands of a call."""
    groups = [kind if isinstance(kind, STARRED) else [kind] for kind in compiled.args]
    return [kind for group in groups for kind in group if not isinstance(kind, types.Omitted)]


def _copy_work_arrays(context: Any, builder: Any, args: list[Value], kinds: Any) -> list[Value]:
    """New references to ``args``, but an active copy of each to which numbers are written."""
    copies = []
    for k, (value, kind) in enumerate(zip(args, kinds, strict=True)):
        if _holds_numbers(kind):
            operands = [value, *args[:k], *args[k + 1 :]]
            copies.append(Value(kind, operations.promote(context, builder, kind, operands)))
        else:
            context.nrt.incref(builder, *value)
            copies.append(value)
    return copies


def _holds_numbers(kind: Any) -> bool:
    return isinstance(kind, Number) or any(map(_holds_numbers, parts(kind) or ()))


def _as_duals(context: Any, builder: Any, array: Value, number: Dual) -> Value:
    """View the last axis of a contiguous array as one number."""
    kind = types.Array(number, array.kind.ndim - 1, "C")
    floats = context.make_array(array.kind)(context, builder, array.code)
    duals = context.make_array(kind)(context, builder)
    shape, strides = (cgutils.unpack_tuple(builder, t)[:-1] for t in (floats.shape, floats.strides))
    data = builder.bitcast(floats.data, duals.data.type)
    arrayobj.populate_array(duals, data, shape, strides, 8 * (1 + number.width), floats.meminfo)
    return Value(kind, duals._getvalue())


def _as_floats(context: Any, builder: Any, array: Value) -> Any:
    """The inverse of `_as_duals`."""
    kind, last = types.Array(types.float64, array.kind.ndim + 1, "C"), 1 + array.kind.dtype.width
    duals = context.make_array(array.kind)(context, builder, array.code)
    floats = context.make_array(kind)(context, builder)
    shape = [*cgutils.unpack_tuple(builder, duals.shape), cgutils.intp_t(last)]
    strides = [*cgutils.unpack_tuple(builder, duals.strides), cgutils.intp_t(8)]
    data = builder.bitcast(duals.data, floats.data.type)
    arrayobj.populate_array(floats, data, shape, strides, 8, duals.meminfo)
    return floats._getvalue()


def _contiguous(context: Any, builder: Any, f: Value, number: Dual, ndim: int) -> Value:
    """A new reference to what was returned, as a contiguous array."""
    kind = types.Array(number, ndim, "C")
    if f.kind == kind:
        context.nrt.incref(builder, *f)
        return f
    if isinstance(f.kind, types.Array):
        return Value(kind, operations.elementwise(context, builder, kind, [f], 0, False))
    return Value(kind, operations.build_array(context, builder, kind, [f]))


@per_version
def product(fun: Any, inplace: bool) -> Callable[..., Any]:
    """The jitted J v of a jitted residual, in the form that ``jvp=`` takes."""
    evaluate = on_duals(fun, inplace, 1)

    def into(x: Any, v: Any, out: Any, *args: Any) -> None:
        _extract(evaluate((_seeded(x, v), np.zeros((*out.shape, 2))), *args), out)

    def returning(x: Any, v: Any, *args: Any) -> Any:
        f = evaluate((_seeded(x, v),), *args)
        return _extract(f, np.empty(f.shape[:-1]))

    def compile_fun(kinds: Any) -> None:
        """This freezes the globals of ``fun`` now, whether or not the product is in the cache."""
        x, _, *out, args = kinds
        arrays = [types.Array(types.float64, array.ndim, "C") for array in (x, *out)]
        signature_of(fun.typingctx, fun, (*arrays, *args))

    return stored(into if inplace else returning, fun, prepare=compile_fun)


@kernel
def _extract(f: Any, out: Any) -> Any:
    pairs = f.reshape(-1)
    for k, index in enumerate(np.ndindex(out.shape)):
        out[index] = pairs[2 * k + 1]
    return out


@kernel
def _seeded(x: Any, v: Any) -> Any:
    if x.shape != v.shape:
        raise ValueError("x and v must have the same shape")
    duals = np.empty((*x.shape, 2))
    pairs = duals.reshape(-1)
    for k, index in enumerate(np.ndindex(x.shape)):
        pairs[2 * k], pairs[2 * k + 1] = x[index], v[index]
    return duals
