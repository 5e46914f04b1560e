"""The cache on disk: what names an entry, and what happens when one is bad."""

import errno
import importlib
import os
import shutil
import types
from pathlib import Path

import numba
import numpy as np
import pytest

from sparsenleq.core import cache
from sparsenleq.core.digest import Reach
from sparsenleq.core.jit import kernel
from sparsenleq.linear.direct import lanes
from tests.processes import ROOT, finish, start


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folders", lambda: [tmp_path])
    return tmp_path


def define(source, **scope):
    """The function ``f`` of the source, as a new process would have it."""
    scope |= {"__name__": __name__, "kernel": kernel, "np": np, "numba": numba}
    exec(source, scope)
    return scope["f"]


def double():
    return define("f = kernel(lambda x: 2 * x)")


def test_an_entry_is_reused_until_a_helper_changes(folder):
    outcomes = []
    for step, unrelated in ((1, 0), (1, 5), (2, 5)):
        helper = define(f"f = kernel(lambda x: x + {step})")
        f = define("f = kernel(lambda x: 10 * helper(x))", helper=helper, unrelated=unrelated)
        outcomes.append((f(1), f.stats.cache_hits.total()))
    assert outcomes == [(20, 0), (20, 1), (30, 0)]


@pytest.mark.parametrize(
    "spoil", [lambda b: b"", lambda b: b[:-50], lambda b: b[:999] + b"?" * 9 + b[1008:]]
)
def test_a_spoiled_entry_is_replaced(folder, spoil):
    double()(1)
    (entry,) = folder.iterdir()
    entry.write_bytes(spoil(entry.read_bytes()))
    assert [(f(4), f.stats.cache_hits.total()) for f in (double(), double())] == [(8, 0), (8, 1)]


def test_a_full_disk_leaves_nothing_behind(folder, monkeypatch):
    def write_a_part(path, content):
        path.write_text("a part")
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", write_a_part)
    assert double()(4) == 8
    assert not list(folder.iterdir())


def test_an_upgrade_of_numba_is_a_miss(folder, monkeypatch):
    assert cache.remembered("source", (), lambda: 1) == cache.remembered("source", (), lambda: 2)
    monkeypatch.setattr(numba, "__version__", "99.0")
    assert cache.remembered("source", (), lambda: 3) == 3


def test_what_has_gone_unused_is_evicted(folder, monkeypatch):
    monkeypatch.setattr(cache, "MOST_ENTRIES", 3)
    for name in "abc":
        cache.remembered(name, (), lambda: "old")
    for entry in folder.iterdir():
        os.utime(entry, (0, 0))
    for name in "ad":
        cache.remembered(name, (), lambda: "old")
    assert [cache.remembered(name, (), lambda: "new") for name in "adb"] == ["old", "old", "new"]


def module(**attributes):
    made = types.ModuleType("parameters")
    vars(made).update(attributes)
    return made


@pytest.mark.parametrize(
    "source",
    [
        "f = lambda x: c * x",
        "f = lambda x, c=c: c * x",
        "f = (lambda k: lambda x: k * x)(c)",
        "table = np.array([1.0, c]); f = lambda x: table[1] * x",
        "m = module(k=c); f = lambda x: m.k * x",
        "m = module(g=numba.njit(lambda x: c * x)); f = lambda x: m.g(x)",
        "g = numba.vectorize(lambda x: c * x); f = lambda x: g(x)",
        "g = np.sin if c == 1 else np.cos; f = lambda x: g(x)",
        "g = numba.njit(fastmath=c == 1)(lambda x: x); f = lambda x: g(x)",
        "g = lambda x: x; numba.extending.overload(g)(lambda x: lambda x: c); f = lambda x: g(x)",
    ],
)
def test_a_digest_covers_all_that_is_reached(source):
    one, again, other = (Reach(define(source, c=c, module=module)).digest for c in (1.0, 1.0, 2.0))
    assert one is not None and one == again != other


@pytest.mark.parametrize("value", [object(), np.zeros(10**6)], ids=["object", "large array"])
def test_what_cannot_be_digested_has_no_digest(value):
    assert Reach(define("f = lambda: value", value=value)).digest is None


def test_every_kernel_has_a_digest():
    """One without would be compiled again in every process."""
    for path in Path(ROOT, "sparsenleq").rglob("*.py"):
        if "sparsenleq.core.jit" in path.read_text(encoding="utf-8"):
            name = ".".join(path.relative_to(ROOT).with_suffix("").parts)
            for value in vars(importlib.import_module(name)).values():
                if numba.extending.is_jitted(value):
                    assert Reach(value).digest, f"{name}.{value.__name__}"


def test_a_digest_covers_the_methods_that_emit_an_intrinsic(monkeypatch):
    before = Reach(lanes.copy).digest
    monkeypatch.setattr(lanes._Code, "row", lambda self, i: i)
    assert Reach(lanes.copy).digest not in (before, None)


def test_cold_processes_share_a_folder_and_an_upgrade_reaches_a_helper(tmp_path):
    shutil.copytree(ROOT / "sparsenleq", tmp_path / "sparsenleq", ignore=lambda *_: ["compiled"])
    program = (
        "import sys; sys.path.insert(0, sys.argv[1]); import numpy as np\n"
        "from sparsenleq.core.vectors import Space\n"
        "print(Space(999).max_norm(np.full(999, 3.0)))"
    )

    def norms(count):
        folder = tmp_path / "cache"
        together = [start(program, tmp_path, NUMBA_CACHE_DIR=folder) for _ in range(count)]
        return [finish(process) for process in together]

    assert norms(2) == ["3.0", "3.0"]
    helpers = tmp_path / "sparsenleq/core/jit.py"
    helpers.write_text(helpers.read_text().replace("return float(np", "return 2 * float(np"))
    assert norms(1) == ["6.0"]


def test_two_unknowns_compile_nothing_and_need_no_compiler_of_derivatives(tmp_path):
    program = """
import sys
from numba.core import event
sys.modules["sparsenleq.tangent.tracing"] = None  # as if numba's internals had changed
import sparsenleq as snl
from sparsenleq.core import tiny
tiny.PATIENCE = float("inf")
with event.install_recorder("numba:compile") as compilations:
    print(snl.solve(lambda x: x**3 - [1, 8], [3.0, 3.0]).success, len(compilations.buffer))
try:
    snl.rows(lambda i, x: x[i])([1.0])
except ImportError as error:
    print(error)
"""
    output = finish(start(program, NUMBA_CACHE_DIR=tmp_path))
    assert output.startswith("True 0\nthe compiler of derivatives does not work with numba")
