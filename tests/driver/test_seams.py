"""What every implementation of each seam must do, and that a new one needs only its own class."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import sparsenleq as snl
from sparsenleq import problems
from sparsenleq.core.clock import Clock
from sparsenleq.core.vectors import Space
from sparsenleq.jacobian.base import JacobianSource
from sparsenleq.jacobian.select import select_source
from sparsenleq.linear.base import LinearSolver
from sparsenleq.linear.matrices import Band, Dense, Sparse
from sparsenleq.linear.operator import Products, applied
from sparsenleq.linear.select import select_solver
from sparsenleq.methods import METHODS
from sparsenleq.model.iterate import Iterate
from sparsenleq.residual.layout import Layout
from sparsenleq.residual.operators import UserOperators
from sparsenleq.residual.options import Options
from sparsenleq.residual.user import UserResidual
from tests.systems import Cubic

SYSTEM = Cubic.banded(40, (0.5, -1, 6, -2), (-2, -1, 0, 1))
V = np.random.default_rng(0).normal(size=SYSTEM.n)


class ComplexStep(JacobianSource):
    """A toy source."""

    is_supplied = True

    def linearise(self):
        columns = [SYSTEM(self.point.x + 1e-30j * e).imag for e in np.eye(SYSTEM.n)]
        return Dense(1e30 * np.column_stack(columns))


class QR(LinearSolver):
    """A toy solver."""

    name, is_exact = "qr", True

    def set_up(self, J):
        self.Q, self.R = np.linalg.qr(J @ np.eye(J.shape[0]))

    def solve(self, b, x, rtol):
        x[:] = np.linalg.solve(self.R, b @ self.Q)
        return 0.0

    def solve_transpose(self, b, x, rtol):
        x[:] = self.Q @ np.linalg.solve(self.R.T, b)
        return 0.0


def test_a_new_source_and_a_new_solver_plug_in():
    result = SYSTEM.solve(jac=ComplexStep, linear_solver=QR, ftol=1e-12)
    assert (result.structure, result.linear_solver) == ("dense", "qr")
    assert result.nfev <= result.nit + 5


def user_residual(fun=SYSTEM, is_complex=False, **keywords):
    shape = (SYSTEM.n // (1 + is_complex),)
    return UserResidual(fun, Options(**keywords), Layout(shape, is_complex))


RESIDUALS = {
    "returning": lambda: user_residual(bounds=(-1, 1)),
    "in place": lambda: user_residual(
        lambda x, out: np.copyto(out, SYSTEM(x)), inplace=True, bounds=(-1, 1)
    ),
    "complex": lambda: user_residual(lambda z: SYSTEM(z.view(float)).view(complex), True),
}


@pytest.mark.parametrize("name", RESIDUALS)
def test_residual(name):
    residual, x = RESIDUALS[name](), V.copy()
    residual.evaluate(x, f := residual.space.empty())
    np.testing.assert_array_equal(x, V if residual.box is None else np.clip(V, *residual.box))
    np.testing.assert_array_equal(f, SYSTEM(x))
    assert residual.nfev == 1


SOURCES = {
    "matrix": {"jac": SYSTEM.jac},
    "operator": {"jac": lambda x: aslinearoperator(SYSTEM.jac(x))},
    "products": {"jvp": SYSTEM.jvp, "vjp": SYSTEM.vjp},
    "products and a matrix": {"jvp": SYSTEM.jvp, "jac": SYSTEM.A},
    "products and a band": {"jvp": SYSTEM.jvp, "bandwidth": (2, 1)},
    "band": {"bandwidth": (2, 1)},
    "pattern": {"sparsity": SYSTEM.A + sparse.eye_array(SYSTEM.n, k=30)},
    "detected": {},
    "matrix-free": {"linear_solver": "gmres", "preconditioner": None},
    "toy": {"jac": ComplexStep},
}


@pytest.mark.parametrize("name", SOURCES)
def test_jacobian_source(name):
    point = Iterate(user := user_residual(**SOURCES[name]))
    point.start(SYSTEM.root + 0.2)
    source = select_source(point, user, None)
    while source is not None:  # and each of its refinements, at a new point
        x, exact, J = point.x.copy(), SYSTEM.jac(point.x), source.linearise()
        np.testing.assert_allclose(J @ V, exact @ V, atol=1e-5)
        np.testing.assert_allclose(applied(source.apply, V), exact @ V, atol=1e-5)
        if J.has_transpose:
            np.testing.assert_allclose(J.T @ V, exact.T @ V, atol=1e-5)
        assert not J.has_entries or J.entries().shape == J.shape
        np.testing.assert_array_equal(point.x, x)
        point.try_step(V, 0.01)
        point.accept()
        source = source.refined()


def inverse(J):
    return aslinearoperator(np.linalg.inv(J @ np.eye(SYSTEM.n)))


STORAGES = {
    "band": lambda A: Band.of(A, 2, 1),
    "sparse": Sparse,
    "dense": lambda A: Dense(A.toarray()),
    "products": lambda A: Products(
        SYSTEM.n, Sparse(A).apply, Sparse(A).apply_transpose, lambda: Sparse(A)
    ),
}
SOLVERS = {
    "auto": {},
    "direct": {"linear_solver": "direct"},
    "function": {"linear_solver": inverse},
    "toy": {"linear_solver": QR},
    "gmres": {"linear_solver": "gmres"},
    "bicgstab": {"linear_solver": "bicgstab", "preconditioner": None},
    "cg": {"linear_solver": "cg", "preconditioner": "jacobi", "symmetric": True},
    "minres": {"linear_solver": "minres", "preconditioner": None, "symmetric": True},
    "ilu": {"preconditioner": "ilu"},
    "amg": {"preconditioner": "amg"},
    "own preconditioner": {"preconditioner": inverse(SYSTEM.A)},
}


@pytest.mark.parametrize("storage", STORAGES)
@pytest.mark.parametrize("name", SOLVERS)
def test_linear_solver(name, storage):
    user = user_residual(**SOLVERS[name])
    operators, space = UserOperators(user), Space(SYSTEM.n)
    callbacks = operators.inverse, lambda: operators.preconditioner(V)
    solver = select_solver(space, Clock(space, None), user.options, *callbacks)
    for A in (SYSTEM.jac(V), SYSTEM.jac(2 * V)):
        if "symmetric" in SOLVERS[name]:
            A = sparse.csr_array(sparse.tril(sparse.triu(A + A.T, -1), 1))
        solver.set_up(STORAGES[storage](A).scaled(np.ones(40), np.ones(40)))
        for solve, matrix in ((solver.solve, A), (solver.solve_transpose, A.T)):
            b, x = matrix @ V, space.empty()
            assert solve(b, x, 1e-11) <= 1e-11
            np.testing.assert_allclose(x, V, atol=1e-9)
            np.testing.assert_array_equal(b, matrix @ V)


@pytest.mark.parametrize("name", METHODS)
def test_method(name):
    system, states = Cubic.banded(30), []
    result = system.solve(method=name, callback=states.append)
    assert result.attempts[0].method == name and len(states) == result.nit > 0
    for state in states:
        np.testing.assert_array_equal(state.fun, system(state.x))


def test_a_lent_vector_has_one_holder_and_comes_back():
    pool = Space(3).pool
    with pool.take(2) as (u, v), pool.take(1) as (w,):
        assert len({id(u), id(v), id(w)}) == 3
    with pool.take(3) as again:
        assert {id(vector) for vector in again} == {id(u), id(v), id(w)}


def test_the_opening_is_a_stage_of_its_own():
    p = problems.get("broyden-banded", 20_000)
    result = snl.solve(p.fun, p.x0, inplace=True, bandwidth=p.bandwidth)
    assert result.success and result.history[0].method == "spectral-opening"
    assert result.attempts[0].method == "spectral-opening"
