"""Kernels on tiny inputs, which Python runs until compiling them pays.

Compiling a kernel takes as long as interpreting it on some 100,000 entries, and a small system is
solved long before that. For tiny inputs a kernel is compiled without fused multiply-adds or
reordered sums, so that it rounds as the interpreter does. No result then shows which of them ran.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from time import perf_counter
from types import FunctionType
from typing import Any

import numpy as np
from numba.extending import is_jitted

from sparsenleq.core.digest import global_names

TINY = 256
"""The most vector entries in a tiny input. Beyond it, one solve would exhaust the patience."""

PATIENCE = 0.03
"""The seconds for which a kernel is interpreted: between the times to load and to compile it."""

_MOST_BYTES = 200_000  # in an argument, which is copied in case the call has to be undone
_WIDE = "dlq?"  # the types of array in which NumPy's scalars compute as numba's do
_NARROW = "bBhHiI"  # numba widens these, and NumPy does not

_interprets = ContextVar("interprets", default=True)


@contextmanager
def compiled_at_once() -> Iterator[None]:
    """Interpret no kernel inside the block."""
    token = _interprets.set(False)
    try:
        yield
    finally:
        _interprets.reset(token)


class Tiny:
    """A kernel's function, interpreted at first and later as ``strictly(function)`` compiles it."""

    def __init__(self, function: Any, strictly: Callable[[Any], Any]) -> None:
        self.interpreted = _rebound(function, lambda helper: helper)
        self.compiled = _rebound(function, strictly)
        self._spent = 0.0

    def __call__(self, *args: Any) -> Any:
        if self._spent < PATIENCE and _interprets.get():
            start = perf_counter()
            with suppress(Exception):  # as from math.sqrt(-1.0), where a kernel gives NaN
                result = self.interpret(*args)
                self._spent += perf_counter() - start
                return result
            self._spent = math.inf
        return self.compiled(*args)

    def interpret(self, *args: Any) -> Any:
        """If this raises, the arguments are as they were."""
        arrays = _arrays(args)
        if any(a.nbytes > _MOST_BYTES or a.dtype.char not in _WIDE + _NARROW for a in arrays):
            raise TypeError("these arrays are for compiled code")
        can_wrap = any(array.dtype.char in _NARROW for array in arrays)
        before = [(array, array.copy()) for array in arrays if array.flags.writeable]
        try:
            with np.errstate(all="ignore", over="raise" if can_wrap else "ignore"):
                return _to_python(self.interpreted(*map(_to_numpy, args)))
        except Exception:
            for array, copy in before:
                array[...] = copy
            raise


def _rebound(function: Any, convert: Callable[[Any], Any]) -> Any:
    """``convert`` of a copy of the function, whose jitted helpers have had the same done to them.

    Raises `TypeError` if the function takes something that only compiled code can call.
    """
    if function.__closure__:
        raise TypeError("a closure may hold intrinsics")
    scope = dict(function.__globals__)
    for name in scope.keys() & global_names(function.__code__):
        if is_jitted(value := scope[name]):
            scope[name] = _rebound(value.py_func, convert)
        elif type(value).__name__ == "_Intrinsic":
            raise TypeError(f"{name} is an intrinsic")
    return convert(FunctionType(function.__code__, scope, None, function.__defaults__))


def _arrays(value: Any) -> list[Any]:
    if isinstance(value, tuple):
        return [array for item in value for array in _arrays(item)]
    return [value] if isinstance(value, np.ndarray) else []


def _to_numpy(value: Any) -> Any:
    """A NumPy float divides by zero as a kernel does."""
    return np.float64(value) if type(value) is float else value


def _to_python(value: Any) -> Any:
    if type(value) is tuple:
        return tuple(map(_to_python, value))
    return value.item() if isinstance(value, np.generic) else value
