"""Calling the user's function from several threads, for the colours of one Jacobian.

The user may allow that with ``workers``. By default it needs a proof that a jitted function writes
only its output. That takes a compilation, so it is sought only once the function has spent about as
long on Jacobians. The results are the same either way, so the clock may decide this.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

import numba
from numba.extending import is_jitted

from sparsenleq.core import threads

_LEAST_UNKNOWNS = 20_000  # with fewer, waking a thread takes about as long as a call
_REPAYS = 0.1  # seconds


@dataclass
class _Record:
    """``forms`` holds, for each compiled version of the function, a form for threads or None."""

    seconds: float = 0.0
    forms: dict[Any, Callable[..., Any] | None] = field(default_factory=dict)


_records: WeakKeyDictionary[Any, _Record] = WeakKeyDictionary()


def note_seconds(fun: Any, seconds: float) -> None:
    """Count time that threads could have shared."""
    if is_jitted(fun):
        _records.setdefault(fun, _Record()).seconds += seconds


def for_threads(
    fun: Any, workers: int | None, n: int, arrays: tuple[Any, ...], args: tuple[Any, ...]
) -> tuple[Callable[..., Any], int]:
    """The form of ``fun(*arrays, *args)`` to call, and from how many threads at once."""
    count = threads.count() if workers is None else workers
    if count == 1 or not is_jitted(fun):
        return fun, workers or 1
    record = _records.setdefault(fun, _Record())
    if workers is None and (n < _LEAST_UNKNOWNS or record.seconds < _REPAYS):
        return fun, 1
    kinds = tuple(map(fun.typeof_pyval, (*arrays, *args)))
    key = kinds, id(fun.overloads.get(kinds)), workers is None  # recompile() makes new overloads
    if key not in record.forms:
        is_safe = workers is not None or _writes_only_output(fun, kinds, len(arrays))
        record.forms[key] = _without_the_lock(fun) if is_safe else None
    form = record.forms[key]
    return (fun, 1) if form is None else (form, count)


def _writes_only_output(fun: Any, kinds: tuple[Any, ...], arrays: int) -> bool:
    with suppress(Exception):  # the proof uses numba's internals, which a plain solve must survive
        from sparsenleq.tangent.purity import suits_threads

        return suits_threads(fun, kinds[:arrays], kinds[arrays:])
    return False


def _without_the_lock(fun: Any) -> Callable[..., Any]:
    """A caller that releases the interpreter's lock."""
    if fun.targetoptions.get("nogil"):
        return fun
    caller: Callable[..., Any] = numba.njit(nogil=True)(lambda *arguments: fun(*arguments))
    return caller
