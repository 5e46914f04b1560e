"""The outcome of one solve, and a way to time solves that may hang or crash."""

import contextlib
import multiprocessing
import os
import signal
import tempfile
from collections.abc import Callable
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


@dataclass(frozen=True)
class Failure:
    """Why there is no `Run`."""

    reason: str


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
    peer: Peer,
    name: str,
    n: int,
    ftol: float,
    *,
    repeats: int = 3,
    time_limit: float = 60.0,
    warm_up_n: int | None = None,
) -> Run | Failure:
    """Time a solver on a gallery problem, in a new process.

    Parameters
    ----------
    peer : callable
        ``peer(problem, ftol) -> Run``. It is pickled, so it must be a module-level function or a
        ``functools.partial`` of one, and a calling script needs its ``__main__`` guard.
    name, n : str, int
        The problem, as for `sparsenleq.problems.get`.
    ftol : float
        The bound on max|F|. Each answer is checked against it.
    repeats : int
        The number of timed solves.
    time_limit : float
        The seconds allowed for each of them.
    warm_up_n : int, optional
        The size of a first, untimed solve that compiles the code and is allowed to fail. The
        default is the problem's own small size.

    Returns
    -------
    Run or Failure
        The fastest run, or the reason for which any of them failed.
    """
    if repeats < 1:
        raise ValueError(f"repeats must be at least 1, not {repeats}.")
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    scratch = tempfile.TemporaryDirectory()
    job = (sender, scratch.name, peer, name, n, ftol, repeats, warm_up_n)
    child = context.Process(target=_work, args=job)
    child.start()
    sender.close()
    try:
        for limit in [WARM_UP_LIMIT] + repeats * [time_limit]:
            if not receiver.poll(limit):
                return Failure(f"no answer within {limit:g} s")
            if failure := receiver.recv():
                return failure
        return receiver.recv()
    except EOFError:
        child.join()
        return Failure(f"the process ended with exit code {child.exitcode}")
    finally:
        assert child.pid is not None
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(child.pid, signal.SIGKILL)
        child.kill()
        child.join()
        receiver.close()
        scratch.cleanup()


def _work(
    sender: Connection,
    scratch: str,
    peer: Peer,
    name: str,
    n: int,
    ftol: float,
    repeats: int,
    warm_up_n: int | None,
) -> None:
    """Send None after the warm-up and after each solve, then the best `Run`; or a `Failure`."""
    # If this process is killed, a peer's subprocess and temporary files must go with it.
    os.setpgid(0, 0)
    tempfile.tempdir = scratch
    try:
        with contextlib.suppress(NotConverged):
            peer(problems.get(name, warm_up_n), max(ftol, 1e-8))
        problem = problems.get(name, n)
        if problem.bandwidth is None:
            _ = problem.sparsity  # the structure is given, so building it is not timed
        sender.send(None)

        best = None
        for _ in range(repeats):
            run = peer(problem, ftol)
            size = max_norm(Residual(problem)(run.x, np.empty(n)))
            if not size <= ftol:
                raise NotConverged(f"max|F| is {size:.1e}")
            if best is None or run.seconds < best.seconds:
                best = run
            sender.send(None)
        sender.send(best)
    except NotConverged as error:
        sender.send(Failure(str(error)))
    except Exception as error:
        sender.send(Failure(f"{type(error).__name__}: {error}"))
