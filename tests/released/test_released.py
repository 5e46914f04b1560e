"""Programs written against version 0.1.0, and what they stored. Nothing in this folder changes.

`manual/` holds the code blocks of that version's README and docs, and `examples/` its examples.
"""

import pickle
import re
import runpy
from pathlib import Path

import numpy as np
import pytest

import sparsenleq as snl
from tests.systems import solved
from tests.test_package import interface

HERE = Path(__file__).parent
STORED = pickle.loads((HERE / "objects.pickle").read_bytes())


@pytest.mark.parametrize("page", sorted(set(HERE.glob("manual/*.py")) - {HERE / "manual/mpi.py"}))
def test_code_in_the_manual(page):
    exec(page.read_text(), {"__name__": "builtins"})


@pytest.mark.parametrize(
    ("name", "arguments", "error"),
    [
        ("boundary_value", (30_000,), 1e-9),
        ("linear_operator", (512,), 1e-8),
        ("jitted_jvp", (5000,), 1e-7),
        ("time_stepping", (3000, 20), 1e-4),
        ("bounded_model", (200,), 1e-8),
    ],
)
def test_example(name, arguments, error):
    assert runpy.run_path(HERE / f"examples/{name}.py")["main"](*arguments) < error


def test_examples_with_other_results(tmp_path):
    draw = runpy.run_path(HERE / "examples/grid_from_residual.py")["main"]
    assert draw(40, tmp_path / "surface.png") < 2e-3
    pines, forest = runpy.run_path(HERE / "examples/regression.py")["main"](n=5000)
    assert pines.success and forest.success


def test_every_name_and_parameter_remains():
    def words(line):
        return re.findall(r"[^ (),]+", line)

    today = {words(line)[0]: words(line) for line in interface()}
    for line in (HERE / "interface.txt").read_text().splitlines():
        remaining = iter(today[words(line)[0]])
        assert all(word in remaining for word in words(line)), line


@pytest.mark.parametrize(
    ("method", "text"), [*zip(STORED["methods"], STORED["reprs"], strict=True)]
)
def test_stored_method(method, text):
    assert repr(method).startswith(text[:-1])
    solved(lambda x: x + x**3 / 4 - 4, [1.5, 2.5], 2, method=method)


def test_stored_results():
    success, failure = STORED["results"]
    assert isinstance(success, snl.Result) and success.success
    np.testing.assert_allclose(success.x, [5, 4])
    assert success.attempts[0].method == "trust-region" and "tried" in repr(success)
    assert len(success.history) == success.nit == success.history[-1].nit
    assert failure.status is snl.Status.LOCAL_MINIMUM and failure.plot().lines
