"""Differences that are taken on several threads."""

import threading

import numba
import numpy as np
import pytest

import sparsenleq as snl
from sparsenleq.residual import workers


def implicit_step(u, old, dt):
    return u - old - dt * (np.diff(u, 2, prepend=0, append=0) * 100 - u**3)


def test_workers_call_from_several_threads_and_change_no_digit(monkeypatch):
    monkeypatch.setattr("sparsenleq.core.threads.count", lambda: 2)
    callers, u = set(), np.ones(3000)

    def fun(x):
        callers.add(threading.get_ident())
        return implicit_step(x, u, 0.1)

    alone = snl.solve(fun, u)
    assert len(callers) == 1
    shared = snl.solve(fun, u, workers=2)
    assert len(callers) == 2 and shared.nfev == alone.nfev and np.array_equal(shared.x, alone.x)
    with pytest.raises(ValueError, match="workers must be"):
        snl.solve(fun, u, workers=0)


@numba.njit
def reads(x, out, b):
    for i in range(x.size):
        out[i] = x[i] ** 3 + 3 * x[i] - x[max(i - 1, 0)] - b[i]


@numba.njit
def scribbles(x, out, b):
    b[:] = x**3
    for i in range(x.size):
        out[i] = b[i] + 3 * x[i] - x[max(i - 1, 0)] - 3


@pytest.mark.parametrize(("fun", "count"), [(reads, 2), (scribbles, 1)])
def test_only_a_function_that_is_proved_safe_gets_threads_by_default(fun, count, monkeypatch):
    monkeypatch.setattr("sparsenleq.core.threads.count", lambda: 2)
    x, b = np.zeros(30_000), np.full(30_000, 3.0)
    assert workers.for_threads(fun, None, x.size, (x, x), (b,))[1] == 1
    workers.note_seconds(fun, 10.0)
    result = snl.solve(fun, x, (b,), inplace=True)
    assert result.success and np.allclose(result.x, 1, rtol=1e-9)
    assert workers.for_threads(fun, None, x.size, (x, x), (b,))[1] == count
