"""A digest of all that decides what a jitted function compiles to.

That is its bytecode and options, and the value of every global, closure variable, default and
attribute of a module that it reaches, through any depth of helpers. The values are those in memory,
so a file that is edited while a process runs cannot give its name to the old code. A value of a
kind that is not known here makes the digest None, and nothing is then cached.
"""

import dis
import enum
import hashlib
import sys
from collections.abc import Iterator
from functools import lru_cache
from types import BuiltinFunctionType, CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import types
from numba.core.typing import templates
from numba.extending import is_jitted

# What these hold is fixed by their versions, which are a part of every key of the cache.
_LIBRARIES = {"numpy", "numba", "llvmlite", "math", "cmath", "operator", "_operator", "builtins"}
_LIBRARIES |= {"random", "heapq", "_heapq", "typing"}

_LARGEST_CONSTANT = 10**6  # bytes; numba refers to a larger array by its address
_OF_EVERY_CLASS = ("__dict__", "__weakref__")
_LITERALS = (bool, int, float, complex, str, bytes, range, slice, type(None), type(...))


class Reach:
    """Walks through everything that some values reach.

    Attributes
    ----------
    digest
        None if something could not be digested.
    state
        A digest for this process only, in which such things stand for themselves.
    jitted
        The jitted functions that were met, other than numba's own.
    is_closed
        Whether the first of them takes nothing but library functions from its surroundings.
    attributes
        The names of the attributes and of the library functions that the code uses.
    has_foreign_code
        Whether something is called whose bytecode does not show what it does.
    """

    def __init__(self, *values: Any) -> None:
        self.jitted: list[Any] = []
        self.is_closed = True
        self.attributes: set[str] = set()
        self.has_foreign_code = False
        self._is_complete = True
        self._hash = hashlib.sha256()
        self._seen: dict[int, tuple[int, Any]] = {}
        self._modules: list[ModuleType] = []
        self._names: set[str] = set()
        try:
            registry = templates.builtin_registry
            self._extensions = _extensions(len(registry.functions) + len(registry.attributes))
            self._add(values)
            self._add_attributes()
        except Exception:  # a numba that is built differently, or a list that holds itself
            self._is_complete, self.has_foreign_code = False, True
        self.state = self._hash.hexdigest()
        self.digest = self.state if self._is_complete else None

    def _write(self, *words: Any) -> None:
        self._hash.update(repr(words).encode())

    def _add_unknown(self, value: Any) -> None:
        self._write(id(value))
        self._is_complete = self.is_closed = False
        self.has_foreign_code |= callable(value)

    def _add(self, value: Any) -> None:
        kind = type(value)
        if kind in _LITERALS:
            self._write(value)
        elif isinstance(value, tuple) or kind is list:
            self._write(len(value))
            for item in (kind, *value):
                self._add(item)
        elif kind in (set, frozenset):
            self._add(sorted(value, key=repr))
        elif kind is dict:
            self._add(list(value.items()))
        elif kind is np.ndarray or isinstance(value, np.generic):
            self._add_array(value)
        elif isinstance(value, types.Type):
            self._add_type(value)
        elif isinstance(value, np.dtype) or kind.__module__.startswith("llvmlite.ir"):
            self._write(kind.__name__, str(value))
        elif isinstance(value, enum.Enum):
            self._add((kind, value.name))
        elif id(value) in self._seen:
            self._write("again", self._seen[id(value)][0])
        else:
            self._seen[id(value)] = len(self._seen), value
            self._add_object(value)

    def _add_array(self, array: Any) -> None:
        if array.dtype.hasobject or array.nbytes > _LARGEST_CONSTANT or not array.flags.forc:
            self._add_unknown(array)  # the machine code would hold its address
            return
        self._write(type(array).__name__, str(array.dtype), array.shape, array.strides)
        self._hash.update(array.tobytes())

    def _add_type(self, kind: Any) -> None:
        """A numba type. Its name is not enough where it stands for a class or a function."""
        self._write(type(kind).__name__)
        if isinstance(kind, types.BaseTuple):
            self._add((getattr(kind, "instance_class", None), tuple(kind)))
        elif isinstance(kind, types.Array):
            self._add((kind.dtype, kind.ndim, kind.layout, kind.mutable, kind.aligned))
        elif isinstance(kind, types.Omitted):
            self._add(kind.value)
        elif isinstance(kind, types.List | types.ListType | types.CPointer):
            self._add((kind.dtype, getattr(kind, "reflected", None)))
        elif isinstance(kind, types.DictType):
            self._add((kind.key_type, kind.value_type))
        elif isinstance(kind, types.EnumMember):
            self._add(kind.instance_class)
        elif (
            isinstance(kind, types.Number | types.Boolean | types.NoneType | types.UnicodeType)
            or kind == types.voidptr
            or isinstance(kind, types.Record | types.StringLiteral)
        ):
            self._write(kind.name)
        else:
            self._add_unknown(kind)

    def _add_object(self, value: Any) -> None:
        kind = type(value).__name__
        if isinstance(value, ModuleType):
            self._write(value.__name__)
            self._modules.append(value)
        elif isinstance(value, CodeType):
            self._write(value.co_code, value.co_exceptiontable, value.co_names, value.co_varnames)
            self._write(value.co_argcount, value.co_kwonlyargcount, value.co_flags)
            self._names.update(value.co_names, (c for c in value.co_consts if isinstance(c, str)))
            self.attributes.update(_loaded(value, "LOAD_ATTR", "LOAD_METHOD"))
            self._add(value.co_consts)
        elif is_library(value):
            self._write(
                getattr(value, "__module__", None), name := getattr(value, "__name__", kind)
            )
            self.attributes.add(name)
        elif isinstance(value, FunctionType):
            self._add_function(value)
        elif is_jitted(value):
            self.jitted.append(value)
            declared = [] if value._can_compile else value.nopython_signatures
            self._add((value.py_func, value.targetoptions, value.locals, declared))
            self._add(value._compiler.pipeline_class.__qualname__)
        elif kind == "DUFunc":  # made by numba.vectorize
            self.jitted.append(inner := value._dispatcher)
            self._add((inner.py_func, inner.targetoptions, value._frozen and value.types))
        elif kind == "_Intrinsic":
            self.has_foreign_code = True
            self._add(value._defn)
        elif kind == "Signature":
            self._add((value.return_type, value.args))
        elif kind == "FastMathOptions":
            self._add(value.flags)
        elif isinstance(value, enum.EnumMeta):
            self._add([(name, member.value) for name, member in value.__members__.items()])  # type: ignore[var-annotated]
        elif isinstance(value, type) and issubclass(value, tuple):
            self._add((value.__name__, value._fields, value._field_defaults))  # type: ignore[attr-defined]
        elif type(value) is type and value.__module__.startswith("sparsenleq."):
            # It helps an intrinsic to emit code. A user's class may be lowered by code elsewhere.
            members = [item for item in vars(value).items() if item[0] not in _OF_EVERY_CLASS]
            self._add((value.__bases__, members))
        else:
            self._add_unknown(value)
        if callable(value):
            self._add_overloads(value)

    def _add_function(self, function: FunctionType) -> None:
        scope = function.__globals__
        outside = [(name, scope[name]) for name in global_names(function.__code__) if name in scope]
        outside += [("", cell.cell_contents) for cell in function.__closure__ or ()]
        self.is_closed &= all(_is_fixed(name, value) for name, value in outside)
        self._write(scope.get("__name__"))  # loading the code imports this module
        self._add((function.__code__, function.__defaults__, function.__kwdefaults__, outside))

    def _add_overloads(self, key: Any) -> None:
        """What has been registered for a function or an attribute with `numba.extending`."""
        for template in self._extensions.get(key if isinstance(key, str) else id(key), ()):
            self.is_closed = False
            if not hasattr(template, "_overload_func"):
                self._add_unknown(template)
                continue
            self._add((template._overload_func, getattr(template, "_jit_options", None)))
            self.jitted += [jitted for jitted, _ in template._impl_cache.values() if jitted]

    def _add_attributes(self) -> None:
        """A module can be passed to a helper, so every name that was met is tried on every one."""
        self._add_overloads("an operator")
        done: set[tuple[int, str]] = set()
        while pending := sorted(set(self._attributes()) - done):
            done.update(pending)
            for k, name in pending:
                if k < 0:
                    self._add_overloads(name)
                elif is_library(module := self._modules[k]):
                    self._add_library_attribute(vars(module)[name])
                else:
                    self._add((module.__name__, name, getattr(module, name, None)))

    def _add_library_attribute(self, value: Any) -> None:
        """A submodule stays out of the digest, since it appears only once it is imported."""
        if isinstance(value, ModuleType) and is_library(value):
            self._modules += [value] * (value not in self._modules)
        elif callable(value):
            self._add_overloads(value)

    def _attributes(self) -> Iterator[tuple[int, str]]:
        yield from ((-1, name) for name in self._names if name in self._extensions)
        for k, module in enumerate(self._modules):
            is_lazy = "__getattr__" in vars(module) and not is_library(module)
            yield from ((k, name) for name in self._names if is_lazy or name in vars(module))


def is_library(value: Any) -> bool:
    """Whether this is a module, a function or a class of NumPy, numba or the interpreter."""
    if isinstance(value, ModuleType):
        return value.__name__.partition(".")[0] in _LIBRARIES
    if isinstance(value, np.ufunc):
        return vars(np).get(value.__name__) is value
    if isinstance(value, FunctionType) and "<locals>" in value.__qualname__:
        return False  # a library has made it, perhaps around a function of the user's
    home = getattr(value, "__module__", None) or ""
    if not callable(value) or home.partition(".")[0] not in _LIBRARIES:
        return False
    is_exported = vars(sys.modules[home]).get(getattr(value, "__name__", "")) is value
    return is_exported or isinstance(value, BuiltinFunctionType)


def _is_fixed(name: str, value: Any) -> bool:
    """Whether a name is that of a library or of one of its functions, rather than a variable."""
    return is_library(value) and (isinstance(value, ModuleType) or name == value.__name__)


@lru_cache(maxsize=1024)
def _loaded(code: CodeType, *instructions: str) -> frozenset[str]:
    return frozenset(op.argval for op in dis.get_instructions(code) if op.opname in instructions)


@lru_cache(maxsize=1024)
def global_names(code: CodeType) -> list[str]:
    """The globals that a function loads, or the functions inside it do."""
    inner = (global_names(const) for const in code.co_consts if isinstance(const, CodeType))
    return sorted(_loaded(code, "LOAD_GLOBAL").union(*inner))


@lru_cache(maxsize=1)
def _extensions(registered: int) -> dict[Any, list[Any]]:
    """The typing templates from outside numba, by the id of their function or by their attribute.

    The count of those that are ``registered`` tells when to look again.
    """
    found: dict[Any, list[Any]] = {}
    registry = templates.builtin_registry
    for template in (*registry.functions, *registry.attributes):
        key = getattr(template, "key", None)
        author = getattr(template, "_overload_func", None)
        if author is None:  # typed and lowered by hand, which makes its function indigestible
            if isinstance(key, FunctionType) and not _is_numbas(key):
                found.setdefault(id(key), []).append(template)
        elif not _is_numbas(author) or (isinstance(key, FunctionType) and not _is_numbas(key)):
            is_implicit = getattr(key, "__module__", None) in ("_operator", "builtins")
            name = getattr(template, "_attr", "an operator" if is_implicit else id(key))
            found.setdefault(name, []).append(template)
    return found


def _is_numbas(function: Any) -> bool:
    home = function.__module__ or getattr(function, "__globals__", {}).get("__name__", "")
    return home.partition(".")[0] in _LIBRARIES
