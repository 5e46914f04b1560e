"""Replace each statement on an active variable by one that carries the derivatives along."""

import operator
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from numba import types
from numba.core import ir

from sparsenleq.tangent import operations, tracing
from sparsenleq.tangent.errors import NotDifferentiable
from sparsenleq.tangent.numbers import has_memory, is_discrete, lift
from sparsenleq.tangent.operations import Compiled, Formula, Power, operation
from sparsenleq.tangent.steps import Role, Step, Writer, returned, substitute

_LARGEST_UNROLLED_POWER = 0x10000  # numba's own limit


@contextmanager
def located(step: Step) -> Iterator[None]:
    """Give the step's line to an error that has none."""
    try:
        yield
    except NotDifferentiable as error:
        error.place = error.place or step.statement.loc
        raise


class Rewriter:
    def __init__(
        self,
        steps: list[Step],
        kinds: dict[str, Any],
        number: Any,
        active: set[str],
        traced: set[str],
        callees: dict[Step, tuple[Compiled, list[ir.Var]]],
    ) -> None:
        self._steps, self._kinds, self._number = steps, kinds, number
        self._active, self._traced, self._callees = active, traced, callees
        self._fused: dict[str, Step] = {}

    def lifted_types(self) -> dict[str, Any]:
        """The type of each active variable. Those of iterators and the result follow."""
        lifted, wanted = {}, self._active - returned(self._steps)
        for step in self._steps:
            name = step.target.name if step.target else ""
            if name in wanted and not isinstance(
                self._kinds[name], types.IteratorType | types.Pair
            ):
                with located(step):
                    lifted[name] = self._lifted(name)
        return lifted

    def rewrite(self, code: ir.FunctionIR) -> None:
        by_statement = {id(step.statement): step for step in self._steps}
        uses = Counter(variable.name for step in self._steps for variable in step.inputs)
        uses.update(step.target.name for step in self._steps if step.target)
        for block in code.blocks.values():
            steps, block.body = [by_statement[id(s)] for s in block.body], []
            self._fuse(steps, uses)
            for step in steps:
                if step.target is None or step.target.name not in self._fused:
                    writer = Writer(block.scope, step.statement.loc)
                    with located(step):
                        self._rewrite(step, writer)
                    block.body += writer.statements

    def _fuse(self, steps: list[Step], uses: Counter[str]) -> None:
        """Mark the array formulas that only feed another, and so need no array of their own."""
        waiting: dict[str, Step] = {}
        for step in steps:
            if step.role in (Role.STORE, Role.CALL, Role.OTHER) or step.out is not None:
                waiting.clear()  # it may change their operands
            elif step.role is Role.FORMULA and self._has_active_input(step):
                name = step.statement.target.name
                ndim = getattr(self._kinds[name], "ndim", 0)
                for operand in step.operands:
                    if operand.name in waiting and self._kinds[operand.name].ndim == ndim:
                        self._fused[operand.name] = waiting[operand.name]
                if ndim and uses[name] == 2:  # assigned once, and read once
                    self._lifted(name)
                    waiting[name] = step

    def _rewrite(self, step: Step, writer: Writer) -> None:
        statement, target = step.statement, step.target
        if tracing.is_read(step, self._traced, self._kinds):
            operands = [statement.value.value, tracing.index_of(step)]
            writer.assign(writer.perform(operation(tracing.read, self._number), operands), target)
        elif step.role is Role.CALL and step in self._callees:
            self._call(step, writer)
        elif step.expression == "build_list" and statement.target.name in self._active:
            build = operation(operations.build_list, self._lifted(statement.target.name))
            writer.assign(writer.perform(build, statement.value.items), target)
        elif not self._has_active_input(step):
            self._passive(step, writer)
        elif step.role is Role.INSPECT or self._truncates(step):
            self._strip(step, writer)
            self._passive(step, writer)
        elif step.role is Role.FORMULA:
            self._formula(step, writer)
        elif step.role in (Role.SHARE, Role.COPY, Role.STORE):
            self._rearrange(step, writer)
        else:
            raise NotDifferentiable(f"there is no derivative of {step.name}")

    def _call(self, step: Step, writer: Writer) -> None:
        compiled, operands = self._callees[step]
        value = writer.perform(operation(operations.call, compiled.result, compiled), operands)
        name = step.statement.target.name
        layout = getattr(self._kinds[name], "layout", "A")
        if layout not in ("A", getattr(compiled.result, "layout", None)):  # a loop of the library
            value = self._copy(writer, value, self._lifted(name))
        writer.assign(value, step.target)

    def _copy(self, writer: Writer, array: ir.Var, kind: Any) -> ir.Var:
        return writer.perform(operation(operations.elementwise, kind, 0, False), [array])

    def _passive(self, step: Step, writer: Writer) -> None:
        """Keep the statement. If it makes memory that is active later on, promote that."""
        target, value = step.target, getattr(step.statement, "value", None)
        only_names = isinstance(value, ir.Arg) or step.expression in ("phi", "null", "undef")
        if target is None or target.name not in self._active or only_names:
            writer.statements.append(step.statement)
        elif not has_memory(self._kinds[target.name]):
            writer.assign(writer.assign(value), target)
        elif step.name == "empty_inferred":  # the array of a comprehension
            self._promote(writer, writer.call(np.empty, *step.operands), [], target)
        else:
            sources = step.inputs if step.role in (Role.CALL, Role.OTHER) else []
            self._promote(writer, writer.assign(value), sources, target)

    def _promote(self, writer: Writer, value: ir.Var, others: list[ir.Var], target: ir.Var) -> None:
        if isinstance(self._kinds[target.name], types.List):
            raise NotDifferentiable("a list made by a call later holds values that depend on x")
        promote = operation(operations.promote, self._lifted(target.name))
        writer.assign(writer.perform(promote, [value, *others]), target)

    def _truncates(self, step: Step) -> bool:
        return step.role is Role.STORE and is_discrete(self._kinds[step.operands[0].name])

    def _strip(self, step: Step, writer: Writer) -> None:
        if step.function in (len, operator.is_, operator.is_not):  # these read no value
            return
        values = {}
        for variable in step.inputs:
            if variable.name in self._active:
                strip = operation(operations.strip, _stripped(self._kinds[variable.name]))
                values[variable.name] = writer.perform(strip, [variable])
        if step.method is not None and (owner := values.get(step.operands[0].name)):
            bound = ir.Expr.getattr(owner, step.method.value.attr, writer.place)
            step.statement.value.func = writer.assign(bound)
        substitute(step.statement, values)

    def _formula(self, step: Step, writer: Writer) -> None:
        leaves: list[ir.Var] = []
        formula = self._tree(step, leaves)
        result = self._lifted(step.statement.target.name)
        compute = operation(operations.elementwise, result, formula, step.out is not None)
        writer.assign(writer.perform(compute, leaves + [step.out] * bool(step.out)), step.target)

    def _tree(self, step: Step, leaves: list[ir.Var]) -> Formula:
        function, operands = step.function, step.operands
        exponent = step.statement.value.static_rhs if function is operator.pow else None
        if isinstance(exponent, int) and abs(exponent) <= _LARGEST_UNROLLED_POWER:
            function, operands = Power(exponent), operands[:1]
        elif step in self._callees:
            function = self._callees[step][0]
        branches: list[Formula | int] = []
        for operand in operands:
            if operand.name in self._fused:
                branches.append(self._tree(self._fused[operand.name], leaves))
            else:
                branches.append(len(leaves))
                leaves.append(operand)
        return Formula(function, tuple(branches))

    def _rearrange(self, step: Step, writer: Writer) -> None:
        """Numba moves numbers about as it does floats."""
        statement = step.statement
        if step.function in (np.array, np.asarray):
            source, result = step.operands[0], self._lifted(statement.target.name)
            if step.role is Role.SHARE:
                statement.value = source
            elif isinstance(self._kinds[source.name], types.Array):
                statement.value = self._copy(writer, source, result)
            else:
                statement.value = writer.perform(
                    operation(operations.build_array, result), [source]
                )
        if step.target is None or step.expression == "phi":
            writer.statements.append(statement)
        else:
            writer.assign(writer.assign(statement.value), step.target)

    def _has_active_input(self, step: Step) -> bool:
        return any(variable.name in self._active for variable in step.inputs)

    def _lifted(self, name: str) -> Any:
        return lift(self._kinds[name], self._number)


def _stripped(kind: Any) -> Any:
    """The type of what `operations.strip` makes of an active value."""
    if is_discrete(kind) or kind == types.float64:
        return kind
    if kind == types.Optional(types.float64):
        return kind.type
    if isinstance(kind, types.Array):
        return kind.copy(layout="A")
    if isinstance(kind, types.BaseTuple):
        return types.BaseTuple.from_types(
            list(map(_stripped, kind)), getattr(kind, "instance_class", None)
        )
    raise NotDifferentiable(f"it inspects a {kind} that depends on x")
