"""Kernels that are interpreted on tiny inputs."""

import math

import numpy as np

import sparsenleq as snl
from sparsenleq.core import tiny
from sparsenleq.core.jit import exact


def take_roots(x):
    for i in range(x.size):
        x[i] = math.sqrt(x[i])


def test_a_call_that_python_refuses_is_undone_and_compiled():
    tiny.Tiny(take_roots, exact)(x := np.array([16.0, -1.0]))
    assert x[0] == 4 and math.isnan(x[1])


def test_a_kernel_is_compiled_once_its_patience_is_spent(monkeypatch):
    monkeypatch.setattr(tiny, "PATIENCE", 1e-12)
    kernel = tiny.Tiny(take_roots, exact)
    kernel(np.ones(2))
    assert not kernel.compiled.signatures
    kernel(np.ones(2))
    assert kernel.compiled.signatures


def test_no_result_shows_whether_kernels_were_interpreted(monkeypatch):
    def root():
        return snl.solve(lambda x: np.exp(x) + np.roll(x, 1) / 3 - [2, 5, 7], np.zeros(3))

    monkeypatch.setattr(tiny, "PATIENCE", math.inf)
    interpreted = root()
    with tiny.compiled_at_once():
        compiled = root()
    assert np.array_equal(interpreted.x, compiled.x) and interpreted.nfev == compiled.nfev
