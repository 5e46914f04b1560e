"""A fork waits until no other thread is compiling.

Only the thread that forks lives on in the child. A lock that another thread held would stay locked
there, and the child would hang at its first kernel.
"""

import os
from contextlib import suppress

import llvmlite.binding
from numba.core import compiler_lock


def wait_for_the_compiler() -> None:
    """Arrange that for every later fork."""
    if not hasattr(os, "register_at_fork"):
        return
    # The last to be registered is taken first, and numba takes its own lock before LLVM's.
    for find in (
        lambda: llvmlite.binding.ffi.lib._lock._lock,
        lambda: compiler_lock.global_compiler_lock._lock,
    ):
        with suppress(AttributeError):
            lock = find()
            os.register_at_fork(
                before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release
            )
