"""Solves that meet a limit of the machine, or a matrix that is not the one before."""

import numpy as np
import pytest
from scipy import sparse

import sparsenleq as snl
from sparsenleq.core import memory, threads
from tests.linear.matrices import laplacian, ring
from tests.systems import Cubic, leaves_arrays_behind


def test_an_ordering_does_not_outlive_its_pattern():
    n = 100_000
    A, root = ring(n) + 3 * sparse.eye_array(n), np.cos(np.arange(n))
    order = np.random.default_rng(0).permutation(n)
    solver = snl.Solver(
        lambda x, A: A @ (x - root) + x**3 - root**3,
        jac=lambda x, A: A + sparse.diags_array(3 * x * x),
    )
    for matrix in (sparse.csr_array(A), sparse.csr_array(A)[order][:, order]):
        result = solver.solve(np.zeros(n), (matrix,))
        assert result.success and result.linear_solver == "direct"
        np.testing.assert_allclose(result.x, root, atol=1e-9)


def test_auto_goes_on_without_factors_that_do_not_fit(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 60e6)
    A = sparse.csr_array(5.95 * sparse.eye_array(24**3) - laplacian(24, 24, 24))
    root = np.cos(np.arange(24**3))
    result = snl.solve(lambda x: A @ (x - root), 0 * root, jac=A, max_iter=1)
    assert result.linear_solver != "direct" and result.history[0].residual < np.linalg.norm(
        A @ root
    )
    with pytest.raises(MemoryError, match=r"sparse LU.*GB"):
        snl.solve(lambda x: A @ (x - root), 0 * root, jac=A, linear_solver="direct")


def test_auto_forms_no_large_full_matrix_that_max_time_could_not_interrupt():
    n = 9000
    root = np.cos(np.arange(n))

    def g(x):
        return 3 * x + x**3 + np.fft.irfft(np.fft.rfft(x) * np.cos(np.arange(n // 2 + 1) ** 2))

    result = snl.solve(lambda x: g(x) - g(root), np.zeros(n))
    assert result.success and result.structure == "matrix-free"
    np.testing.assert_allclose(result.x, root, atol=1e-8)


@pytest.mark.parametrize("kind", ["grid", "products", "border"])
def test_memory_is_free_when_solve_returns(kind):
    grid = Cubic(laplacian(30, 30), c=0.1)
    fun = (lambda x: np.r_[grid(x[:-1]) + x[-1], x[:-1].mean() - 1]) if kind == "border" else grid
    x0, jvp = np.zeros(grid.n + (kind == "border")), grid.jvp if kind == "products" else None
    assert not leaves_arrays_behind(lambda: snl.solve(fun, x0, jvp=jvp))


def test_a_limit_on_threads_holds_inside_a_solve():
    seen = set()
    with threads.limited(1):
        snl.solve(lambda x: seen.add(threads.count()) or x - 1, [0.0])
    assert seen == {1}
