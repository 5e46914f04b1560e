"""The guard's judgements and comparisons."""

from dataclasses import replace

import numpy as np
import pytest

from bench.guard import compare, yardstick
from bench.guard.case import Case, with_root
from bench.guard.cases import CASES
from bench.guard.known import KNOWN_FAILURES
from bench.guard.measure import measure
from bench.guard.record import Record


def cubic(root=2.0, **more):
    return lambda: with_root(lambda x: x**3 - 8, np.full(3, 3.0), lambda: np.full(3, root), **more)


def test_a_solve_is_counted_beside_the_textbook(monkeypatch, tmp_path):
    monkeypatch.setattr(yardstick, "STORE", tmp_path)
    record = measure("cubic", cubic(band=(0, 0)))
    assert record.solved and not record.faults and set(record.textbook) == {"damped", "full"}
    assert record.calls > record.jacobians > 0 and record.factorisations > 0


@pytest.mark.parametrize(
    ("build", "fault"),
    [
        (cubic(root=-2.0), "WRONG ROOT"),
        (cubic(most={"nfev": 2}), "nfev > 2"),
        (cubic(raises=TypeError), "raises no TypeError"),
        (lambda: Case(lambda x: x - 1, np.zeros(1)), "FALSE SUCCESS"),
    ],
)
def test_faults(build, fault):
    assert measure("case", build).faults == [fault]


def test_regressions_and_gains():
    good = Record("a", "STEP_TOLERANCE", solved=True, calls=100, jacobians=10, factorisations=10)
    failed = replace(good, solved=False, faults=["fails"])
    assert compare.how_worse(failed, good) == "verdict"
    assert compare.how_worse(replace(good, jacobians=21), good) == "cost"
    assert compare.how_worse(replace(good, calls=150), good) is None
    regressions, gains = compare.changes({"a": failed}, {"a": good})
    assert not any(regressions.values()) and gains["Gains"] == [(failed, good)]


def test_known_failures_are_cases():
    assert set(CASES) >= KNOWN_FAILURES
