"""The proof that a row does not write to its args, without which it may not run on several threads.

The row must compile for read-only arrays. numba has no read-only form of a list, a dictionary, a
record or a jitclass, so those count as written to. Nor does it always respect the flag: it
compiles ``a.sort()`` and ``a.flat[0] = 1``. So the row may use only functions known to be harmless.
"""

from typing import Any

import numba
import numpy as np
from numba import types

from sparsenleq.tangent.compiler import signature_of
from sparsenleq.tangent.versions import version

_IMMUTABLE = (
    *(types.Number, types.Boolean, types.NoneType, types.UnicodeType, types.EnumMember),
    *(types.RangeType, types.SliceType, types.NPDatetime, types.NPTimedelta, types.Dispatcher),
)
_OFFERED = {*dir(np), *dir(np.ndarray), *dir(np.random), *dir(np.lib.stride_tricks), *dir(numba)}
_HARMLESS = {
    *(name for name, value in vars(np).items() if isinstance(value, np.ufunc | float)),
    *np.sctypeDict,
    *"""
    shape size ndim dtype T real imag reshape ravel transpose item copy flatten astype fill newaxis
    empty zeros ones full empty_like zeros_like ones_like full_like array asarray arange linspace
    eye sum prod mean min max amin amax argmin argmax any all cumsum diff where nonzero clip round
    interp searchsorted sinc roll concatenate vdot linalg ndindex ndenumerate finfo bool_ prange
    """.split(),  # noqa: SIM905
}


def suits_threads(fun: Any, arrays: tuple[Any, ...], args: tuple[Any, ...]) -> bool:
    """The same for a whole residual, which gets ``arrays`` of its own on each thread."""
    reach = version(fun).reach
    if (
        reach.has_foreign_code
        or {"random", "prange"} & reach.attributes
        or fun.targetoptions.get("parallel")
    ):
        return False
    return _only_reads(fun, arrays, args)


def only_reads(row: Any, x: Any, args: tuple[Any, ...]) -> bool:
    return _only_reads(row, (types.intp, x), args)


def _only_reads(row: Any, leading: tuple[Any, ...], args: tuple[Any, ...]) -> bool:
    try:
        protected = tuple(map(_read_only, args))
        if not any(map(_holds_array, args)):
            return True
        reach = version(row).reach
        if reach.has_foreign_code or reach.attributes & _OFFERED - _HARMLESS:
            return False
        signature_of(row.typingctx, row, (*leading, *protected))
    except Exception:  # of any kind: numba refuses a += 1 with an AttributeError
        return False
    return True


def _read_only(kind: Any) -> Any:
    if isinstance(kind, types.BaseTuple):
        named = getattr(kind, "instance_class", None)
        return types.BaseTuple.from_types(list(map(_read_only, kind)), named)
    if isinstance(kind, types.Array) and isinstance(kind.dtype, _IMMUTABLE):
        return kind.copy(readonly=True)
    if isinstance(kind, _IMMUTABLE):
        return kind
    raise TypeError(f"{kind} has no read-only form")


def _holds_array(kind: Any) -> bool:
    if isinstance(kind, types.BaseTuple):
        return any(map(_holds_array, kind))
    return isinstance(kind, types.Array)
