"""The Cash-Mazzia problems, their exact solutions and their judge."""

import numpy as np
import pytest

import sparsenleq as snl
from bench.models.cash_mazzia import PROBLEMS, bands, discretise, distance_to_root


@pytest.mark.parametrize("name", [name for name, p in PROBLEMS.items() if p.exact])
def test_the_exact_solution_satisfies_its_equation_and_conditions(name):
    p = PROBLEMS[name]
    e, t, h = p.moderate, np.linspace(*p.span, 41), 1e-5
    below, y, above = (p.exact(t + k * h, e) for k in (-1, 0, 1))
    wanted = p.f(t, (y, (above - below) / (2 * h)), e)[1]
    assert np.abs((above - 2 * y + below) / h**2 - wanted).max() < 1e-4 * np.abs(wanted).max()
    assert np.allclose([p.left(e)[0], p.right(e)[0]], y[[0, -1]])


@pytest.mark.parametrize("name", ["T21", "T32"])
def test_the_judge_measures_the_distance_to_the_root(name):
    p = PROBLEMS[name]
    fun, y0, _ = discretise(p, p.moderate, 101)
    root = snl.solve(fun, y0).x
    assert distance_to_root(fun, root, *bands(p)) < 1e-7
    assert distance_to_root(fun, 1.001 * root, *bands(p)) == pytest.approx(1e-3, rel=1e-3)
