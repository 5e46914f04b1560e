"""Programs written against each release, and what they stored. A release's folder never changes.

Each folder is named for its commit. `manual/` holds the code blocks of that release's README and
docs, and `examples/` its examples. A program that an earlier release already has is not repeated.
"""

import doctest
import pickle
import re
import runpy
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import sparsenleq as snl
from sparsenleq import problems
from tests.mpi.launch import mpiexec
from tests.systems import solved
from tests.test_package import interface

HERE = Path(__file__).parent
RELEASES = "3291e21", "1f93ce4"
STORED = {name: pickle.loads((HERE / name / "objects.pickle").read_bytes()) for name in RELEASES}
PAGES = [
    f"{release}/manual/{page.name}"
    for release in RELEASES
    for page in sorted(HERE.glob(f"{release}/manual/*.py"))
    if page.name != "mpi.py"
]


def example(release, name):
    return runpy.run_path(HERE / release / f"examples/{name}.py")["main"]


@pytest.mark.parametrize("page", PAGES)
def test_code_in_the_manual(page):
    exec((HERE / page).read_text(), {"__name__": "builtins"})


def test_code_in_the_reference():
    names = {"CompactBFGS": snl.CompactBFGS, "get": problems.get}
    failed, attempted = doctest.testfile(str(HERE / "1f93ce4/manual/api.txt"), False, globs=names)
    assert attempted and not failed


@pytest.mark.skipif(not find_spec("petsc4py"), reason="needs petsc4py")
def test_code_for_petsc():
    assert mpiexec(2, str(HERE / "1f93ce4/manual/mpi.py")).count("petsc hypre") == 2


@pytest.mark.parametrize(
    ("release", "name", "arguments", "error"),
    [
        ("3291e21", "boundary_value", (30_000,), 1e-9),
        ("3291e21", "linear_operator", (512,), 1e-8),
        ("3291e21", "jitted_jvp", (5000,), 1e-7),
        ("3291e21", "time_stepping", (3000, 20), 1e-4),
        ("3291e21", "bounded_model", (200,), 1e-8),
        ("1f93ce4", "equations_by_rows", (600,), 1e-7),
        ("1f93ce4", "parameter_fit", (60,), 0.05),
    ],
)
def test_example(release, name, arguments, error):
    assert example(release, name)(*arguments) < error


def test_examples_with_other_results(tmp_path):
    assert example("3291e21", "grid_from_residual")(40, tmp_path / "surface.png") < 2e-3
    pines, forest = example("3291e21", "regression")(n=5000)
    assert pines.success and forest.success
    ignition, extinction = example("1f93ce4", "bifurcation_diagram")(200, tmp_path / "diagram.png")
    assert extinction < 3.5138 < ignition  # the fold of Bratu's problem


@pytest.mark.parametrize("release", RELEASES)
def test_every_name_and_parameter_remains(release):
    def words(line):
        return re.findall(r"[^ (),]+", line)

    today = {words(line)[0]: words(line) for line in interface()}
    for line in (HERE / release / "public_interface.txt").read_text().splitlines():
        remaining = iter(today[words(line)[0]])
        assert all(word in remaining for word in words(line)), line


@pytest.mark.parametrize(
    ("method", "text"),
    [
        pytest.param(method, text, id=f"{release}-{text}")
        for release, stored in STORED.items()
        for method, text in zip(stored["methods"], stored["reprs"], strict=True)
    ],
)
def test_stored_method(method, text):
    assert repr(method).startswith(text[:-1])
    solved(lambda x: x + x**3 / 4 - 4, [1.5, 2.5], 2, method=method)


@pytest.mark.parametrize("release", RELEASES)
def test_stored_results(release):
    success, failure = STORED[release]["results"]
    assert isinstance(success, snl.Result) and success.success
    np.testing.assert_allclose(success.x, [5, 4])
    assert success.attempts[0].method == "trust-region" and "tried" in repr(success)
    assert len(success.history) == success.nit == success.history[-1].nit
    assert failure.status is snl.Status.LOCAL_MINIMUM and failure.plot().lines


def test_stored_branch():
    """It is the branch of x^3 - 3 x = p."""
    branch = STORED["1f93ce4"]["branch"]
    assert isinstance(branch, snl.Branch) and branch.status is snl.Status.END_OF_SPAN
    np.testing.assert_allclose((branch.x**3 - 3 * branch.x).ravel(), branch.p, atol=1e-6)
    np.testing.assert_allclose([fold.p for fold in branch.folds], [2, -2])
    assert branch.success and "folds" in repr(branch) and branch.plot().lines
    assert branch.bifurcations == [] and branch.unstable is None
