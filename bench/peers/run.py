"""The outcome of one solve, and a way to time solves that may hang or crash."""

import contextlib
import multiprocessing
import os
import signal
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from multiprocessing.connection import Connection

import numpy as np

from sparsenleq import problems
from sparsenleq.problems import Problem

WARM_UP_LIMIT = 120.0  # seconds for imports and compilation


@dataclass(frozen=True)
class Run:
    """A root, the seconds of the solve with its allocations and set-up, and its residual calls."""

    x: np.ndarray = field(repr=False)
    seconds: float
    calls: int
    times: dict | None = None  # `Result.times`, for sparsenleq


@dataclass(frozen=True)
class Failure:
    """Why there is no `Run`."""

    reason: str
    is_error: bool = False  # the solver could not be run


class NotConverged(RuntimeError):
    """A peer stopped before max|F| <= ftol."""


Peer = Callable[[Problem, float], Run]


class Residual:
    """The problem's residual with its arguments bound, counting its calls."""

    def __init__(self, problem: Problem) -> None:
        self.fun, self.args = problem.fun, problem.args
        self.calls = 0

    def __call__(self, x: np.ndarray, out: np.ndarray) -> np.ndarray:
        self.calls += 1
        self.fun(x, out, *self.args)
        return out


def max_norm(f: np.ndarray) -> float:
    """Return max|f| without a temporary. A NaN in f gives NaN."""
    return float(max(f.max(), -f.min()))


def best_of(
    peers: Sequence[tuple[Peer, float, float]], name: str, n: int, *, repeats: int
) -> list[Run | Failure]:
    """Time solvers on a gallery problem, each in a process of its own.

    They take turns, one solve at a time, so that a drift in the machine's speed meets all alike.

    Parameters
    ----------
    peers : triples
        A function ``peer(problem, ftol) -> Run``, the bound on max|F| that each of its answers must
        meet, and the seconds allowed for each. The function is pickled, so it must be at module
        level, and a calling script needs its ``__main__`` guard.
    name, n : str, int
        The problem, as for `sparsenleq.problems.get`.
    repeats : int
        The number of timed solves. Before them, one at a small size compiles the code.

    Returns
    -------
    list
        For each solver, its fastest run, or the reason for which any of them failed.
    """
    if repeats < 1:
        raise ValueError(f"repeats must be at least 1, not {repeats}.")
    with contextlib.ExitStack() as stack:
        workers = [
            stack.enter_context(contextlib.closing(_Worker(peer, name, n, ftol, repeats)))
            for peer, ftol, _ in peers
        ]
        for is_timed in [False] + repeats * [True] + [False]:
            for worker, (*_, limit) in zip(workers, peers, strict=True):
                worker.take_turn(limit if is_timed else WARM_UP_LIMIT)
        return [worker.outcome for worker in workers]


class _Worker:
    """A process that runs `_work`. It is ended as soon as it has an outcome."""

    def __init__(self, *job) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._scratch = tempfile.TemporaryDirectory()
        self._child = context.Process(target=_work, args=(theirs, self._scratch.name, *job))
        self._child.start()
        theirs.close()
        self.outcome: Run | Failure | None = None

    def take_turn(self, limit: float) -> None:
        if self.outcome is not None:
            return
        try:
            self._pipe.send(None)
            has_answered = self._pipe.poll(limit)
            self.outcome = (
                self._pipe.recv() if has_answered else Failure(f"no answer within {limit:g} s")
            )
        except (EOFError, ConnectionError):
            self._child.join()
            self.outcome = Failure(f"the process ended with exit code {self._child.exitcode}")
        if self.outcome is not None:
            self.close()

    def close(self) -> None:
        if self._pipe.closed:
            return
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._child.pid, signal.SIGKILL)
        self._child.kill()
        self._child.join()
        self._pipe.close()
        self._scratch.cleanup()


def _work(
    pipe: Connection,
    scratch: str,
    peer: Peer,
    name: str,
    n: int,
    ftol: float,
    repeats: int,
) -> None:
    """Answer each turn: None after each solve, then the best `Run`; or a `Failure`."""
    # If this process is killed, a peer's subprocess and temporary files must go with it.
    os.setpgid(0, 0)
    tempfile.tempdir = scratch
    try:
        pipe.recv()
        with contextlib.suppress(NotConverged):
            peer(problems.get(name), max(ftol, 1e-8))
        problem = problems.get(name, n)
        if problem.bandwidth is None:
            _ = problem.sparsity  # the structure is given, so building it is not timed
        pipe.send(None)

        best = None
        for _ in range(repeats):
            pipe.recv()
            run = peer(problem, ftol)
            size = max_norm(Residual(problem)(run.x, np.empty(n)))
            if not size <= ftol:
                raise NotConverged(f"max|F| is {size:.1e}")
            if best is None or run.seconds < best.seconds:
                best = run
            pipe.send(None)
        pipe.recv()
        pipe.send(best)
    except NotConverged as error:
        pipe.send(Failure(str(error)))
    except Exception as error:
        pipe.send(Failure(f"{type(error).__name__}: {error}", is_error=True))
