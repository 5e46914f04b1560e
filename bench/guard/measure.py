"""Solves one case, and judges the result."""

import time
from contextlib import contextmanager
from unittest import mock

import numpy as np
from numba.core.event import install_timer

from bench.guard import yardstick
from bench.guard.record import Record
from bench.guard.store import fingerprint
from bench.models.base import Unavailable
from sparsenleq.linear.direct.select import Factoriser  # the guard's only private name

ANOTHER_ROOT = 1e-4  # a distance in x


@contextmanager
def counted_factorisations():
    """Yields a list that gains an entry at each LU, in a solver or in a preconditioner."""
    made, factorise = [], Factoriser.factorise

    def counted(*args, **keywords):
        made.append(None)
        return factorise(*args, **keywords)

    with mock.patch.object(Factoriser, "factorise", counted):
        yield made


def solve(case):
    """The result and its factorisations. If compilation used up its time, it runs once more."""
    for _ in range(2):
        compiling, start = [], time.perf_counter()
        with (
            install_timer("numba:compiler_lock", compiling.append),
            counted_factorisations() as made,
        ):
            result = case.solve()
        has_compiled = sum(compiling) > 0.1 * (time.perf_counter() - start)
        if not (has_compiled and result.status.name == "MAX_TIME"):
            break
    return result, len(made)


def faults(case, result, record):
    if case.raises:
        yield f"raises no {case.raises.__name__}"
    elif result.success and not record.right:
        yield "FALSE SUCCESS" if case.right is None else "WRONG ROOT"
    elif not result.success and case.right and not case.may_fail:
        yield "fails at the root" if record.right else "fails"
    for entry, limit in case.most.items():
        if result[entry] > limit:
            yield f"{entry} > {limit}"
    if record.textbook:
        limit = yardstick.allowance(min(record.textbook.values()))
        if not record.solved:
            yield "a textbook loop solves it"
        elif result.nfev > limit:
            yield f"calls > {limit}, the textbook's allowance"
    if case.check and (fault := case.check(result)):
        yield fault


def judge(case, record):
    loops = yardstick.successes(record.name, case, record.fingerprint)
    record.textbook = {loop: calls for loop, (calls, _) in loops.items()}
    result, record.factorisations = solve(case)
    record.status, record.stages = result.status.name, [a.method for a in result.attempts]
    record.iterations, record.calls, record.jacobians = result.nit, result.nfev, result.njev
    record.right = bool(case.right and np.isfinite(result.x).all() and case.right(result.x))
    if roots := [case.root()] if case.root else [root for _, root in loops.values()]:
        record.error = min(case.error(result.x, root) for root in roots)
        if case.wants_textbook_root and record.error > ANOTHER_ROOT:
            record.right = False
    record.solved = bool(result.success) and record.right
    record.faults = list(faults(case, result, record))


def measure(name, build):
    """The record of a case. An exception is recorded too."""
    record, case = Record(name, "NOT_RUN"), None
    try:
        with np.errstate(all="ignore"):
            case = build()
            record.fingerprint = fingerprint(case)
            judge(case, record)
    except Unavailable as reason:
        record.note = str(reason)
    except Exception as error:
        record.status, record.note = type(error).__name__, str(error).partition("\n")[0][:100]
        if not (case and case.raises and isinstance(error, case.raises)):
            record.faults = [f"raises: {record.note}"]
    return record
