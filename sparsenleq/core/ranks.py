"""What MPI ranks do together besides reductions: share faults, halos and cores."""

import os
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from sparsenleq.core import cgroups
from sparsenleq.core.vectors import Space, Vector

T = TypeVar("T")


def jointly(comm: Any, action: Callable[[], T]) -> T:
    """Run ``action`` on each rank. If it raises on one, it raises on all, so that none waits."""
    if comm is None:
        return action()
    try:
        value = action()
    except BaseException as error:
        _first_fault(comm, error)
        raise
    if fault := _first_fault(comm, None):
        raise fault
    return value


def _first_fault(comm: Any, error: BaseException | None) -> BaseException | None:
    """The first rank's error, as the nearest standard type: the error itself may not pickle."""
    failed = np.empty(comm.size)
    comm.Allgather(np.array(float(error is not None)), failed)
    if not failed.any():
        return None
    rank = int(failed.argmax())
    standard = (k for k in type(error).__mro__ if k.__module__ in ("builtins", "numpy.linalg"))
    kind, text = comm.bcast((next(standard), f"{type(error).__name__}: {error}"), root=rank)
    kind = ValueError if issubclass(kind, UnicodeError) else kind
    kind = RuntimeError if issubclass(kind, BaseExceptionGroup) else kind
    return kind(f"rank {rank} raised {text}")


def require_same(comm: Any, choices: dict[str, Any]) -> None:
    """Refuse, on every rank, arguments that would make the ranks take different paths."""
    for rank, theirs in enumerate(everyone := [] if comm is None else comm.allgather(choices)):
        for name, value in theirs.items():
            if value != everyone[0][name]:
                raise ValueError(f"ranks 0 and {rank} differ in {name}, which all must share")


def halo(space: Space, v: Vector, before: int, after: int) -> tuple[Vector, Vector]:
    """The entries just before and just after this rank's slice of v; zero past the ends."""
    head, tail = np.zeros(before), np.zeros(after)
    if space.comm is not None:
        from mpi4py import MPI

        left = space.rank - 1 if space.rank > 0 else MPI.PROC_NULL
        right = space.rank + 1 if space.rank + 1 < len(space.lengths) else MPI.PROC_NULL
        space.comm.Sendrecv(v[v.size - before :], right, recvbuf=head, source=left)
        space.comm.Sendrecv(v[:after], left, recvbuf=tail, source=right)
    return head, tail


def share_of_cores(comm: Any) -> int:
    """The threads that this rank may run without crowding the other ranks of its node."""
    known = hasattr(os, "sched_getaffinity")
    mine = os.sched_getaffinity(0) if known else set(range(os.cpu_count() or 1))
    rivals = sum(not mine.isdisjoint(cores) for cores in _gathered_on_node(comm, mine))
    return max(1, int(min(len(mine), cgroups.processors()) / rivals))


def ranks_on_node(comm: Any) -> int:
    """How many ranks share this one's memory."""
    return len(_gathered_on_node(comm, None))


def _gathered_on_node(comm: Any, value: T) -> list[T]:
    from mpi4py import MPI

    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    values: list[T] = node.allgather(value)
    node.Free()
    return values
