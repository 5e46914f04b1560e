"""The convergence test: its purity, its price, and the tolerances that it serves."""

import numpy as np
import pytest
from scipy.linalg import solve_banded

import sparsenleq as snl
from bench.guard.cases import CASES
from sparsenleq.stopping.convergence import ConvergenceTest
from sparsenleq.stopping.outcomes import Converged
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


@pytest.mark.parametrize("loose", [{"xtol": 1e-3}, {"atol": 1e-3}, {"atol": np.full(2000, 1e-3)}])
def test_a_loose_tolerance_saves_work(loose):
    tight, result = (snl.solve(bratu, np.zeros(2000), bandwidth=(1, 1), **k) for k in ({}, loose))
    assert result.success and np.abs(result.x - tight.x).max() < 1e-3
    assert result.nfev <= 0.8 * tight.nfev


def test_a_tiny_atol_has_a_tail_followed():
    def fun(u):
        return -np.diff(u, 2, prepend=1, append=0) + u + u**2

    result = snl.solve(fun, np.ones(200), atol=1e-200)
    decay = (3 - np.sqrt(5)) / 2  # of the linear equation, which holds in the tail
    assert result.success and result.x[180] < 1e-70
    np.testing.assert_allclose(result.x[41:180] / result.x[40:179], decay, rtol=1e-7)


@pytest.mark.parametrize(
    ("keywords", "text"),
    [
        ({"atol": -1}, "atol must be"),
        ({"atol": np.nan}, "atol must be"),
        ({"atol": [1, 2, 3]}, r"shape \(3,\)"),
        ({"atol": 1, "ftol": 1}, "not both"),
        ({"limit_step": 0.2}, "limit_step must be callable"),
        ({"limit_step": lambda x, proposed: [1, 2, 3]}, "limit_step returned 3 values"),
    ],
)
def test_bad_tolerances_and_limits_are_refused(keywords, text):
    with pytest.raises((ValueError, TypeError), match=text):
        snl.solve(lambda x: x - 1, np.zeros(2), **keywords)


def test_steps_stay_within_the_users_limit_which_cannot_fake_a_root():
    def limit(x, proposed, most):
        return np.clip(proposed, x - most, x + most)

    result = snl.solve(lambda x, most: x**3 - 1000, np.ones((2, 2)), 0.5, limit_step=limit)
    assert result.success and np.allclose(result.x, 10, rtol=1e-12)
    assert max(record.step for record in result.history) <= 0.5
    frozen = snl.solve(lambda x, most: x - 9, 1.0, 1e-13, limit_step=limit, max_iter=200)
    assert not frozen.success


def test_minority_carriers_keep_their_digits(n=300):
    """Electrons in equilibrium across a junction, with Scharfetter-Gummel fluxes."""
    potential = 14 * np.tanh(np.linspace(-6, 6, n))
    drop, exact = np.diff(potential), 1e10 * np.exp(potential)

    def fun(density):
        flux = (density[1:] - density[:-1] * np.exp(drop)) * drop / np.expm1(drop)
        recombination = (density / exact - 1) * density / (1 + density / exact)
        inner = np.diff(flux) - 0.01 * recombination[1:-1]
        return np.r_[density[0] - exact[0], inner, density[-1] - exact[-1]]

    result = snl.solve(fun, np.geomspace(exact[0], exact[-1], n))
    assert result.success and exact.min() < 1e-12 * exact.max()
    np.testing.assert_allclose(result.x, exact, rtol=1e-7)


def test_a_dead_core_of_another_order(n=500, rate=200.0):
    result = snl.solve(
        lambda c: np.diff(c, 2, prepend=1.0, append=c[-2]) * n**2 - rate * c**0.6, np.ones(n)
    )
    z, depth = np.arange(1, n + 1) / n, np.sqrt(20 / rate)
    assert result.success and result.nfev < 1000
    np.testing.assert_allclose(result.x, np.maximum(1 - z / depth, 0) ** 5, atol=1e-4)


def test_an_implicit_step_into_an_empty_region(n=1500):
    old = 1.0 * (np.abs(np.arange(n) - 300) < 100)
    result = snl.solve(lambda u: u - old + 3 * np.diff(np.abs(u), prepend=0), old)
    exact = solve_banded((1, 0), [np.full(n, 4.0), np.full(n, -3.0)], old)
    assert result.success and result.nfev < 100
    np.testing.assert_allclose(result.x, exact, rtol=1e-7, atol=1e-15)


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: x**2 / (3 + x**2) - 1,
        lambda x: x**4 / (1 + x**4) - 1,
        lambda x: x / np.sqrt(1 + x**2) - 1,
        lambda x: np.sqrt(x + 1) - np.sqrt(x),
        lambda x: (x / (1 + x)).astype(np.float32) - 1,
    ],
)
def test_a_law_that_saturates_has_no_root(fun):
    assert not snl.solve(fun, 1.0, max_iter=200).success


SLOW = ("waterflood cfl=200", "spoilt Solver")


@pytest.mark.parametrize(
    "name",
    [
        name
        for name in CASES
        if name.startswith(("steps/", "verdicts/")) and not name.endswith(SLOW)
    ],
)
def test_cases_give_their_right_results(name):
    case = CASES[name]()
    case.max_time = None
    if case.raises:
        with pytest.raises(case.raises):
            case.solve()
        return
    result = case.solve()
    assert case.right(result.x) if result.success else case.may_fail or case.right is None
    assert not (case.check and case.check(result))
    assert all(result[count] <= most for count, most in case.most.items())
