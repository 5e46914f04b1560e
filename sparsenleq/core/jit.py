"""How the package's kernels are compiled.

A kernel is serial, releases the GIL, and takes only arrays and scalars, so that it can be cached
on disk and run from any thread. It is compiled at its first call, never at import.
"""

from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import is_jitted
from numpy.typing import NDArray

from sparsenleq.core.cache import attach
from sparsenleq.core.digest import Reach
from sparsenleq.core.forks import wait_for_the_compiler
from sparsenleq.core.pipeline import Lean
from sparsenleq.core.tiny import TINY, Tiny

Function = TypeVar("Function", bound=Callable[..., Any])

MOST_UNROLLED = 9
"""The compiler unrolls no longer loop, and a tuple is then far slower than an array."""

_REPAYS_COMPILING = 20_000  # rows

wait_for_the_compiler()


def kernel(function: Function) -> Function:
    """Compile ``function``, keeping the order of its arithmetic but fusing multiply-adds."""
    return _compile(function, {"contract"})


def reduction(function: Function) -> Function:
    """Compile ``function``, letting its sums be reordered so that they vectorise."""
    return _compile(function, {"contract", "reassoc", "nsz"})


def exact(function: Function) -> Function:
    """Compile ``function`` so that it rounds as NumPy would, on every processor."""
    return _compile(function, False)


def unrolled(integers: NDArray[np.int64], n: int) -> Any:
    """A few integers in the form that suits a kernel which loops over them for each of n rows.

    A tuple's length is known when the kernel is compiled, which unrolls that loop and doubles the
    speed. An array's is not, which lets one compiled kernel serve all the smaller cases.
    """
    is_worth_it = n >= _REPAYS_COMPILING and 0 < integers.size <= MOST_UNROLLED
    return tuple(integers.tolist()) if is_worth_it else integers


def for_size(function: Function, entries: int) -> Function:
    """The form of a kernel that suits so many vector entries. Other functions stay as they are."""
    is_kernel = entries <= TINY and getattr(function, "_is_kernel", False)
    return cast(Function, _tiny(function)) if is_kernel else function


@cache
def _tiny(jitted: Any) -> Any:
    with suppress(TypeError, RecursionError):
        return Tiny(jitted.py_func, exact)
    return jitted


def _compile(function: Function, fastmath: set[str] | bool) -> Function:
    # The flags "nnan" and "ninf" stay off: they would make isfinite(nan) true.
    options: dict[str, Any] = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": fastmath,
        "no_cfunc_wrapper": True,
        "pipeline_class": Lean,
    }
    jitted = numba.njit(**options)(function)
    jitted._is_kernel = is_jitted(jitted)
    return cast(Function, attach(jitted, lambda _: Reach(jitted).digest))


@kernel
def magnitude(value: float) -> int:
    """The bits of |value|. They order as |value| does, NaN on top, and their max vectorises."""
    return int(np.float64(value).view(np.int64)) & 0x7FFF_FFFF_FFFF_FFFF


@kernel
def from_magnitude(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))
