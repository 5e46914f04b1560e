"""When it is named, the method ends where the flow does."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import sparsenleq as snl
from bench.models.cases import mooring


@pytest.mark.parametrize("shape", [{"n": 60}, {"n": 40, "sag": -0.1}])
def test_a_line_under_compression_falls_and_hangs(shape):
    fun, x0, _, is_hanging = mooring(**shape)
    result = snl.solve(fun, x0, method="pseudo-transient")
    assert result.success and is_hanging(result.x)


@pytest.mark.parametrize("seed", range(6))
def test_among_many_wells_it_reaches_that_of_the_flow(seed):
    random, n = np.random.default_rng(seed), (2, 5, 30)[seed % 3]
    A, x0 = random.normal(0, 0.3 / n**0.5, (n, n)), random.normal(0, 0.5, n)

    def fun(x):
        return x - x**3 + (A + A.T) @ x

    flow = solve_ivp(lambda t, x: fun(x), (0, 2000), x0, method="LSODA", rtol=1e-8, atol=1e-10)
    result = snl.solve(fun, x0, method=snl.PseudoTransient(sign=1))
    np.testing.assert_allclose(result.x, flow.y[:, -1], atol=1e-5)


def test_it_passes_a_saddle():
    result = snl.solve(
        lambda x: [x[0] - x[0] ** 3, 50 * (1 - x[1])], [1e-6, 0.0], method="pseudo-transient"
    )
    np.testing.assert_allclose(result.x, [1, 1])


def test_a_flow_that_cycles_is_no_success():
    def fun(x):
        return (1 - x @ x) * x + [-2 * x[1], 2 * x[0]]

    assert not snl.solve(fun, [0.1, 0], method=snl.PseudoTransient(sign=1), max_iter=300).success
