"""Storage by diagonals, and Jacobians of which only the diagonal is renewed."""

import numpy as np
import pytest
from scipy import sparse

import sparsenleq as snl
from sparsenleq.jacobian.select import select_source
from sparsenleq.linear.magnitudes import column_maxima, row_sums
from sparsenleq.linear.stencil import Stencil
from sparsenleq.model.iterate import Iterate
from sparsenleq.residual.layout import Layout
from sparsenleq.residual.options import Options
from sparsenleq.residual.user import UserResidual
from tests.linear.matrices import laplacian

RNG = np.random.default_rng(0)


def source_for(fun, pattern, x):
    user = UserResidual(fun, Options(sparsity=pattern), Layout(x.shape, False))
    (point := Iterate(user)).start(x)
    return select_source(point, user, None)


@pytest.mark.parametrize("shape", [(30, 40), (150, 160)])
def test_a_stencil_acts_as_its_matrix(shape):
    A = laplacian(*shape)
    A.data *= RNG.uniform(1, 2, A.nnz)
    (v, r, c), out = RNG.uniform(1, 2, (3, A.shape[0])), np.empty(A.shape[0])
    J = source_for(lambda x: A @ x, A, v).linearise()
    assert isinstance(J, Stencil) and abs(J.tocsr() - A).max() < 1e-5
    A = J.tocsr()
    for found, exact in [
        (J @ v, A @ v),
        (J.T @ v, v @ A),
        (J.transposed() @ v, v @ A),
        (J.shifted(r) @ v, A @ v + r * v),
        (J.scaled(r, c) @ v, r * (A @ (c * v))),
        (row_sums(J, v, out).copy(), abs(A) @ v),
        (column_maxima(J, r, out), abs(sparse.diags_array(r) @ A).max(axis=0).toarray().ravel()),
    ]:
        np.testing.assert_allclose(found, exact, atol=1e-12)


@pytest.mark.parametrize(("is_semilinear", "calls"), [(True, [5, 2, 2]), (False, [5, 7, 5])])
def test_only_a_semilinear_jacobian_is_renewed_in_two_calls(is_semilinear, calls):
    A = laplacian(30, 30)

    def fun(x):
        return A @ (x if is_semilinear else x * x) + x**3

    source = source_for(fun, A, RNG.uniform(1, 2, 900))
    point = source.point
    for expected in calls:
        before, J, x = point.residual.nfev, source.linearise(), point.x
        exact = A @ sparse.diags_array(x**0 if is_semilinear else 2 * x) + sparse.diags_array(
            3 * x * x
        )
        assert point.residual.nfev - before == expected and abs(J.tocsr() - exact).max() < 1e-5
        point.try_step(RNG.random(900), 0.1)
        point.accept()


def test_a_coupling_that_wakes_up_late_is_not_taken_for_the_diagonal():
    A, root = laplacian(30, 30), np.full(900, 3.0)

    def g(x):
        return A @ (x + np.maximum(x - 2, 0) ** 2) + np.exp(x)

    result = snl.solve(lambda x: g(x) - g(root), np.zeros(900), method="newton")
    assert result.success and result.nit < 12
    np.testing.assert_allclose(result.x, root, rtol=1e-9)


def test_a_linear_solver_may_prune_what_it_is_given():
    A = laplacian(30, 30)

    def invert(J):
        J.eliminate_zeros()
        return sparse.linalg.LinearOperator(J.shape, sparse.linalg.splu(J.tocsc()).solve)

    pattern = sparse.diags_array([1.0] * 5, offsets=[-30, -1, 0, 1, 30], shape=A.shape)
    keywords = {"sparsity": pattern, "linear_solver": invert, "method": "newton"}
    result = snl.solve(lambda x: A @ (x - 1) + x**3 - 1, np.zeros(900), **keywords)
    np.testing.assert_allclose(result.x, 1)


def test_multigrid_refuses_a_jacobian_of_zeros():
    def jac(x):
        return sparse.diags_array(3 * x * x)

    result = snl.solve(lambda x: x**3 - 1, np.zeros(60), jac=jac, preconditioner="amg")
    assert not result.success or np.allclose(result.x, 1)
