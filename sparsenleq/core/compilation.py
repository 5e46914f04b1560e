"""The time that numba takes to compile, as an account of its own."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from sparsenleq.core.clock import Clock


class _Listener(event.Listener):
    """Switches a clock while its thread holds the compiler, or waits for it."""

    def __init__(self) -> None:
        self.thread = threading.local()

    def on_start(self, _: Any) -> None:
        if charged := getattr(self.thread, "charged", None):
            clock, interrupted = charged
            interrupted.append(clock.switch("compilation"))

    def on_end(self, _: Any) -> None:
        if charged := getattr(self.thread, "charged", None):
            clock, interrupted = charged
            clock.switch(interrupted.pop())


_listener = _Listener()
event.register("numba:compiler_lock", _listener)


@contextmanager
def compilation_apart(clock: Clock) -> Iterator[None]:
    """Charge to the account ``"compilation"`` whatever this thread compiles inside the block."""
    outer = getattr(_listener.thread, "charged", None)
    clock.accounts["compilation"], _listener.thread.charged = 0.0, (clock, [])
    try:
        yield
    finally:
        _listener.thread.charged = outer
