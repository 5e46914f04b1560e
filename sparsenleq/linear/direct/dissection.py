"""Nested dissection by METIS, where it is installed, without harm to the handling of SIGTERM.

While METIS runs it takes that signal for itself, and jumps out of the handler with an error. A
batch system sends it to ask for a checkpoint. So if the program has a handler of its own, METIS
runs in another process. If not, a signal that METIS has taken is sent again.
"""

import os
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.linear.csr import Indices

_PROGRAM = """
import sys, numpy, pymetis
graph, cut = numpy.frombuffer(sys.stdin.buffer.read(), numpy.int64).copy(), int(sys.argv[1])
order = pymetis.nested_dissection(pymetis.CSRAdjacency(graph[:cut], graph[cut:]))[0]
sys.stdout.buffer.write(numpy.asarray(order, numpy.int64).tobytes())
"""


def nested_dissection(graph: csr_array) -> Indices | None:
    """An order for a symmetric graph without loops, or None if METIS cannot give one."""
    try:
        import pymetis
    except ImportError:
        return None
    starts, neighbours = graph.indptr.astype(np.int64), graph.indices.astype(np.int64)
    if signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        return _in_another_process(starts, neighbours)
    was_blocked = _is_blocked()
    try:
        return np.asarray(pymetis.nested_dissection(pymetis.CSRAdjacency(starts, neighbours))[0])
    except RuntimeError:
        if _is_blocked() and not was_blocked:  # as a jump out of its handler leaves it
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])
            signal.raise_signal(signal.SIGTERM)
        return None


def _is_blocked() -> bool:
    can_block = hasattr(signal, "pthread_sigmask")
    return can_block and signal.SIGTERM in signal.pthread_sigmask(signal.SIG_BLOCK, [])


def _in_another_process(starts: Indices, neighbours: Indices) -> Indices | None:
    if not sys.executable or getattr(sys, "frozen", False):  # there is no interpreter to start
        return None
    with suppress(OSError, ValueError, subprocess.CalledProcessError):
        done = subprocess.run(
            [sys.executable, "-P", "-c", _PROGRAM, str(starts.size)],
            input=starts.tobytes() + neighbours.tobytes(),
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
            capture_output=True,
            check=True,
        )
        return np.frombuffer(done.stdout, np.int64).reshape(starts.size - 1)
    return None
