"""Numbers that record how they were computed: the reverse mode, for the gradient of one row.

A row may read any number of unknowns, in any places, and its gradient still costs a small multiple
of the row itself. Node 0 of the tape stands for every constant.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from sparsenleq.core.jit import kernel
from sparsenleq.tangent.numbers import DOUBLE, ZERO, Number, Term, is_infinite

NODE = np.dtype(
    [("left", "i8"), ("right", "i8"), ("left_slope", "f8"), ("right_slope", "f8")], align=True
)
"""A node names its operands by their places. A read of x[j] has ``right`` = READ, ``left`` = j.

In node 0, ``left`` is the number of nodes in use and ``right`` is the last place on the tape.
"""

READ = -1

_INDEX = ir.IntType(64)
_NODE = ir.LiteralStructType([_INDEX, _INDEX, DOUBLE, DOUBLE])


class Taped(Number):
    """A value, its place on a tape, and the tape, which is null for a constant."""

    def __init__(self) -> None:
        super().__init__("taped")

    def chain(self, context: Any, builder: Any, value: ir.Value, terms: Sequence[Term]) -> ir.Value:
        # An overflow passes nothing on: F is finite only if it is absorbed, as in 1 / (1 + exp(x)).
        overflows = is_infinite(builder, value)
        slopes = [*(builder.select(overflows, ZERO, term.slope) for term in terms), ZERO][:2]
        places = [*(builder.extract_value(term.operand, 1) for term in terms), _INDEX(0)][:2]
        first, last = (builder.extract_value(terms[k].operand, 2) for k in (0, -1))
        tape = builder.select(cgutils.is_null(builder, first), last, first)
        return self._record(context, builder, value, tape, [*places, *slopes])

    def unknown(
        self, context: Any, builder: Any, value: ir.Value, offset: Any, reader: Any
    ) -> ir.Value:
        column = builder.add(reader.row, offset)
        return self._record(
            context, builder, value, reader.tape, [column, _INDEX(READ), ZERO, ZERO]
        )

    def _record(self, context: Any, builder: Any, value: Any, tape: Any, fields: Any) -> ir.Value:
        """A full tape goes on counting, and overwrites its last node: the caller starts again."""
        number = builder.insert_value(self.constant(context, builder, value), tape, 2)
        slot = cgutils.alloca_once_value(builder, number)
        with builder.if_then(cgutils.is_not_null(builder, tape), likely=True):
            nodes = builder.bitcast(tape, _NODE.as_pointer())
            counter = cgutils.gep_inbounds(builder, nodes, 0, 0)
            used = builder.load(counter)
            last = builder.load(cgutils.gep_inbounds(builder, nodes, 0, 1))
            builder.store(builder.add(used, _INDEX(1)), counter)
            place = builder.select(builder.icmp_signed("<", used, last), used, last)
            for k, field in enumerate(fields):
                builder.store(field, cgutils.gep_inbounds(builder, nodes, place, k))
            builder.store(builder.insert_value(number, place, 1), slot)
        return builder.load(slot)


@register_model(Taped)
class _TapedModel(models.StructModel):
    def __init__(self, manager: Any, taped: Taped) -> None:
        fields = [("value", types.float64), ("place", types.int64), ("tape", types.voidptr)]
        super().__init__(manager, taped, fields)


@kernel
def new_tape(length: int) -> tuple[Any, Any]:
    """The nodes, and room for their adjoints."""
    tape = np.zeros(length, NODE)
    tape[0].right = length - 1
    return tape, np.zeros(length)


@kernel
def sweep(tape: Any, adjoints: Any, result: int, columns: Any, values: Any, count: int) -> int:
    """Append each read's column and the derivative of node ``result`` by it. Returns the count.

    ``adjoints`` is zero before and after. A node that the result does not use keeps the adjoint
    +0, and is passed over, so that an undefined slope in a discarded value does no harm.
    """
    adjoints[result] = 1.0
    for place in range(tape[0].left - 1, 0, -1):
        node, adjoint = tape[place], adjoints[place]
        adjoints[place] = 0.0
        if node.right == READ:
            columns[count], values[count] = node.left, adjoint
            count += 1
        elif adjoint != 0 or np.signbit(adjoint):
            adjoints[node.left] = adjoints[node.left] + adjoint * node.left_slope or -0.0
            adjoints[node.right] = adjoints[node.right] + adjoint * node.right_slope or -0.0
    return count
