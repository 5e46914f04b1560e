"""The guard against memory that has two names, of which only one would carry derivatives.

An array of floats becomes one of numbers by a copy. What is then written to the copy does not show
in another view of the original, so the code that is emitted here refuses to go on if there is one.
"""

from collections.abc import Iterator
from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.typing import signature
from numba.np import arrayobj

from sparsenleq.tangent.errors import NotDifferentiable

Typed = tuple[Any, Any]  # a numba type, and LLVM's value

_REASON = "it writes values that depend on x to an array that has another name too"
_ADVICE = "Give each work array its own memory, or take the views inside the residual."


def require_apart(context: Any, builder: Any, copied: Typed, others: list[Any]) -> None:
    """No array in ``copied`` may overlap another in it, or one in the others."""
    mine = list(_members(builder, copied))
    for k, array in enumerate(mine):
        if not _may_hold_derivatives(array[0]):
            continue
        for other in (*mine[:k], *mine[k + 1 :], *others):
            for theirs in _arrays(context, builder, other):
                with cgutils.if_unlikely(builder, _overlap(context, builder, array, theirs)):
                    refusal = _REASON, None, _ADVICE
                    context.call_conv.return_user_exc(builder, NotDifferentiable, refusal)


def _may_hold_derivatives(kind: Any) -> bool:
    return isinstance(kind, types.Array) and kind.mutable and kind.dtype == types.float64


def _members(builder: Any, value: Typed) -> Iterator[Typed]:
    kind, code = value
    if isinstance(kind, types.BaseTuple):
        for part in zip(kind, cgutils.unpack_tuple(builder, code), strict=True):
            yield from _members(builder, part)
    else:
        yield value


def _arrays(context: Any, builder: Any, value: Typed) -> Iterator[Typed]:
    """Each array that a value holds. The builder is then inside the loop that runs over them."""
    for kind, code in _members(builder, value):
        if isinstance(kind, types.Array):
            yield kind, code
        elif isinstance(kind, types.Optional):
            optional = context.make_helper(builder, kind, code)
            with builder.if_then(cgutils.as_bool_bit(builder, optional.valid)):
                yield from _arrays(context, builder, (kind.type, optional.data))
        else:
            for part in _contents(context, builder, kind, code):
                yield from _arrays(context, builder, part)
                context.nrt.decref(builder, *part)


def _contents(context: Any, builder: Any, kind: Any, code: Any) -> Iterator[Typed]:
    """A new reference to each thing in a jitclass, a list or a dictionary."""

    def run(function: Any, result: Any, *more: Typed) -> Typed:
        form = signature(result, kind, *(k for k, _ in more))
        return result, context.compile_internal(
            builder, function, form, [code, *(c for _, c in more)]
        )

    if isinstance(kind, types.ClassInstanceType):
        for name, field in kind.struct.items():
            yield field, context.get_getattr(kind, name)(context, builder, kind, code, name)
    elif isinstance(kind, types.List | types.ListType) and not isinstance(kind.dtype, types.Number):
        with cgutils.for_range(builder, run(lambda items: len(items), types.intp)[1]) as loop:
            yield run(lambda items, k: items[k], kind.dtype, (types.intp, loop.index))
    elif isinstance(kind, types.DictType) and not isinstance(kind.value_type, types.Number):
        yield run(lambda table: list(table.values()), types.List(kind.value_type))


def _overlap(context: Any, builder: Any, *arrays: Typed) -> Any:
    extents = []
    for kind, code in arrays:
        a = context.make_array(kind)(context, builder, code)
        shape, strides = (cgutils.unpack_tuple(builder, t) for t in (a.shape, a.strides))
        extents += arrayobj.get_array_memory_extents(
            context, builder, kind, a, shape, strides, a.data
        )
    return arrayobj.extents_may_overlap(context, builder, *extents)
