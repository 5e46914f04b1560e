"""A system without a root is never a success, however small F becomes."""

import numpy as np
import pytest

import sparsenleq as snl
from tests.random_systems import WITHOUT_ROOT, two_fields

NO_ROOT = {
    "jump in the small unknown": (
        lambda x: [x[0] - 1e7, x[1] / 1e-5 - 1 + (0.5 if x[1] >= 1e-5 else -0.5)],
        [2e7, 3e-5],
        {},
    ),
    "thrown far out": (lambda x: np.sin(x) - 1.02, np.pi / 2, {"jac": np.cos}),
    "thrown far out by a secant": (lambda x: np.cos(x) + 1.01, 0.0, {"method": "broyden"}),
    "thrown along a null space": (
        lambda x: [0.1 * x[0] + 0.2 * x[1] - 1, 0.3 * x[0] + 0.6 * x[1] - 2],
        [1, 1],
        {"method": "broyden"},
    ),
    "one row fades": (lambda x: [x[0] ** 2 - 2, 1 - np.tanh(x[1])], [1, 0], {}),
}


@pytest.mark.parametrize("name", NO_ROOT)
def test_no_root(name):
    fun, x0, keywords = NO_ROOT[name]
    assert not snl.solve(fun, x0, **keywords).success


@pytest.mark.parametrize("far", [1e3, 1e8, 1e12, 1e21])
@pytest.mark.parametrize("row", [lambda y: 1 - np.tanh(y), lambda y: np.exp(-y)])
def test_one_long_step_to_where_a_row_has_faded(row, far):
    jac = np.diag([1.0, -1 / far])
    result = snl.solve(lambda x: [x[0] - 1, row(x[1])], [0.0, 0.5], jac=jac, method="newton")
    assert not result.success


@pytest.mark.parametrize("row", ["bounded", "fading", "jumping"])
def test_one_row_of_a_faint_field_has_no_root(row):
    fun, root = two_fields(10_000, (1e8, 1e-8), rootless=WITHOUT_ROOT[row])
    assert not snl.solve(fun, 0 * root, max_iter=45).success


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
