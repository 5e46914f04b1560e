"""The tables of the papers on symmetric systems. Rounding moves single rows, so totals count."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

import sparsenleq as snl
from bench.papers import printed, run
from examples import regression
from sparsenleq import problems

PARABOLA = np.polyfit(regression.AGE, regression.HEIGHT, 2)[::-1]


def test_yuan_and_yu():
    equal = 0
    for row in printed("yuan_yu"):
        problem = problems.get(row["problem"], int(row["n"]))
        start = np.full(problem.n, float(row["value"]))
        if row["start"] == "alternating":
            start[1::2] = 0
        result = run(problem, snl.NonmonotoneBFGS.published(), start, ftol=1e-6)
        assert result.success
        equal += result.nfev == int(row["evaluations"])
    assert equal >= 95


def test_li_and_zhao():
    equal, data = 0, (regression.AGE, regression.HEIGHT)
    for row in printed("li_zhao"):
        start = [float(row[name]) for name in ("b0", "b1", "b2")]
        method = snl.GaussNewtonBroyden.published(phi=float(row["phi"]))
        fit = snl.solve(regression.parabola_gradient, start, data, method=method, ftol=1e-5, norm=2)
        assert fit.success
        assert_allclose(fit.x, PARABOLA, atol=2e-5)
        equal += fit.nit == int(row["iterations"])

        # The start, the trials, a gradient for each step and an update between two steps.
        trials = sum(1 - round(np.log10(record.length)) for record in fit.history)
        assert fit.nfev == 1 + trials + fit.nit + (fit.nit - 1)
    assert equal >= 15


@pytest.mark.parametrize("subproblem", ["dogleg", "steihaug"])
def test_defaults_need_fewer_iterations_than_yuan_chen_and_wei(subproblem):
    table = printed("yuan_chen_wei")
    fewest = min(int(row["iterations"]) for row in table)
    for row in table:
        n = int(row["n"])
        method = snl.BFGSTrustRegion(subproblem=subproblem)
        result = run(problems.get("bvp", n), method, float(row["value"]))
        assert result.success and result.nit <= fewest
        assert result.x[n // 2] == pytest.approx(0.5 / (n + 1) ** 2, abs=1e-5)


def test_zhou_inexact_solves_save_no_iterations():
    problem = problems.get("bvp", 10_000)
    results = [run(problem, snl.InexactBFGS(beta=beta), 4.0, ftol=1e-6) for beta in (0, 0.1, 0.4)]
    assert all(result.success and abs(result.x).max() < 1e-6 for result in results)
    assert results[0].nit <= results[2].nit <= 2 * results[0].nit


def test_regression_example(capsys):
    pines, forest = regression.main(n=5000)
    assert_allclose(pines.x, PARABOLA, atol=2e-5)
    assert "0.171712" in capsys.readouterr().out
    assert forest.success
    assert_allclose(forest.x, [24.0, 0.45, 4.7], rtol=0.01)


def test_regression_gradient_vanishes_at_the_least_squares_fit():
    age, height = regression.AGE, regression.HEIGHT
    beta = curve_fit(lambda t, *b: regression.growth(b, t), age, height, [24, 0.5, 5])[0]
    assert_allclose(regression.growth_gradient(beta, age, height), 0, atol=1e-5)
