"""The guard against a global that has changed since a function was compiled.

Numba freezes globals, closure variables and the attributes of modules into the machine code.
Tangent code that is compiled after one has changed would be the derivative of another function.
So a function that reads any is compiled afresh, and must come out with the same constants and
arithmetic.
"""

import re
from collections import Counter
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import numba
import numpy as np
from numba.core import ir

from sparsenleq.core import cache
from sparsenleq.core.digest import Reach, global_names
from sparsenleq.tangent.errors import NotDifferentiable
from sparsenleq.tangent.steps import statements
from sparsenleq.tangent.versions import per_version, version

_OPERAND = re.compile(r"(?<![\w.%@!#\"$-])(?:0x[0-9A-F]+|-?\d+(?:\.\d+e[+-]\d+)?|true|false)\b")
_TABLE = re.compile(r'^@"?\.const\.(?:array\.data|bytes).*? (c".*"|zeroinitializer)', re.MULTILINE)
_INSTRUCTION = re.compile(r"^  (?:\S+ = )?(.*?)(?:, align \d+)?(?:, !.*)?$", re.MULTILINE)
_ARITHMETIC = re.compile(r"= (f(?:add|sub|mul|div|neg|rem))\b|@((?:llvm\.)?[a-z][a-z0-9]*)[.(]")
_WRAPPER = re.compile(r"^define [^\n]*@(?:_ZN7cpython|cfunc\.).*?^}", re.MULTILINE | re.DOTALL)

# A function takes the options that it does not set from whichever function calls it first.
_INHERITED = [
    {"fastmath": fastmath, "error_model": model}
    for fastmath in (False, True, {"contract"})
    for model in ("python", "numpy")
]
_UNCHANGING = ("numpy", "math", "numba", "builtins", "operator")


def outside_names(code: ir.FunctionIR) -> list[str]:
    """The names of the data and the helpers that a function takes from its surroundings."""
    names = set()
    for statement in statements(code):
        if isinstance(statement, ir.Assign) and isinstance(statement.value, ir.Global | ir.FreeVar):
            value = statement.value.value
            home = getattr(value, "__module__", None) or getattr(value, "__name__", "")
            if not (callable(value) or isinstance(value, ModuleType)) or not (
                home.partition(".")[0] in _UNCHANGING or isinstance(value, np.ufunc)
            ):
                names.add(statement.value.name)
    return sorted(names)


def require_unchanged(function: Any, args: Any, names: list[str]) -> None:
    """Raise if the jitted ``function`` would no longer compile to what it is for ``args``."""
    if args not in function.overloads:
        function.compile(args)  # so that later tangent code has something to be compared with
        return
    if is_unchanged(function, args):
        return
    name = function.py_func.__name__
    raise NotDifferentiable(
        f"{name} was compiled before a change to {' or '.join(names)}, and numba keeps the old "
        "value",
        advice=f"Call {name}.recompile() and that of its callers, or pass what changes in args.",
    )


@per_version
def is_unchanged(function: Any, args: Any) -> bool:
    """Whether what the jitted function has compiled for ``args`` is what it would compile now."""
    reach, compiled = version(function).reach, function.overloads[args]
    if reach.is_closed:
        return True
    if _calls_a_replaced_helper(function, compiled):
        return False
    constants = _constants(compiled.library)

    def compare() -> None:
        settings = [inherited | function.targetoptions for inherited in _INHERITED]
        for options in {repr(options): options for options in settings}.values():
            fresh = _copy(function, options | {"forceinline": False})
            fresh.compile(compiled.signature)
            (done,) = [
                d for d in fresh.overloads.values() if d.signature.args == compiled.signature.args
            ]
            if _constants(done.library) == constants:
                return
        raise _Differs

    with suppress(_Differs):
        cache.remembered(
            reach.digest and repr((reach.digest, constants)), compiled.signature.args, compare
        )
        return True
    return False


class _Differs(Exception):
    """Not an answer to remember, since the cause may be a stale helper in this process."""


def _calls_a_replaced_helper(function: Any, compiled: Any) -> bool:
    """Another helper can have the same constants. numba's annotations show which one it took."""
    taken: dict[str, list[Any]] = {}
    for block in getattr(compiled.type_annotation, "blocks", {}).values():
        for statement in block.find_insts(ir.Assign):
            if isinstance(statement.value, ir.Global) and callable(statement.value.value):
                taken.setdefault(statement.value.name, []).append(statement.value.value)
    scope = function.py_func.__globals__
    return any(
        all(
            old is not scope[name] and Reach(old).state != Reach(scope[name]).state
            for old in taken[name]
        )
        for name in global_names(function.py_func.__code__)
        if name in taken and name in scope
    )


def _copy(function: Any, options: dict[str, Any]) -> Any:
    """A jitted function that is yet to be compiled. If the original calls itself, so does this."""
    old = function.py_func
    scope = dict(old.__globals__)
    new = FunctionType(old.__code__, scope, old.__name__, old.__defaults__, old.__closure__)
    copy = numba.jit(locals=function.locals, **options)(new)
    scope.update({name: copy for name, value in scope.items() if value is function})
    return copy


def _constants(library: Any) -> tuple[Any, ...]:
    """The floats in their order; all numbers and operations, whose order can vary; the arrays."""
    text = str(library._get_module_for_linking())  # the only form that a cached function keeps
    text = _WRAPPER.sub("", text)
    instructions = [line for line in _INSTRUCTION.findall(text) if "phi " not in line[:4]]
    ordered = [
        n for line in instructions for n in _OPERAND.findall(line) if not n.lstrip("-").isdigit()
    ]
    numbers = Counter(n for line in _INSTRUCTION.findall(text) for n in _OPERAND.findall(line))
    operations = {
        match for line in _INSTRUCTION.findall(text) for match in _ARITHMETIC.findall(f"= {line}")
    }
    return ordered, sorted(numbers.items()), sorted(operations), _TABLE.findall(text)
