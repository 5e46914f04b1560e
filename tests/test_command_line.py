"""The command line, and compiling ahead of time."""

import json
import subprocess
import sys

import pytest

from sparsenleq import precompile, problems
from sparsenleq.__main__ import main
from sparsenleq.core import cache, jit
from tests.systems import TROESCH


def test_as_a_module():
    command = [sys.executable, "-m", "sparsenleq", "-n", "1e5"]
    output = subprocess.check_output(command, text=True)
    assert "iter" in output and "u(0.9) = 0.152114" in output and str(TROESCH) in output


def test_json_and_plot(capsys, tmp_path):
    picture = tmp_path / "history.png"
    assert (
        main(["bratu-1d", "-n", "999", "--method", "newton", "--json", "--plot", str(picture)]) == 0
    )
    report = json.loads(capsys.readouterr().out)
    assert (report["method"], report["n"], report["success"]) == ("newton", 999, True)
    assert report["check"]["value"] == pytest.approx(report["check"]["known"], rel=1e-5)
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_failure_exits_with_one(capsys):
    assert main(["troesch", "--max-iter", "1", "--quiet"]) == 1
    assert "MAX_ITER" in capsys.readouterr().out


def test_list(capsys):
    assert main(["--list"]) == 0
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == problems.names()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["trosch"], "troesch"),
        (["-n", "2.5"], "whole number"),
        (["bratu-2d", "-n", "10"], "9"),
        (["--method", "hybr"], "newton"),
        (["troesch", "--ftol", "-1"], "ftol"),
    ],
)
def test_bad_arguments(arguments, cause, capsys):
    with pytest.raises(SystemExit) as caught:
        main(arguments)
    assert caught.value.code == 2 and cause in capsys.readouterr().err.splitlines()[-1]


def test_compiling_ahead_fills_the_cache_even_for_tiny_inputs(monkeypatch, tmp_path, capsys):
    job = jit.for_size(jit.kernel(lambda: 1), entries=1)
    monkeypatch.setattr(precompile, "_jobs", lambda: [("one kernel", job)])
    monkeypatch.setattr(cache, "folders", lambda: [tmp_path])
    assert main(["--compile"]) == 0
    assert len(list(tmp_path.iterdir())) == 1 and str(tmp_path) in capsys.readouterr().out


def test_compiling_ahead_needs_a_writable_folder(monkeypatch, tmp_path, capsys):
    (tmp_path / "file").touch()
    monkeypatch.setattr(cache, "folders", lambda: [tmp_path / "file" / "folder"])
    with pytest.raises(SystemExit):
        main(["--compile"])
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err
