"""The vector kernels against NumPy, at a length that is split among threads."""

import numpy as np
import pytest

from sparsenleq.core import threads
from sparsenleq.core.vectors import Space, combine, expand, scale


@pytest.mark.parametrize("parts", [1, 2, 3])
def test_each_entry_counts_once(parts, monkeypatch):
    monkeypatch.setattr(threads, "count", lambda: parts)
    space = Space(n := 3 * threads.GRAIN + 7)
    x, y, *rows = np.random.default_rng(0).uniform(0.5, 2, (5, n))
    rows, out, same = np.array(rows), space.empty(), np.testing.assert_allclose
    same(space.norms(x), [np.linalg.norm(x), x.max()], rtol=1e-12)
    same(space.norm(1e-200 * x), 1e-200 * np.linalg.norm(x), rtol=1e-12)
    same(space.dot(x, y), x @ y, rtol=1e-12)
    same(space.max_ratio(x, y), (x / y).max(), rtol=1e-12)
    same(space.project(rows, x), rows @ x, rtol=1e-12)
    same(space.project_two(rows, x, y), np.vstack([rows, x, y]) @ np.array([x, y]).T, rtol=1e-12)
    same(combine(out, 2, x, 3, y), 2 * x + 3 * y, rtol=1e-14)
    same(combine(out, 2, out, 3, y), 4 * x + 9 * y, rtol=1e-14)
    same(scale(out, 2, x), 2 * x)
    same(expand(out, 2, x, np.ones(3), rows), 2 * x + rows.sum(axis=0), rtol=1e-14)
