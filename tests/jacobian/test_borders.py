"""Dense rows, dense columns and global terms, and the test that a guessed structure must pass."""

import numpy as np
import pytest
import scipy.sparse as sp

import sparsenleq as snl
from sparsenleq.core import memory
from sparsenleq.jacobian import structure
from sparsenleq.jacobian.select import select_source
from sparsenleq.model.iterate import Iterate
from sparsenleq.residual.layout import Layout
from sparsenleq.residual.options import Options
from sparsenleq.residual.user import UserResidual
from tests.sparsity.patterns import entries, star

M = 30
N = M * M
GRID = star(M, M) != 0
NEUMANN = sp.csr_array(sp.diags_array(1.0 * GRID.sum(axis=1)) - GRID) * M**2
DIRICHLET = sp.csr_array(5 * sp.eye_array(N) - GRID) * M**2
ROOT = 1 + 0.5 * np.sin(np.arange(N + 1) / 50)
WEIGHTS = np.random.default_rng(0).uniform(0.5, 1.5, N) / N


def source_at(fun, x, **options):
    user = UserResidual(fun, Options(**options), Layout.of(x))
    user.reset(())
    point = Iterate(user)
    point.start(x.copy())
    return select_source(point, user, None)


def with_root(fun, root=ROOT):
    offset = fun(root)
    return lambda x: fun(x) - offset


def jacobian(fun, x):
    """By complex steps, which are exact."""
    return np.column_stack([fun(x + 1e-30j * e).imag for e in np.eye(x.size)]) * 1e30


def multiplier(x, column=1.0, constraint=np.mean):
    u = x[:-1]
    return np.r_[NEUMANN @ (u + u**3 / 10) + x[-1] * column, constraint(u)]


def eigenvalue(x):
    u = x[:-1]
    return np.r_[DIRICHLET @ u + 1e3 * u**3 + x[-1] * u, u @ u / N]


def two_constraints(x):
    """On two parts of the unknowns. The multipliers stand first and last."""
    u, A = x[1:-1], DIRICHLET[1:, 1:]
    low = np.arange(u.size) < 500
    return np.r_[u[low].mean(), A @ u + x[0] * low + x[-1] * u * ~low, np.mean(u[~low] ** 2)]


RECOVERED = {
    "mean": multiplier,
    "weighted, like its multiplier": lambda x: multiplier(x, N * WEIGHTS, WEIGHTS.__matmul__),
    "norm": eigenvalue,
    "two constraints": two_constraints,
    "nonlocal end": lambda x: np.r_[DIRICHLET @ x[:-1] + x[:-1] ** 3, 2 * x[-1] - x.mean()],
}
OTHERS = {
    "weighted": lambda x: multiplier(x, constraint=lambda u: WEIGHTS @ np.exp(u)),
    "in a part": lambda x: multiplier(x, constraint=lambda u: u[100:800].mean()),
}


def keywords(fun, hint):
    return {"sparsity": sp.csr_array(jacobian(fun, ROOT))} if hint else {}


@pytest.mark.parametrize("hint", [False, True])
@pytest.mark.parametrize("name", RECOVERED)
def test_the_usual_dense_rows_are_recovered_in_a_few_calls(name, hint):
    fun = RECOVERED[name]
    source = source_at(fun, ROOT, **keywords(fun, hint))
    J, exact = source.linearise(), jacobian(fun, ROOT)
    assert J.is_stored
    assert source.calls <= 30
    error = np.linalg.norm(J.tocsr().toarray() - exact, axis=1)
    assert (error < 1e-5 * np.linalg.norm(exact, axis=1)).all()


def test_any_other_row_has_true_products_and_a_regular_stand_in():
    fun = OTHERS["weighted"]
    J, exact = source_at(fun, ROOT).linearise(), jacobian(fun, ROOT)
    assert not J.is_stored
    v = np.random.default_rng(1).random(N + 1)
    assert np.allclose(J @ v, exact @ v, rtol=1e-5, atol=1e-6 * abs(exact).max(axis=1))
    excess = np.linalg.solve(J.entries().tocsr().toarray(), exact) - np.eye(N + 1)
    assert np.linalg.matrix_rank(excess, tol=1e-4) == 1
    assert abs(np.trace(excess)) < 0.5


@pytest.mark.parametrize("hint", [False, True])
@pytest.mark.parametrize("name", RECOVERED | OTHERS)
def test_bordered_systems_are_solved(name, hint):
    fun = (RECOVERED | OTHERS)[name]
    result = snl.solve(with_root(fun), np.ones(N + 1), **keywords(fun, hint))
    assert result.success
    assert np.allclose(result.x, ROOT, rtol=1e-7, atol=0)
    assert result.nfev < 350


@pytest.mark.parametrize("hint", [False, True])
def test_a_direct_solver_gets_every_entry(hint):
    fun = OTHERS["weighted"]
    J = source_at(fun, ROOT, linear_solver="direct", **keywords(fun, hint)).linearise()
    assert J.structure == "sparse"
    assert np.allclose(J.tocsr()[[N]].toarray(), jacobian(fun, ROOT)[N], rtol=1e-6, atol=0)


def test_a_border_within_bounds():
    def fun(x):
        assert x.min() >= 0.25
        return multiplier(x)

    result = snl.solve(with_root(fun), np.full(N + 1, 0.25), bounds=(0.25, np.inf))
    assert np.allclose(result.x, ROOT, rtol=1e-7, atol=0)


def test_a_wrong_hint_beside_a_border_is_named():
    every = np.arange(N + 1)
    border = entries(N + 1, N, every) + entries(N + 1, every, N) + sp.eye_array(N + 1)
    result = snl.solve(with_root(eigenvalue), np.ones(N + 1), sparsity=border)
    assert result.status is snl.Status.WRONG_STRUCTURE


@pytest.mark.parametrize(
    "term",
    [
        lambda u: 1e3 * u.mean() ** 3,
        lambda u: -20 * np.exp(u) / np.exp(u).mean(),
        lambda u: DIRICHLET @ u * np.mean(u**2),
    ],
    ids=["mean", "normalised", "Kirchhoff"],
)
def test_a_global_term_is_preconditioned_by_the_rest(term):
    result = snl.solve(with_root(lambda u: DIRICHLET @ u + term(u), ROOT[:-1]), np.ones(N))
    assert result.success
    assert np.allclose(result.x, ROOT[:-1], rtol=1e-7, atol=0)
    assert result.nfev < 250


def test_a_global_term_is_not_lumped_on_the_entries():
    J = source_at(lambda u: DIRICHLET @ u + M**2 * u.mean(), np.ones(N)).linearise()
    assert abs(J.entries().tocsr() - DIRICHLET).max() < 1e-2 * M**2


@pytest.mark.parametrize("core", [star(3000), star(50, 60)], ids=["band", "grid"])
def test_a_lone_entry_does_not_escape_the_first_jacobian(core):
    for i, j in np.random.default_rng(0).integers(3000, size=(12, 2)):
        A = sp.csr_array(core + 1e-2 * entries(3000, i, j))
        J = source_at(lambda x, A=A: A @ x, np.zeros(3000)).linearise()
        assert abs(J.tocsr() - A).max() < 1e-6


@pytest.mark.parametrize(
    "fun",
    [
        lambda u: np.abs(DIRICHLET @ (u - 1)) + u,
        lambda u: DIRICHLET.astype(np.float32) @ np.exp(u.astype(np.float32)),
        lambda u: np.fft.irfft(np.fft.rfft(DIRICHLET @ u + 1e6)),
    ],
    ids=["kinks", "single precision", "noise"],
)
def test_a_rough_residual_does_not_refute_a_right_guess(fun, monkeypatch):
    monkeypatch.delattr(structure, "prove_structure")
    assert source_at(fun, np.ones(N)).linearise().structure == "sparse"


def test_a_full_sparsity_takes_one_call_a_column():
    n = 300
    fun = with_root(lambda x: x**3 + x + x.mean(), ROOT[:n])
    source = source_at(fun, np.ones(n), sparsity=np.ones((n, n)))
    assert source.calls == n
    assert np.allclose(snl.solve(fun, np.ones(n), sparsity=np.ones((n, n))).x, ROOT[:n])


def test_a_full_sparsity_that_cannot_fit_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 2e9)
    n = 100_000
    with pytest.raises(MemoryError, match=r"10,000,000,000 entries needs about 330.0 GB.*no hint"):
        snl.solve(lambda x: x - 1, np.zeros(n), sparsity=np.broadcast_to(True, (n, n)))


@pytest.mark.parametrize("axis", [0, 1])
def test_the_mean_of_one_field_is_recovered(axis, m=1500):
    """The fields lie one after another, or side by side. The last unknown is a rate."""

    def fun(x):
        u, v = np.moveaxis(x[:-1].reshape((2, m) if axis == 0 else (m, 2)), axis, 0)
        f = np.stack([np.diff(u, 2, prepend=0, append=0) + x[-1] - u * v, v - u**2], axis)
        return np.append(f, u.mean() - 1)

    result = snl.solve(fun, np.ones(2 * m + 1))
    assert result.success and result.structure == "sparse" and result.inner_iterations == 0
    assert np.abs(fun(result.x)).max() < 1e-9
