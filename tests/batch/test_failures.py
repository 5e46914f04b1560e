"""No member succeeds without a root, and none costs another its result."""

import math

import numpy as np
import pytest

import sparsenleq as snl
from sparsenleq.batch import solver
from tests.batch import batches
from tests.random_systems import WITHOUT_ROOT


@pytest.fixture
def together(monkeypatch):
    """Leave out the last stage, so that every success is the batch's own."""
    monkeypatch.setattr(solver, "_solve_alone", lambda *_: None)


@pytest.mark.usefixtures("together")
def test_random_systems_in_random_units():
    solved = 0
    for fun, x0, index, systems in batches.random_batches(range(160)):
        many = snl.solve_batch(fun, x0, index)
        for system, x, success in zip(systems, many.x, many.success, strict=True):
            assert not system.is_false(snl.Result(x=x, success=success)), system.name
        solved += many.success.sum()
    assert solved >= 60


@pytest.mark.usefixtures("together")
@pytest.mark.parametrize("tolerance", [{}, {"xtol": 1e-2, "atol": 1e-2}], ids=["tight", "loose"])
@pytest.mark.parametrize("name", WITHOUT_ROOT)
def test_rows_without_a_root_from_near_and_far(name, tolerance):
    offsets = np.outer([-1, 1], 10.0 ** np.arange(-15, 12, 0.5)).ravel()
    x0 = (1 + offsets)[quietly(name, (1 + offsets) - 1) != 0]
    many = snl.solve_batch(lambda x: WITHOUT_ROOT[name](x - 1), x0, **tolerance)
    assert not many.success.any()


def quietly(name, y):
    with np.errstate(all="ignore"):
        return WITHOUT_ROOT[name](y)


@pytest.mark.usefixtures("together")
def test_a_huge_wrong_jacobian_is_no_success():
    many = snl.solve_batch(lambda x: x - 2, np.ones(3), jac=lambda x: np.full(len(x), 1e20))
    assert not many.success.any()


def test_bad_members_fail_alone():
    def fun(x, a, b):
        return x**2 - a + np.array([math.sqrt(value) for value in b])

    a, b = [4, -1, np.nan, 4, 4, 9], [0, 0, 0, -1, 0, 0]
    many = snl.solve_batch(fun, [1, 1, 1, 1, np.inf, 1], (a, b))
    assert many.success.tolist() == [True, False, False, False, False, True]
    assert (many.status[2:5] == snl.Status.DOMAIN_ERROR).all()
    np.testing.assert_allclose(many.x[[0, 5]], [2, 3], rtol=1e-8)
    assert "2 of 6" in many.message and "3 with DOMAIN_ERROR" in many.message


def test_an_error_at_a_trial_point_makes_that_member_step_back():
    def fun(x, root):
        return np.array([math.log(value) for value in x / root])

    many = snl.solve_batch(fun, np.ones(3), [2.0, 0.01, 1.5])
    np.testing.assert_allclose(many.x, [2.0, 0.01, 1.5], rtol=1e-8)


@pytest.mark.parametrize("root", [np.sqrt, np.vectorize(math.sqrt)], ids=["NaN", "error"])
def test_an_undefined_jacobian_fails_alone(root):
    many = snl.solve_batch(lambda x, a: x - 2, np.ones(2), [1, -1], jac=lambda x, a: root(a))
    assert many.success[0] and many.x[0] == pytest.approx(2)
    assert not many.success[1] or many.x[1] == pytest.approx(2)


def test_a_singular_root_is_left_to_solve():
    many = snl.solve_batch(lambda x, p: (x - 1) ** p, [2.0, 2.0], [1, 2])
    assert many.success.all()
    np.testing.assert_allclose(many.x, 1, rtol=1e-6)


def test_a_root_outside_the_bounds():
    many = snl.solve_batch(lambda x, root: x - root, np.ones(2), [1.5, 3], bounds=(0, 2))
    assert many.success.tolist() == [True, False] and many.x[1] <= 2


@pytest.mark.parametrize("max_iter", [0, 3, 70, 160])
def test_max_iter_counts_all_stages(max_iter):
    many = snl.solve_batch(lambda x, a: x * x - a, [3.0, 3.0], [-1, 9], max_iter=max_iter)
    assert many.success.tolist() == [False, True] and many.nit[1] == 0
    assert many.nit[0] <= max_iter and many.fun[0] == many.x[0] ** 2 + 1
    assert many.nit[0] < max_iter or many.status[0] == snl.Status.MAX_ITER
