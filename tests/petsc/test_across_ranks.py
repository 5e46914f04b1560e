"""Solves on PETSc, on 1, 2 and 4 ranks. `make test-petsc` runs them."""

import json
from importlib.util import find_spec

import pytest

from tests.mpi.launch import ROOT, mpiexec

pytestmark = pytest.mark.skipif(not find_spec("petsc4py"), reason="needs petsc4py")


@pytest.fixture(scope="module", params=[1, 2, 4])
def ranks(request):
    return json.loads(mpiexec(request.param, "-m", "tests.petsc.petsc_program").splitlines()[-1])


@pytest.mark.parametrize("name", ["bratu-2d", "bratu-3d", "brusselator", "symmetric at first"])
def test_multigrid_is_global(ranks, name):
    seen = ranks[0]["plain"][name]
    assert (seen["solver"], seen["preconditioner"]) == ("petsc", "hypre")
    assert seen["success"] and seen["error"] < 1e-8
    assert seen["inner"] <= 45 or name == "symmetric at first"


@pytest.mark.parametrize("name", ["saddle point", "indefinite"])
def test_mumps_takes_over(ranks, name):
    seen = ranks[0]["plain"][name]
    assert (seen["solver"], seen["preconditioner"]) == ("petsc", "lu")
    assert seen["success"] and seen["error"] < 1e-8


def test_each_kind_of_jacobian(ranks):
    assert all(rank["named"] == ranks[0]["named"] for rank in ranks)
    for name, seen in ranks[0]["named"].items():
        assert seen["success"] and seen["error"] < 1e-8 and seen["solver"] == "petsc", name
    assert ranks[0]["named"]["band"]["inner"] == 0


def test_a_fault_inside_petsc_ends_all_ranks(ranks):
    expected = {
        "subclass of comm": "root",
        "exception": "KeyError",
        "nan": "root",
        "time": "MAX_TIME",
        "unused option": "ValueError",
        "unknown type": "ValueError",
        "different options": "ValueError" if len(ranks) > 1 else "root",
    }
    assert [rank["faults"] for rank in ranks] == [expected] * len(ranks)
    assert not any(rank["options left"] for rank in ranks)


def test_code_in_the_manual():
    blocks = (ROOT / "docs/mpi.md").read_text().split("```python")[1:]
    program = "".join(block.split("```")[0] for block in blocks)
    assert mpiexec(2, "-c", program).count("petsc hypre") == 2
