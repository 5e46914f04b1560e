"""METIS, SuperLU and PETSc, where they are missing, at their limits, and in a batch job."""

import signal
import sys
import time
from types import SimpleNamespace

import numpy as np
import pytest
from pyamg.gallery import poisson
from scipy import sparse

from sparsenleq.linear.direct import dissection, ordering, sparse_lu
from sparsenleq.linear.graph import adjacency
from sparsenleq.linear.petsc import library
from tests.processes import start

GRID = sparse.csr_array(poisson((12, 12, 12), format="csr"))


@pytest.mark.parametrize("many", [0, 10**9], ids=["large", "small"])
def test_minimum_degree_serves_without_metis(monkeypatch, many):
    monkeypatch.setitem(sys.modules, "pymetis", None)
    monkeypatch.setattr(ordering, "_MANY_EDGES", many)
    monkeypatch.setattr(ordering, "_DISSECTION_WORK", 0)
    graph, natural = adjacency(GRID), np.arange(GRID.shape[0])
    found = ordering.fill_reducing(graph)
    assert np.array_equal(np.sort(found.order), natural)
    assert found.entries < 0.5 * ordering.counted(graph, natural).entries


def test_metis_runs_elsewhere_if_the_program_handles_sigterm(monkeypatch):
    pymetis = pytest.importorskip("pymetis")
    expected = dissection.nested_dissection(adjacency(GRID))
    monkeypatch.delattr(pymetis, "nested_dissection")
    monkeypatch.setattr(signal, "getsignal", lambda _: print)
    assert np.array_equal(dissection.nested_dissection(adjacency(GRID)), expected)


@pytest.mark.skipif(sys.platform != "linux", reason="reads which signals a process catches")
def test_sigterm_inside_metis_ends_the_process():
    pytest.importorskip("pymetis")
    program = """
from pyamg.gallery import poisson
from sparsenleq.linear.direct.dissection import nested_dissection
graph = poisson((600, 600), format="csr")
graph.setdiag(0)
graph.eliminate_zeros()
nested_dissection(graph)
"""
    with start(program) as child:
        while child.poll() is None and not catches_sigterm(child.pid):
            time.sleep(0.01)
        child.terminate()
        assert child.wait() == -signal.SIGTERM


def catches_sigterm(pid):
    with open(f"/proc/{pid}/status") as status:
        words = status.read().split()
    return int(words[words.index("SigCgt:") + 1], 16) >> (signal.SIGTERM - 1) & 1


@pytest.mark.parametrize(("largest", "cause"), [(10**5, "32-bit"), (2**31, "ran out of memory")])
def test_the_index_limit_of_superlu_is_not_called_lack_of_memory(monkeypatch, largest, cause):
    def fail(*args, **options):
        raise RuntimeError("SUPERLU_MALLOC fails for buf in intCalloc()")

    monkeypatch.setattr(sparse_lu, "splu", fail)
    monkeypatch.setattr(sparse_lu, "_LARGEST_INDEX", largest)
    with pytest.raises(MemoryError, match=cause):
        sparse_lu.SparseLU(GRID, sparse_lu.Analysis())


def test_petsc_is_started_without_its_signal_handler(monkeypatch):
    given = []
    PETSc = SimpleNamespace(ScalarType=float, Options=SimpleNamespace(used=None))
    petsc4py = SimpleNamespace(init=lambda args, comm: given.extend(args[1:]), PETSc=PETSc)
    monkeypatch.setitem(sys.modules, "petsc4py", petsc4py)
    monkeypatch.delitem(sys.modules, "petsc4py.PETSc", raising=False)
    library.load(None)
    assert given == ["-no_signal_handler"]
