"""A row's view of x, which checks and notes each read.

x stays an array of floats, so slices and reshapes of it are numba's own and cost nothing. Only the
read of an entry is replaced. Its address gives its column, and the `reader` makes it a number. The
reader travels in the array's ``parent`` field, which every view inherits, and so reaches helpers.
"""

from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils, ir
from numba.np import arrayobj

from sparsenleq.tangent.errors import NotDifferentiable
from sparsenleq.tangent.numbers import Number
from sparsenleq.tangent.operations import Value, unpack
from sparsenleq.tangent.steps import Role, Step, Writer, substitute

_FIELDS = {
    "row": types.intp,
    "origin": types.intp,  # the address of x[row], from which a stencil's distances are constants
    "lower": types.intp,  # the subdiagonals of the band, for `Dual`
    "tape": types.voidptr,  # for `Taped`
    "least": types.intp,  # the extremes of column - row among the reads so far
    "most": types.intp,
}


class _Reader(cgutils.Structure):
    _fields = tuple(_FIELDS.items())


def watch(context: Any, builder: Any, x: Value, **fields: Any) -> tuple[Value, Any]:
    """x as a row sees it, and its new reader."""
    array = context.make_array(x.kind)(context, builder, x.code)
    reader = _Reader(context, builder)
    zeros = {name: context.get_constant_null(kind) for name, kind in _FIELDS.items()}
    origin = builder.ptrtoint(builder.gep(array.data, [fields["row"]]), cgutils.intp_t)
    for name, value in (zeros | fields | {"origin": origin}).items():
        setattr(reader, name, value)
    array.parent = builder.bitcast(reader._getpointer(), array.parent.type)
    if x.kind.ndim == 1:  # so that the compiler sees x.size and len(x) as one number
        array.nitems = builder.extract_value(array.shape, 0)
    return borrow(context, builder, Value(x.kind, array._getvalue())), reader


def borrow(context: Any, builder: Any, value: Value) -> Value:
    """The same value without its arrays' reference counts, for which threads would contend."""
    if isinstance(value.kind, types.BaseTuple):
        parts = [borrow(context, builder, part).code for part in unpack(builder, value)]
        return Value(value.kind, context.make_tuple(builder, value.kind, parts))
    if isinstance(value.kind, types.Array):
        array = context.make_array(value.kind)(context, builder, value.code)
        array.meminfo = array.meminfo.type(None)
        return Value(value.kind, array._getvalue())
    return value


def read(context: Any, builder: Any, result: Any, values: list[Value]) -> Any:
    """x[index]. A negative index counts from the end, as in NumPy."""
    (kind, code), index = values
    array = context.make_array(kind)(context, builder, code)
    given = unpack(builder, index) if isinstance(index.kind, types.BaseTuple) else [index]
    indices = []
    for i, size in zip(given, cgutils.unpack_tuple(builder, array.shape), strict=True):
        k = context.cast(builder, i.code, i.kind, types.intp)
        k = builder.select(cgutils.is_neg_int(builder, k), builder.add(k, size), k)
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", k, size)):
            context.call_conv.return_user_exc(builder, IndexError, ("an index is outside x",))
        indices.append(k)
    pointer = cgutils.get_item_pointer(context, builder, kind, array, indices)
    reader = _Reader(context, builder, ref=array.parent, cast_ref=True)
    distance = builder.sub(builder.ptrtoint(pointer, cgutils.intp_t), reader.origin)
    offset = builder.ashr(distance, distance.type(3), flags=["exact"])
    reader.least = builder.select(
        builder.icmp_signed("<", offset, reader.least), offset, reader.least
    )
    reader.most = builder.select(builder.icmp_signed(">", offset, reader.most), offset, reader.most)
    value = arrayobj.load_item(context, builder, kind, pointer)
    if isinstance(result, Number):
        return result.unknown(context, builder, value, offset, reader)
    return value


def views(arguments: set[str], steps: list[Step], kinds: dict[str, Any]) -> set[str]:
    """The variables that are views of x whichever way the function runs."""
    sources: dict[str, set[str]] = {}
    for step in steps:
        if step.target is not None:
            name = step.target.name
            if step.role is Role.SOURCE and name in arguments:
                continue
            viewed = step.operands if step.expression == "phi" else step.operands[:1]
            found = {v.name for v in viewed} if _is_view(step, kinds) else {""}
            sources.setdefault(name, set()).update(found)
    traced = arguments | sources.keys()
    while lost := {name for name in traced if not sources.get(name, set()) <= traced}:
        traced -= lost
    return traced


def _is_view(step: Step, kinds: dict[str, Any]) -> bool:
    if step.role is not Role.SHARE or not isinstance(
        kinds[step.statement.target.name], types.Array
    ):
        return False
    if step.expression in ("getitem", "static_getitem"):
        return not _is_fancy(step, kinds)
    if step.function is np.ravel or step.name == ".ravel()":  # which copies unless contiguous
        return bool(kinds[step.operands[0].name].layout == "C")
    reshapes = step.function is np.reshape or step.name in (".reshape()", ".T")
    return reshapes or step.expression in (None, "phi")


def index_of(step: Step) -> ir.Var:
    value = step.statement.value
    return value.index if value.op == "getitem" else value.index_var


def _is_fancy(step: Step, kinds: dict[str, Any]) -> bool:
    index = index_of(step)
    kind = None if index is None else kinds[index.name]
    indices = kind if isinstance(kind, types.BaseTuple) else [kind]
    return any(isinstance(k, types.Array | types.List | types.BaseTuple) for k in indices)


def is_read(step: Step, traced: set[str], kinds: dict[str, Any]) -> bool:
    return (
        step.expression in ("getitem", "static_getitem")
        and step.statement.value.value.name in traced
        and kinds[step.statement.target.name] == types.float64
        and index_of(step) is not None
    )


def copy_wholes(code: ir.FunctionIR, steps: list[Step], traced: set[str], kinds: Any) -> bool:
    """Where a view of x is used as a whole, read it into a new array. Returns whether any was."""
    by_statement, changed = {id(step.statement): step for step in steps}, False
    endings: list[tuple[int, list[Any]]] = []
    for block in code.blocks.values():
        body = []
        for statement in block.body:
            step, writer = by_statement[id(statement)], Writer(block.scope, statement.loc)
            wholes = _wholes(step, traced, kinds)
            changed |= bool(wholes)
            if wholes and step.expression == "phi":
                phi = statement.value
                for k, value in enumerate(phi.incoming_values):
                    if value in wholes:
                        ending = Writer(block.scope, statement.loc)
                        phi.incoming_values[k] = ending.call(_gather, value)
                        endings.append((phi.incoming_blocks[k], ending.statements))
            elif wholes and step.expression == "getitem" and _takes(step, kinds):
                statement.value = writer.call(_take, wholes[0], index_of(step))
            elif wholes:
                copies = {whole.name: writer.call(_gather, whole) for whole in wholes}
                if step.method is not None and (owner := copies.get(step.operands[0].name)):
                    bound = ir.Expr.getattr(owner, step.method.value.attr, statement.loc)
                    statement.value.func = writer.assign(bound)
                substitute(statement, copies)
            body += [*writer.statements, statement]
        block.body = body
    for label, statements in endings:
        code.blocks[label].body[-1:-1] = statements
    return changed


def _wholes(step: Step, traced: set[str], kinds: dict[str, Any]) -> list[ir.Var]:
    written = step.operands[0] if step.role is Role.STORE else step.out
    if written is not None and written.name in traced:
        advice = "A row may only read x."
        raise NotDifferentiable("a row writes to x", step.statement.loc, advice)
    asks_shape = step.role is Role.INSPECT and (
        step.expression == "getattr" or step.function is len
    )
    if (
        asks_shape
        or is_read(step, traced, kinds)
        or (step.target is not None and step.target.name in traced)
        or isinstance(step.function, numba.core.dispatcher.Dispatcher)
    ):
        return []
    return [variable for variable in step.inputs if variable.name in traced]


def _takes(step: Step, kinds: dict[str, Any]) -> bool:
    """Whether this is x[indices] on a vector, which need not read the rest of it."""
    index = kinds[index_of(step).name]
    whole = isinstance(index, types.Array) and isinstance(index.dtype, types.Integer)
    return whole and kinds[step.statement.value.value.name].ndim == 1


@numba.njit
def _gather(x: Any) -> Any:
    copy = np.empty(x.shape)
    for index in np.ndindex(x.shape):
        copy[index] = x[index]
    return copy


@numba.njit
def _take(x: Any, indices: Any) -> Any:
    copy = np.empty(indices.shape)
    for index in np.ndindex(indices.shape):
        copy[index] = x[indices[index]]
    return copy
