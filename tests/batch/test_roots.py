"""Members that have roots get them, and mostly without being solved one by one."""

import numba
import numpy as np
import pytest

import sparsenleq as snl
from sparsenleq.batch import solver
from sparsenleq.core import threads
from tests.batch import batches


@pytest.fixture
def together(monkeypatch):
    monkeypatch.setattr(solver, "solve", lambda *_, **__: pytest.fail("a member was solved alone"))


pytestmark = pytest.mark.usefixtures("together")


@pytest.mark.parametrize("jac", [None, batches.equilibrium_jacobian])
@pytest.mark.parametrize("bounds", [None, (0, None)])
def test_equilibria(jac, bounds):
    x0, args, root = batches.equilibria(200)
    many = snl.solve_batch(batches.equilibrium, x0, args, jac=jac, bounds=bounds)
    assert (many.status == snl.Status.STEP_TOLERANCE).all()
    np.testing.assert_allclose(many.x, root, rtol=1e-8)
    np.testing.assert_array_equal(many.fun, batches.equilibrium(many.x, *args))


def test_reactors_pass_their_fold():
    D = np.linspace(0.005, 0.2, 1000)
    many = snl.solve_batch(batches.reactor, np.zeros((D.size, 2)), D)
    assert many.success.all() and batches.is_reactor_root(many.x, D).all()


def test_a_member_does_not_depend_on_the_others_or_on_threads(monkeypatch):
    x0, args, _ = batches.equilibria(200)
    single = snl.solve_batch(batches.equilibrium, x0[7:8], tuple(a[7:8] for a in args))
    whole = snl.solve_batch(batches.equilibrium, x0, args)
    monkeypatch.setattr(threads, "GRAIN", 500)
    monkeypatch.setattr(threads, "count", lambda: 2)
    monkeypatch.setattr(solver, "_BLOCK_ENTRIES", 1)
    cut = snl.solve_batch(batches.equilibrium, x0, args)
    np.testing.assert_array_equal(cut.x, whole.x)
    np.testing.assert_array_equal(single.x[0], whole.x[7])
    assert single.nit[0] == whole.nit[7] < whole.nit.max()


def test_units_change_nothing():
    x0, args, _ = batches.equilibria(200)
    units, weights = 2.0 ** np.random.default_rng(1).integers(-60, 60, (2, *x0.shape))

    def scaled(x, units, weights, *args):
        return weights * batches.equilibrium(x / units, *args)

    many = snl.solve_batch(scaled, x0 * units, (units, weights, *args))
    np.testing.assert_array_equal(many.x / units, snl.solve_batch(batches.equilibrium, x0, args).x)


def test_matrix_members_that_need_pivoting():
    rng = np.random.default_rng(2)
    A, root = rng.normal(size=(20, 6, 6)), rng.uniform(1, 2, (20, 2, 3))
    A[:, range(6), range(6)] = 0

    def fun(x, A, root):
        return np.einsum("kij,kj->ki", A, (x - root).reshape(-1, 6))

    many = snl.solve_batch(fun, np.ones_like(root), (A, root))
    np.testing.assert_allclose(many.x, root, rtol=1e-8)
    assert many.success.all() and many.fun.shape == root.shape and many.nit.max() <= 3


def test_jitted_scalars_with_their_own_damping():
    fun, root = numba.njit(lambda x, root: np.arctan(x - root)), np.linspace(1.5, 30, 50)
    many = snl.solve_batch(fun, np.ones(50), root)
    assert many.success.all()
    np.testing.assert_allclose(many.x, root, rtol=1e-8)


@pytest.mark.parametrize("jac", [None, lambda z, a: 2 * z])
def test_complex_members(jac):
    a = np.array([2j, -3 + 4j, 4, -9])
    many = snl.solve_batch(lambda z, a: z * z - a, np.full(4, 1 + 1.5j), a, jac=jac)
    assert many.success.all()
    np.testing.assert_allclose(many.x, [1 + 1j, 1 + 2j, 2, 3j], rtol=1e-8)


def test_a_trace_species_keeps_its_digits():
    def fun(x, K):
        return np.stack((x[:, 0] + x[:, 1] - 1, x[:, 1] ** 2 - K * x[:, 0] ** 2), axis=1)

    K = np.array([1e-2, 1e-12, 1e-24])
    many = snl.solve_batch(fun, np.array([[0.9, 0.1]] * 3), K)
    np.testing.assert_allclose(many.x[:, 1], K**0.5 / (1 + K**0.5), rtol=1e-8)


def test_atol_settles_a_root_at_zero():
    many = snl.solve_batch(lambda x: np.exp(x) - 1, [0.5, -1.0, 2.0], atol=1e-10)
    assert many.success.all() and abs(many.x).max() <= 1e-10


def test_bounds_are_never_left_even_for_a_root_on_one():
    def fun(x, root, upper):
        assert ((x >= 1e-6) & (x <= upper)).all()
        return np.log(x / root)

    root, upper = np.array([1e-3, 0.5, 3.0]), np.array([2.0, 1.0, 3.0])
    many = snl.solve_batch(fun, np.ones(3), (root, upper), bounds=(1e-6, upper))
    assert many.success.all()
    np.testing.assert_allclose(many.x, root, rtol=1e-8)
