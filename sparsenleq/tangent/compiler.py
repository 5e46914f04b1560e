"""Compile a jitted function again, with some of its arguments active.

The function goes through numba's own pipeline, with the original types, up to type inference. There
one more pass finds the active variables, gives each its lifted type, and rewrites the statements
on them. A helper that is called on an active value gets tangent code of its own.
"""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numba
from numba import types
from numba.core import compiler, errors, ir, ir_utils, typed_passes, untyped_passes
from numba.core.compiler_lock import global_compiler_lock
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.core.registry import CPUDispatcher

from sparsenleq.tangent import constants, tracing, unpacking
from sparsenleq.tangent.activity import spread
from sparsenleq.tangent.errors import WITHOUT_COMPILER, NotDifferentiable
from sparsenleq.tangent.library import LIBRARY
from sparsenleq.tangent.numbers import Number, has_memory, is_discrete, lift
from sparsenleq.tangent.operations import Compiled
from sparsenleq.tangent.rewriting import Rewriter, located
from sparsenleq.tangent.steps import Role, Step, Writer, returned, steps
from sparsenleq.tangent.versions import per_version

_KEPT_OPTIONS = ("error_model", "boundscheck")
_FAST = {"contract", "reassoc", "arcp", "nsz", "afn"}  # not "nnan" or "ninf": a slope may be either


@dataclass(frozen=True)
class Tangent:
    """What to compile.

    Attributes
    ----------
    function, args, result
        The jitted function, and the types of its arguments and its result.
    number
        The type of an active float. With float64, a row's reads are only checked and noted.
    active, traced
        The positions of the active arguments, and of those that are a row's views of x.
    in_row
        Whether it runs inside a row, where it is inlined and its indices are checked.
    """

    function: Any
    args: tuple[Any, ...]
    result: Any
    number: Any
    active: frozenset[int] = frozenset()
    traced: frozenset[int] = frozenset()
    in_row: bool = False

    @property
    def is_users(self) -> bool:
        return _is_users(self.function)

    @property
    def is_starred(self) -> bool:
        return bool(self.function.py_func.__code__.co_flags & inspect.CO_VARARGS)

    def lifted(self) -> Compiled:
        args = [lift(a, self.number) if k in self.active else a for k, a in enumerate(self.args)]
        if self.is_starred:  # numba may have noted them as a plain tuple
            args[-1] = types.StarArgTuple.from_types(list(args[-1]))
        differentiates = isinstance(self.number, Number)
        return Compiled(
            tuple(args), lift(self.result, self.number) if differentiates else self.result
        )


def _is_users(function: Any) -> bool:
    """Whether this is a jitted function, and neither one of numba's nor one of this package's."""
    home = getattr(getattr(function, "py_func", None), "__module__", "numba.") or ""
    return not home.startswith(("numba.", f"{__package__}."))


class _NeedsActive(Exception):
    """The function writes active values to these arguments, which it was given as passive."""

    def __init__(self, positions: frozenset[int]) -> None:
        self.positions = positions


def signature_of(typing: Any, function: Any, args: tuple[Any, ...]) -> Any:
    """The types with which numba calls a jitted function on ``args``, and that of its result."""
    form = typing.resolve_function_type(numba.typeof(function), args, {})
    if form is None:
        raise TypeError(f"{function.__name__} has no signature for {args}")
    return form


_compiling: list[Tangent] = []


@global_compiler_lock
def compile_tangent(tangent: Tangent) -> tuple[Tangent, Compiled]:
    """The request, with any further arguments active that must be, and its machine code."""
    return _compile(tangent.function, tangent)


@per_version
def _compile(_: Any, tangent: Tangent) -> tuple[Tangent, Compiled]:
    options = {k: v for k, v in tangent.function.targetoptions.items() if k in _KEPT_OPTIONS}
    if (fast := tangent.function.targetoptions.get("fastmath")) is not None:
        options["fastmath"] = _FAST if fast is True else _FAST & set(fast or ())
    if tangent.in_row:
        options |= {"forceinline": True, "boundscheck": tangent.is_users}
    pipeline = type("Pipeline", (_Pipeline,), {"tangent": tangent})
    dispatcher = numba.njit(
        pipeline_class=pipeline, no_cpython_wrapper=True, no_cfunc_wrapper=True, **options
    )(tangent.function.py_func)
    lifted = tangent.lifted()
    _compiling.append(tangent)
    try:
        dispatcher.compile(numba.core.typing.signature(lifted.result, *lifted.args))
    except _NeedsActive as need:
        more = need.positions
    except errors.NumbaError as error:
        reason = "numba cannot compile this for a value that depends on x"
        raise NotDifferentiable(reason, getattr(error, "loc", None)) from error
    except (AttributeError, ImportError) as error:
        reason = f"the compiler of derivatives does not work with numba {numba.__version__} here"
        raise NotDifferentiable(reason, advice=WITHOUT_COMPILER) from error
    else:
        (done,) = dispatcher.overloads.values()
        return tangent, lifted._replace(descriptor=done.fndesc, library=done.library)
    finally:
        _compiling.pop()
    return compile_tangent(replace(tangent, active=tangent.active | more))


class _Pipeline(compiler.CompilerBase):
    tangent: Tangent

    def define_pipelines(self) -> list[Any]:
        self.state.tangent = self.tangent
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        order = [kind for kind, _ in passes.passes]
        typing = order.index(typed_passes.NopythonTypeInference)
        passes.passes[typing] = (_Differentiate, "rewrite the active statements, and infer types")
        passes.passes[order.index(untyped_passes.WithLifting)] = (_Begin, "take the original types")
        passes.finalize()
        return [passes]


@register_pass(mutates_CFG=False, analysis_only=False)
class _Begin(FunctionPass):
    _name = "sparsenleq_begin_tangent"

    def __init__(self) -> None:
        FunctionPass.__init__(self)

    def run_pass(self, state: Any) -> bool:
        tangent = state.tangent
        for block in state.func_ir.blocks.values():
            for statement in block.find_insts(ir.EnterWith):
                raise NotDifferentiable("it has a with block", statement.loc)
        if tangent.is_users and (names := constants.outside_names(state.func_ir)):
            constants.require_unchanged(tangent.function, tangent.args, names)
        state.args = tangent.args
        return True


@register_pass(mutates_CFG=True, analysis_only=False)
class _Differentiate(typed_passes.NopythonTypeInference):
    _name = "sparsenleq_differentiate"

    def run_pass(self, state: Any) -> bool:
        analysis = _Analysis(state)
        rewriter = Rewriter(
            analysis.steps,
            analysis.kinds,
            state.tangent.number,
            analysis.active,
            analysis.traced,
            analysis.callees,
        )
        rewriter.rewrite(state.func_ir)
        state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
        state.args = state.tangent.lifted().args
        state.locals = {**state.tangent.function.locals, **rewriter.lifted_types()}
        state.typingctx.refresh()
        return bool(super().run_pass(state))


class _Analysis:
    """The types, the active variables and the compiled callees of the function in ``state``."""

    def __init__(self, state: Any) -> None:
        self._state, self._tangent = state, state.tangent
        self._classify()
        while unpacking.index_instead(state.func_ir, self.steps, self.traced):
            state.func_ir._definitions = ir_utils.build_definitions(state.func_ir.blocks)
            self._classify()
        if tracing.copy_wholes(state.func_ir, self.steps, self.traced, self.kinds):
            self._classify()
        self.active = self._arguments(self._tangent.active)
        if isinstance(self._tangent.number, Number):
            self.active |= {s.statement.target.name for s in self.steps if self._starts_activity(s)}
            self.active |= {name for name in returned(self.steps) if has_memory(self.kinds[name])}
        known = -1
        while known < len(self.active):
            spread(self.active, self.steps, self.kinds)
            known = len(self.active)
            self._require_active_arguments()
            self.callees = {s: self._callee(s) for s in self.steps if self._needs_tangent(s)}

    def _classify(self) -> None:
        state, tangent = self._state, self._tangent
        self.kinds, _, self._calls, _ = typed_passes.type_inference_stage(
            state.typingctx,
            state.targetctx,
            state.func_ir,
            tangent.args,
            tangent.result,
            tangent.function.locals,
        )
        self._unpack_starred_calls()
        self.steps = steps(state.func_ir, self.kinds)
        self.traced = tracing.views(self._arguments(tangent.traced), self.steps, self.kinds)

    def _unpack_starred_calls(self) -> None:
        for block in self._state.func_ir.blocks.values():
            for statement in list(block.find_insts(ir.Assign)):
                call = statement.value
                if isinstance(call, ir.Expr) and call.op == "call" and call.vararg:
                    writer = Writer(block.scope, call.loc)
                    for k, kind in enumerate(self.kinds[call.vararg.name]):
                        item = writer.assign(ir.Expr.static_getitem(call.vararg, k, None, call.loc))
                        call.args, self.kinds[item.name] = [*call.args, item], kind
                    call.vararg = None
                    at = [id(s) for s in block.body].index(id(statement))
                    block.body[at:at] = writer.statements

    def _arguments(self, positions: frozenset[int]) -> set[str]:
        return {s.statement.target.name for s in self.steps if _position(s) in positions}

    def _starts_activity(self, step: Step) -> bool:
        if step.target is None or is_discrete(self.kinds[step.target.name]):
            return False
        reads_inside = step.role is Role.CALL and any(v.name in self.traced for v in step.inputs)
        return reads_inside or tracing.is_read(step, self.traced, self.kinds)

    def _require_active_arguments(self) -> None:
        more = set()
        for step in self.steps:
            k = _position(step)
            if k is None or k in self._tangent.active or not has_memory(self._tangent.args[k]):
                continue
            if step.statement.target.name in self.active:
                with located(self._first_write() or step):
                    lift(self._tangent.args[k], self._tangent.number)
                more.add(k)
        if more:
            raise _NeedsActive(frozenset(more))

    def _first_write(self) -> Step | None:
        writes = (s for s in self.steps if s.role is Role.STORE)
        return next((s for s in writes if s.operands[-1].name in self.active), None)

    def _needs_tangent(self, step: Step) -> bool:
        inputs = {variable.name for variable in step.inputs}
        if step.role is Role.FORMULA and hasattr(step.function, "find_ewise_function"):
            return bool(inputs & self.active)
        if step.role is not Role.CALL:
            return False
        result = self.kinds[step.statement.target.name]
        may_return_view = (  # of an argument, or of another member of the tuple that it returns
            isinstance(step.function, CPUDispatcher)
            and step.statement.target.name in self.active
            and has_memory(result)
            and (
                not isinstance(result, types.Array)
                or any(has_memory(self.kinds[name]) for name in inputs)
            )
        )
        evaluates_row = self._tangent.in_row and not isinstance(self._tangent.number, Number)
        checks_indices = evaluates_row and _is_users(step.function)
        return may_return_view or checks_indices or bool(inputs & (self.active | self.traced))

    def _callee(self, step: Step) -> tuple[Compiled, list[ir.Var]]:
        """The tangent code that a step calls, and its operands in the order of its parameters."""
        function = None
        try:
            function, form = self._resolve(step)
            groups = _bind(function.py_func, step)
            tangent = Tangent(
                function,
                form.args,
                form.return_type,
                self._tangent.number,
                frozenset(k for k, g in enumerate(groups) if any(v.name in self.active for v in g)),
                frozenset(k for k, g in enumerate(groups) if any(v.name in self.traced for v in g)),
                self._tangent.in_row,
            )
            if tangent.is_starred and len(groups) - 1 in tangent.traced:
                raise NotDifferentiable(f"a row passes x to {step.name} among its *args")
            if tangent == self._tangent:
                compiled = tangent.lifted()
            elif tangent in _compiling:
                raise NotDifferentiable(f"{step.name} calls itself through another function")
            else:
                tangent, compiled = compile_tangent(tangent)
        except (NotDifferentiable, errors.NumbaError) as error:
            if _is_users(function) and isinstance(error, NotDifferentiable):
                error.place = error.place or step.statement.loc
                raise
            reason = f"there is no derivative of {step.name} with these arguments"
            raise NotDifferentiable(reason, step.statement.loc) from error
        written = (v.name for k in tangent.active for v in groups[k])
        self.active.update(name for name in written if has_memory(self.kinds[name]))
        return compiled, [variable for group in groups for variable in group]

    def _resolve(self, step: Step) -> tuple[Any, Any]:
        """The jitted function that does the step's work, and its signature here."""
        function, typing = step.function, self._state.typingctx
        args = tuple(self.kinds[v.name] for v in step.operands)
        keywords = {name: self.kinds[v.name] for name, v in step.keywords.items()}
        if step.role is Role.FORMULA:  # made by numba.vectorize
            scalars = tuple(types.unliteral(getattr(kind, "dtype", kind)) for kind in args)
            form, _ = function.find_ewise_function(scalars)
            return _scalar_form(function), form
        if function in LIBRARY:
            if loop := _choose(LIBRARY[function], args, keywords):
                function = _JITTED.setdefault(loop.__code__, numba.njit(error_model="numpy")(loop))
        elif type(function) is not CPUDispatcher:
            return _numbas_own(typing, function, args, keywords)
        if type(function) is not CPUDispatcher:
            raise NotDifferentiable(step.name)
        if function is step.function and step.method is None:
            return function, self._calls[step.statement.value]
        plain = tuple(map(types.unliteral, args))
        return function, typing.resolve_function_type(numba.typeof(function), plain, keywords)


def _position(step: Step) -> int | None:
    """For the statement that loads an argument, its position."""
    value = step.statement.value if step.target else None
    return value.index if isinstance(value, ir.Arg) else None


def _bind(function: Callable[..., Any], step: Step) -> list[list[ir.Var]]:
    """The variables that each parameter receives: one, none for a default, or any for *args."""
    signature = inspect.signature(function)
    bound = signature.bind(*step.operands, **step.keywords).arguments
    given = [bound.get(name, ()) for name in signature.parameters]
    return [list(g) if isinstance(g, tuple) else [g] for g in given]


def _choose(choose: Callable[..., Any], args: Any, keywords: Any) -> Any:
    try:
        return choose(*args, **keywords)
    except (TypeError, AttributeError):  # a keyword or a kind of operand that it does not know
        return None


_JITTED: dict[Any, Any] = {}  # the loops of the library, by their code


@cache
def _scalar_form(ufunc: Any) -> Any:
    """The function inside a `numba.vectorize`, with what that has compiled of it."""
    inner = ufunc._dispatcher
    function = numba.njit(error_model="numpy", fastmath=inner.targetoptions.get("fastmath", False))(
        inner.py_func
    )
    function.overloads.update({form.args: done for form, done in inner.overloads.items()})
    return function


def _numbas_own(typing: Any, function: Any, args: Any, keywords: Any) -> tuple[Any, Any]:
    """The implementation that was registered for ``function`` with `numba.extending.overload`."""
    try:
        kind = typing.resolve_value_type(function)
    except ValueError:
        kind = None
    if isinstance(kind, types.Function):
        form = typing.resolve_function_type(kind, args, keywords)
        for template in kind.templates:
            for dispatcher, _ in (
                template._impl_cache.values() if hasattr(template, "_get_impl") else ()
            ):
                compiled = dispatcher and dispatcher.overloads.get(form.args)
                if compiled and compiled.entry_point == kind.get_impl_key(form):
                    return dispatcher, form
    raise NotDifferentiable(str(function))
