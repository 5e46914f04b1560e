"""The convergence test changes nothing, and costs little on a smooth problem."""

import numpy as np
import pytest

import sparsenleq as snl
from sparsenleq import Status
from sparsenleq.stopping.convergence import ConvergenceTest
from sparsenleq.stopping.outcomes import Converged
from tests import systems
from tests.random_systems import random_chain, random_system


def bratu(u):
    return np.diff(u, 2, prepend=0, append=0) * (u.size + 1) ** 2 + 3 * np.exp(u)


def state(test, monitor):
    point, model = test._point, test._model
    J, scales = model.owner.J, point.scales
    arrays = [point.x, point.f, scales.field, scales.typical, model.c]
    arrays.append(J.entries().tocsr().data if J is not None and J.is_stored else None)
    return (
        [None if a is None else a.tobytes() for a in arrays],
        (point.version, point.residual.njev, id(J), model.is_regularised, model.error),
        {name: repr(value) for name, value in vars(monitor).items()},
        (test._refinement.count, len(test._refinement._tried)),
    )


def test_the_test_changes_nothing(monkeypatch):
    judge, kinds = ConvergenceTest.__call__, set()

    def watched(test, monitor):
        before = state(test, monitor)
        first, second = judge(test, monitor), judge(test, monitor)
        assert state(test, monitor) == before
        assert repr(first) == repr(second)
        kinds.add(type(first).__name__)
        return first

    monkeypatch.setattr(ConvergenceTest, "__call__", watched)
    for seed in range(24):
        system = (random_chain if seed < 4 else random_system)(seed)
        snl.solve(system.fun, system.x0, method=("auto", "broyden")[seed % 3 == 2], max_iter=60)
    for fun in (lambda x: (x - 1) ** 2, lambda x: x**3, lambda x: 1 - np.tanh(x)):
        snl.solve(fun, 2.0)
    snl.solve(bratu, np.zeros(50), ftol=1e-30)
    assert kinds == {"Converged", "Failed", "Candidate", "Inconclusive"}


@pytest.mark.parametrize("n", [5, 300, 100_000])
def test_confirming_a_smooth_root_takes_one_call_and_no_jacobian(n, monkeypatch):
    judge, calls, needs = ConvergenceTest.__call__, [], []

    def counted(test, monitor):
        before = test._point.residual.nfev
        outcome = judge(test, monitor)
        calls.append(test._point.residual.nfev - before)
        needs.append(None if isinstance(outcome, Converged) else getattr(outcome, "need", None))
        return outcome

    monkeypatch.setattr(ConvergenceTest, "__call__", counted)
    assert snl.solve(bratu, np.zeros(n)).success
    assert sum(calls) <= (1 if n > 64 else 4) and not any(needs)


def test_confirming_a_healthy_solve_takes_few_calls():
    result = snl.solve(systems.bratu, np.zeros(100_000), bandwidth=(1, 1))
    assert result.status is Status.STEP_TOLERANCE
    assert result.nfev - 1 - result.nit - 3 * result.njev <= 4
