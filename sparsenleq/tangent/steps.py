"""What each statement of numba's intermediate form does to the derivatives."""

import operator
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import Any

import numpy as np
from numba import types
from numba.core import ir, ir_utils
from numba.np.ufunc.dufunc import DUFunc

from sparsenleq.tangent.numbers import REAL, is_discrete
from sparsenleq.tangent.rules import CHOICES, FLAT, PRODUCTS, SLOPES


class Role(Enum):
    SOURCE = auto()  # an argument or a constant
    SHARE = auto()  # rearranges its operands, and may share their memory
    COPY = auto()  # rearranges them into new memory
    STORE = auto()  # puts its other operands into the first
    FORMULA = auto()  # an elementary function of scalars or arrays
    INSPECT = auto()  # needs the values only: a comparison, a shape, a floor
    CALL = auto()  # any other function
    OTHER = auto()


_SHARING_EXPRESSIONS = {
    *("cast", "phi", "build_tuple", "build_list", "getitem", "static_getitem", "typed_getitem"),
    *("getiter", "iternext", "pair_first", "pair_second", "exhaust_iter"),
}
_SHARING = {
    *(zip, enumerate, iter, next, list, tuple, np.ndenumerate, operator.getitem),
    *(np.reshape, np.ravel, np.transpose, np.ascontiguousarray, np.asfortranarray, np.expand_dims),
    *(np.broadcast_to, np.atleast_1d, np.atleast_2d, np.atleast_3d, np.flip),
}
_COPYING = {np.copy, np.array, np.concatenate, np.stack, np.hstack, np.vstack, np.column_stack}
_METHODS = {
    **dict.fromkeys(("reshape", "ravel", "transpose", "item", "pop"), Role.SHARE),
    **dict.fromkeys(("copy", "flatten"), Role.COPY),
    **dict.fromkeys(("fill", "append", "extend", "insert"), Role.STORE),
    "astype": Role.FORMULA,
    "view": Role.OTHER,  # it would show the bits of the derivatives
}
_SHAPE = {"shape", "size", "ndim", "dtype"}


@dataclass(eq=False)
class Step:
    """A statement, as ``target = function(*operands, **keywords)``.

    Attributes
    ----------
    name
        What the user calls the function.
    out
        The array that a formula overwrites, if any.
    method
        For the call of a method, the statement that binds it. Its object is the first operand.
    """

    statement: Any
    role: Role
    operands: list[ir.Var]
    function: Any = None
    name: str = "this statement"
    keywords: dict[str, ir.Var] = field(default_factory=dict)
    out: ir.Var | None = None
    method: Any = None

    @property
    def target(self) -> ir.Var | None:
        return self.statement.target if isinstance(self.statement, ir.Assign) else None

    @property
    def inputs(self) -> list[ir.Var]:
        return [*self.operands, *self.keywords.values(), *([self.out] if self.out else [])]

    @property
    def expression(self) -> str | None:
        return getattr(self.statement.value, "op", None) if self.target else None


def statements(code: ir.FunctionIR) -> Iterator[Any]:
    for block in code.blocks.values():
        yield from block.body


def steps(code: ir.FunctionIR, kinds: dict[str, Any]) -> list[Step]:
    """Classify the statements of a function whose variables have the types ``kinds``."""
    bindings = {s.target.name: s for s in statements(code) if isinstance(s, ir.Assign)}
    return [_step(statement, kinds, bindings) for statement in statements(code)]


def returned(steps: list[Step]) -> set[str]:
    return {step.operands[0].name for step in steps if isinstance(step.statement, ir.Return)}


def _step(statement: Any, kinds: dict[str, Any], bindings: dict[str, Any]) -> Step:
    if isinstance(statement, ir.SetItem | ir.StaticSetItem):
        return Step(statement, Role.STORE, [statement.target, statement.value])
    if isinstance(statement, ir.Return):
        return Step(statement, Role.SHARE, [statement.value])
    if not isinstance(statement, ir.Assign):
        shows = isinstance(statement, ir.Print | ir.DynamicRaise | ir.Branch)
        return Step(statement, Role.INSPECT if shows else Role.OTHER, statement.list_vars())
    value, result = statement.value, kinds[statement.target.name]
    if isinstance(value, ir.Var):
        return Step(statement, Role.SHARE, [value])
    if isinstance(value, ir.Yield):
        return Step(statement, Role.OTHER, [value.value], name="a generator")
    if not isinstance(value, ir.Expr) or value.op in ("null", "undef"):
        return Step(statement, Role.SOURCE, [])
    if value.op in _SHARING_EXPRESSIONS:
        return Step(statement, Role.SHARE, value.list_vars())
    if value.op == "getattr":
        return _attribute(statement, kinds[value.value.name], result)
    if value.op == "call":
        return _call(statement, kinds, bindings)
    if value.op not in ("unary", "binop", "inplace_binop"):
        return Step(statement, Role.OTHER, value.list_vars(), name="a dictionary or a set")
    function = value.immutable_fn if value.op == "inplace_binop" else value.fn
    operands = [value.value] if value.op == "unary" else [value.lhs, value.rhs]
    step = Step(statement, Role.SHARE, operands, function, f"the operator {function.__name__}")
    if value.op == "inplace_binop" and isinstance(kinds[value.lhs.name], types.Array):
        step.out = value.lhs
    return step if isinstance(result, types.List | types.BaseTuple) else _classified(step, kinds)


def _attribute(statement: Any, owner: Any, result: Any) -> Step:
    attribute = statement.value.attr
    if isinstance(result, types.BoundFunction) or isinstance(owner, types.Module):
        return Step(statement, Role.SOURCE, [])
    if not isinstance(owner, types.Array | types.Number) or attribute in ("T", "flat"):
        role = Role.SHARE
    else:
        role = Role.INSPECT if attribute in _SHAPE else Role.OTHER
    return Step(statement, role, [statement.value.value], name=f".{attribute}")


def _call(statement: Any, kinds: dict[str, Any], bindings: dict[str, Any]) -> Step:
    call = statement.value
    callee = kinds[call.func.name]
    step = Step(statement, Role.CALL, list(call.args), keywords=dict(call.kws))
    if isinstance(callee, types.BoundFunction):
        step.method = bindings[call.func.name]
        while isinstance(step.method.value, ir.Var):
            step.method = bindings[step.method.value.name]
        attribute = step.method.value.attr
        step.operands.insert(0, step.method.value.value)
        step.name = f".{attribute}()"
        if isinstance(callee.this, types.ClassInstanceType):
            step.function = callee.this.jit_methods[attribute]
            return step
        step.role = _METHODS.get(attribute, Role.CALL)
        if step.role is Role.FORMULA:
            step.function, step.operands, step.keywords = operator.pos, step.operands[:1], {}
        elif step.role is not Role.CALL:
            return step
        elif attribute != "sort":  # which, unlike np.sort, works in place
            step.function = getattr(np, attribute, None)
        return _classified(step, kinds)
    if isinstance(callee, types.RecursiveCall):
        callee = callee.dispatcher_type
    if isinstance(callee, types.Dispatcher):
        step.function, step.name = callee.dispatcher, callee.dispatcher.py_func.__name__
        return step
    if isinstance(callee, types.NumberClass):
        step.function, step.name = np.float64, f"np.{callee.instance_type}"
    elif isinstance(callee, types.NamedTupleClass):
        step.role = Role.SHARE
        return step
    elif isinstance(callee, types.Function):
        step.function = callee.typing_key
        step.name = getattr(step.function, "__name__", type(step.function).__name__)
    if len(step.operands) == getattr(step.function, "nin", -2) + 1:
        step.out = step.operands.pop()
    return _classified(step, kinds)


def _classified(step: Step, kinds: dict[str, Any]) -> Step:
    """Give a role to the call of a function that is not the user's own."""
    function, result = step.function, kinds[step.statement.target.name]
    operands = [kinds[operand.name] for operand in step.operands]
    operands = [kind.type if isinstance(kind, types.Optional) else kind for kind in operands]
    numeric = all(isinstance(kind, REAL | types.Array) for kind in operands) and not step.keywords
    home = getattr(function, "__module__", None) or "numpy"
    is_library = home.partition(".")[0] in ("numpy", "math", "builtins", "_operator")
    if function is np.asarray and operands:  # a view, unless it converts
        same = isinstance(operands[0], types.Array) and operands[0].dtype == result.dtype
        function = np.reshape if same else np.array
    may_write = step.out is not None or len(operands) > 2 or "out" in step.keywords
    gives_whole = is_library and is_discrete(result) and result != types.none
    if gives_whole or (function in FLAT and not may_write):
        step.role = Role.INSPECT
    elif function in _SHARING or function in _COPYING:
        step.role = Role.SHARE if function in _SHARING else Role.COPY
    elif numeric and _is_elementary(function, len(operands)):
        step.role = Role.FORMULA
    else:
        step.role = Role.CALL if step.out is None else Role.OTHER
    return step


def _is_elementary(function: Any, operands: int) -> bool:
    if function in SLOPES:
        return operands == len(SLOPES[function])
    if function in CHOICES:
        return operands > 1
    return function in PRODUCTS or function is np.where or isinstance(function, DUFunc)


class Writer:
    """Collects the statements that replace one statement."""

    def __init__(self, scope: ir.Scope, place: ir.Loc) -> None:
        self.scope, self.place = scope, place
        self.statements: list[Any] = []

    def assign(self, value: Any, target: ir.Var | None = None) -> ir.Var:
        target = target or self.scope.redefine("$tangent", self.place)
        self.statements.append(ir.Assign(value, target, self.place))
        return target

    def call(self, function: Any, *args: ir.Var) -> ir.Var:
        callee = self.assign(ir.Global("tangent", function, self.place))
        return self.assign(ir.Expr.call(callee, list(args), (), self.place))

    def perform(self, operation: Any, operands: list[ir.Var]) -> ir.Var:
        return self.call(operation, self.assign(ir.Expr.build_tuple(operands, self.place)))


def substitute(statement: Any, new: dict[str, ir.Var]) -> None:
    """Make a statement read other variables. What it assigns to stays."""
    if isinstance(statement, ir.Assign):
        statement.value = ir_utils.replace_vars_inner(statement.value, new)
    else:
        ir_utils.replace_vars_stmt(statement, new)
