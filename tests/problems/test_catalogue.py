"""Looking up problems: names, sizes, refusals, and what is put off until it is needed."""

import dataclasses
import re
import subprocess
import sys

import numpy as np
import pytest

from sparsenleq import problems


def test_names():
    others = {"bvp", "engval", "bratu-1d", "bratu-2d", "bratu-3d", "brusselator", "beam", "wave"}
    assert problems.names() == sorted({*problems.ESMAEILI_KIMIAEI, *others})
    assert len(problems.names()) == 59


def test_a_problem_is_frozen_and_owns_its_start():
    problem = problems.get("bvp", np.int64(10))
    assert repr(problem) == "Problem('bvp', n=10)"
    with pytest.raises(dataclasses.FrozenInstanceError):
        problem.n = 11
    problem.x0[:] = 0
    assert (problems.get("bvp", 10).x0 == 4).all()


def test_sparsity_and_solution_are_built_once_on_demand():
    problem = problems.get("trigexp")
    assert not {"sparsity", "solution"} & set(vars(problem))
    assert problem.sparsity is problem.sparsity
    assert problem.solution is problem.solution


@pytest.mark.parametrize(
    ("name", "n", "rule", "nearest"),
    [
        ("bvp", -3, "n >= 1", "1"),
        ("function-15", 4, "n >= 5", "5"),
        ("function-21", 100, "a multiple of 3", "99 and 102"),
        ("countercurrent-reactors", 2, "n >= 4", "4"),
        ("watson", 1000, "n = 31", "31"),
        ("chebyquad", 8, "7 or 9", "7 and 9"),
        ("bratu-2d", 1000, "m^2", "961 and 1024"),
        ("bratu-3d", 10**7, "m^3", "9938375 and 10077696"),
        ("brusselator", 512**2, "2 m^2", "262088 and 263538"),
    ],
)
def test_impossible_sizes_are_refused(name, n, rule, nearest):
    with pytest.raises(ValueError, match=rf"{name}.*{re.escape(rule)}.*valid: {nearest}\.$"):
        problems.get(name, n)


@pytest.mark.parametrize("n", [1e3, "100", True])
def test_a_size_must_be_an_integer(n):
    with pytest.raises(TypeError, match="n must be an integer"):
        problems.get("bvp", n)


@pytest.mark.parametrize(
    ("name", "hint"),
    [
        ("Troesh", "Close names: troesch"),
        ("bratu", "Close names: bratu-1d, bratu-2d, bratu-3d"),
        ("?", "Its names are: beam, "),
    ],
)
def test_unknown_names_are_refused(name, hint):
    with pytest.raises(ValueError, match=hint):
        problems.get(name)


@pytest.mark.parametrize("n", [4, 9, 37, 1000])
def test_checks_interpolate_quintics_exactly(n):
    t = np.arange(1, n + 1) / (n + 1)
    assert problems.get("troesch", n).check.measure(t**5) == pytest.approx(0.9**5, rel=1e-13)
    assert problems.get("bratu-1d", n).check.measure(t - t**5) == pytest.approx(15 / 32, rel=1e-13)


def test_grid_maxima_are_offered_only_where_they_hold():
    assert problems.get("bratu-2d").check is None
    assert problems.get("bratu-2d", 10**6).check.value == 0.7971072376
    assert problems.get("bratu-3d", 10**6).check.value == 0.4640462870
    problem = problems.get("brusselator", 2 * 512**2)
    assert problem.check.measure(np.tile([9.0, 2.0], 512**2)) == 2


def test_importing_compiles_nothing():
    script = """
import gc, numba, sparsenleq.problems
jitted = [f for f in gc.get_objects() if type(f) is numba.core.registry.CPUDispatcher]
ours = [f for f in jitted if f.__module__.startswith("sparsenleq.problems")]
assert len(ours) > 50 and not any(f.signatures for f in ours)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
