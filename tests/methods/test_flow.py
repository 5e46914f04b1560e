"""Pseudo-transient continuation follows the flow of the model."""

import numpy as np
import pytest

import sparsenleq as snl
from bench.models import build
from sparsenleq.methods.pseudo_transient import LoosePseudoTransient
from tests.grids import second_differences


@pytest.mark.parametrize("signs", [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_the_flow_does_not_depend_on_the_sign_of_each_equation(signs):
    """It ends where explicit time steps do."""
    A, r2 = second_differences(12)

    def forces(z):
        u, v = z
        return np.array([A @ u - 40 * (u - u**3) - v, 3 * (A @ v) - u])

    def fun(z):
        return np.reshape(signs, (2, 1)) * forces(z)

    z = start = np.full((2, r2.size), 1.0)
    for _ in range(5000):
        z = z - 4e-4 * forces(z)
    result = snl.solve(fun, start, method=snl.PseudoTransient(time_step=1e-3), max_iter=100)
    assert result.success and z.max() > 0.5
    np.testing.assert_allclose(result.x, z, rtol=1e-6)


def test_the_flow_does_not_slow_a_constraint():
    model = build("gross_pitaevskii", 40)
    result = snl.solve(model.fun, model.x0, method=LoosePseudoTransient())
    assert result.success and model.right(result.x) and result.nit < 30
