"""``u, v = x`` in a row, as ``u = x[0]`` and ``v = x[1]``.

numba unpacks through a tuple. A view of x in a tuple counts as read in full, which makes J dense.
"""

from typing import Any

import numba
from numba.core import ir

from sparsenleq.tangent.steps import Step, Writer


def index_instead(code: ir.FunctionIR, steps: list[Step], traced: set[str]) -> bool:
    """Rewrite each unpacking of a view of x, or of a tuple just made of views. Tells if any was."""
    readers: dict[str, list[Step]] = {}
    for step in steps:
        for variable in step.inputs:
            readers.setdefault(variable.name, []).append(step)
    built = {s.statement.target.name: s for s in steps if s.expression == "build_tuple"}
    before: dict[int, list[Any]] = {}
    for step in steps:
        if step.expression != "exhaust_iter":
            continue
        statement, place = step.statement, step.statement.loc
        whole, count = statement.value.value, statement.value.count
        takers = readers.get(statement.target.name, [])
        if any(taker.expression != "static_getitem" for taker in takers):
            continue
        writer = Writer(statement.target.scope, place)
        if whole.name in traced:
            length = writer.call(len, whole)
            statement.value = writer.call(_require, length, writer.assign(ir.Const(count, place)))
            for taker in (taker.statement for taker in takers):
                index = writer.assign(ir.Const(taker.value.index, place))
                taker.value = ir.Expr.static_getitem(whole, taker.value.index, index, place)
        elif whole.name in built and len(readers[whole.name]) == 1:
            items = built[whole.name].statement.value.items
            if not any(item.name in traced for item in items):
                continue
            built[whole.name].statement.value = statement.value = ir.Const(None, place)
            for taker in (taker.statement for taker in takers):
                taker.value = items[taker.value.index]
        else:
            continue
        before[id(statement)] = writer.statements
    for block in code.blocks.values():
        block.body = [new for old in block.body for new in (*before.get(id(old), ()), old)]
    return bool(before)


@numba.njit
def _require(length: int, count: int) -> None:
    if length != count:
        raise ValueError("x does not unpack into this many names")
