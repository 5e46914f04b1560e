"""The same solves on 1, 2 and 3 ranks."""

import json
import os
import subprocess
import sys

import pytest

from tests.mpi.launch import ROOT, mpiexec

pytestmark = pytest.mark.xdist_group("mpi")


@pytest.fixture(scope="module", params=[1, 2, 3])
def output(request):
    return mpiexec(request.param, "-m", "tests.mpi.ranks_program")


@pytest.fixture
def ranks(output):
    return json.loads(output.splitlines()[-1])


def test_all_ranks_return_the_serial_answer(ranks):
    assert all(rank["agreement"] == ranks[0]["agreement"] for rank in ranks)
    for name, outcome in ranks[0]["agreement"].items():
        assert outcome["success"] and outcome["error"] < 1e-7, (name, outcome)
    for name in ("amg", "ilu", "jacobi"):
        assert ranks[0]["agreement"][name]["preconditioner"] == name


def test_structure_is_found_across_ranks(ranks):
    found = {name: (seen["structure"], seen["success"]) for name, seen in ranks[0]["rows"].items()}
    banded = {"band", "rows of a band", "jac of a band"}
    free = {"global term", "dense row"}
    for name, outcome in found.items():
        expected = (
            "banded (1, 1)" if name in banded else "matrix-free" if name in free else "sparse"
        )
        assert outcome == (expected, True) or (
            len(ranks) == 1 and name.startswith(("rows", "jac", "wid"))
        ), name
        assert ranks[0]["rows"][name]["error"] < 1e-7, name
    assert ranks[0]["rows"]["grid"]["calls"] < 70
    assert ranks[0]["rows"]["widening"]["extra iterations"] < 5


def test_distributed_matrices_agree_with_whole_ones(ranks):
    assert max(max(rank["matrices"].values()) for rank in ranks) < 1e-12


def test_slow_blocks_name_the_remedy(ranks):
    assert ("petsc4py" in ranks[0]["slow"]) == (len(ranks) > 1)


def test_ill_conditioned_band_takes_the_serial_iterations(ranks):
    outcome = ranks[0]["troesch"]
    assert outcome["success"] and outcome["miss"] < 1e-7 and abs(outcome["extra iterations"]) <= 1


def test_a_fault_on_one_rank_reaches_all(ranks):
    expected = {
        "nan": "success",
        "nan in a difference": "success",
        "domain error": "success",
        "exception": "KeyError",
        "exception at x0": "ZeroDivisionError",
        "wrong size": "ValueError",
        "bad x0": "ValueError",
        "empty x0": "ValueError",
        "bad keyword": "ValueError",
        "bad bounds": "ValueError",
        "time": "MAX_TIME",
        "callback": "CALLBACK",
        "callback error": "IndexError",
        "no root": "LOCAL_MINIMUM",
        "unsupported": "ValueError",
        "wrong width": "ValueError",
        "wrong rows": "WRONG_STRUCTURE" if len(ranks) > 1 else "success",
        "different methods": "ValueError" if len(ranks) > 1 else "success",
    }
    assert [rank["faults"] for rank in ranks] == [expected] * len(ranks)


def test_one_rank_prints_and_the_cores_are_shared(output, ranks):
    assert output.count("Solving for") == 1 and all(rank["unlike threads"] for rank in ranks)
    assert sum(rank["threads"] for rank in ranks) <= max(len(ranks), os.cpu_count())


def test_memory_is_free_when_solve_returns(ranks):
    assert not any(rank["leaks"] for rank in ranks)


def test_example():
    assert "u(0.9) = 0.152114" in mpiexec(2, "examples/mpi_halo_exchange.py", "50000")


def test_code_in_the_manual():
    program = (ROOT / "docs/mpi.md").read_text().split("```python")[1].split("```")[0]
    assert mpiexec(2, "-c", program).count("True") == 2


def test_a_serial_solve_imports_no_optional_package():
    program = (
        "import sys, sparsenleq; assert sparsenleq.solve(lambda x: x - 1, [0.0] * 50).success;"
        "print({'mpi4py', 'pyamg', 'matplotlib'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True).strip() == "set()"


def test_released_programs():
    assert mpiexec(2, "tests/released/manual/mpi.py").count("True") == 2
    assert "u(0.9) = 0.152114" in mpiexec(
        2, "tests/released/examples/mpi_halo_exchange.py", "50000"
    )
