"""Ill-conditioned problems, on which a small residual says little about x."""

import numpy as np
import pytest
from scipy import sparse

import sparsenleq as snl
from tests.systems import (
    ALL_METHODS,
    TROESCH,
    bratu,
    bratu_solution,
    grid,
    laplacian,
    second_difference,
    solved,
    troesch,
)

N = 99_999


@pytest.mark.parametrize("method", ["auto", "newton", "pseudo-transient"])
def test_troesch(method):
    result = snl.solve(troesch, np.zeros(N), method=method)
    assert result.success
    assert result.structure == "banded (1, 1)"
    assert result.x[89_999] == pytest.approx(TROESCH, abs=1e-7)


@pytest.mark.parametrize(
    ("rows", "unit"), [(1, 1), (N**2, 1), (1e-20, 1), (1, 1e5), (1, 1e-9), (1e150, 1), (1e-150, 1)]
)
def test_bratu_in_any_units(rows, unit):
    result = snl.solve(lambda y: rows * bratu(y / unit), np.zeros(N))
    assert result.success
    assert np.abs(result.x / unit - bratu_solution(N)).max() < 1e-8
    assert result.nfev < 200


def test_bratu_as_a_matrix_product():
    A = laplacian(N, 1) * (N + 1.0) ** 2
    solved(lambda u: 3 * np.exp(u) - A @ u, np.zeros(N), bratu_solution(N), atol=1e-7)


def test_tiny_root_of_the_papers_problem():
    def fun(x):
        return 2 * x - second_difference(x) + (np.sin(x) - 1) / (N + 1) ** 2

    result = snl.solve(fun, np.full(N, 4.0))
    assert result.success
    assert result.x[N // 2] == pytest.approx(0.5 / (N + 1) ** 2, rel=1e-8, abs=0)


def test_nonlinear_gradient():
    def fun(u):  # u'' + u'^2 = 0
        padded = np.concatenate([[0], u, [1]])
        return second_difference(u, right=1.0) + (padded[2:] - padded[:-2]) ** 2 / 4

    solved(fun, np.zeros(N), np.log1p((np.e - 1) * grid(N)), atol=1e-8)


def test_solution_with_a_zero_crossing_and_tails():
    exact = (t := grid(N) - 0.5) * np.exp(-4000 * t**2)

    def operator(u):
        return 1e4 * second_difference(u) - u - 100 * u**3

    b = operator(exact)
    assert solved(lambda u: operator(u) - b, np.zeros(N), exact, atol=1e-10).nfev < 80


def test_beyond_the_fold_there_is_no_root():
    assert not snl.solve(bratu, np.zeros(2000), 3.6).success


@pytest.mark.parametrize("method", ALL_METHODS)
def test_any_success_is_accurate(method):
    n = 1500
    reference = snl.solve(bratu, np.zeros(n)).x
    start = reference + 1e-4 * np.sin(np.pi * grid(n))  # its residual is only 3e-10
    result = snl.solve(bratu, start, method=method, max_iter=150)
    assert not result.success or np.abs(result.x - reference).max() < 1e-7


def test_rounding_level_that_leaves_x_open_is_no_success():
    n = 50_000  # the condition number is n^4

    def fun(u):
        A = laplacian(n, 1)
        return (A @ A) @ u - np.pi**4 * np.sin(np.pi * grid(n)) / (n + 1.0) ** 4

    result = snl.solve(fun, np.zeros(n), bandwidth=(2, 2), method="trust-region", max_iter=10)
    assert not result.success or np.abs(result.x - np.sin(np.pi * grid(n))).max() < 1e-3


def test_inconsistent_neumann_problem_cannot_drift_to_success():
    n = 5000

    def fun(u):
        return second_difference(u, u[0], u[-1]) * n**2 - np.cos(np.pi * grid(n)) - 1e-3

    assert not snl.solve(fun, np.full(n, 300.0)).success


@pytest.mark.parametrize("n", [900, 5000])
@pytest.mark.parametrize("coarsened", [lambda u: u.astype("f").astype(float), lambda u: u.round(6)])
def test_noise_on_a_fine_grid_does_not_pass_for_a_root(coarsened, n):
    result = snl.solve(lambda u: bratu(coarsened(u)), np.zeros(n), max_iter=200)
    assert not result.success or np.abs(result.x - bratu_solution(n)).max() < 1e-3


@pytest.mark.parametrize("hinted", [False, True])
def test_one_full_row(hinted):
    n = 6000
    exact = bratu_solution(n)

    def fun(z):  # the strength is unknown, and the mean is given
        return np.append(bratu(z[:-1], z[-1]), z[:-1].mean() - exact.mean())

    border = np.ones((n, 1))
    pattern = sparse.block_array([[laplacian(n, 1), border], [border.T, None]]) if hinted else None
    start = np.append(0.9 * exact, 2.5)
    assert solved(fun, start, np.append(exact, 3), atol=1e-6, sparsity=pattern).nfev < 5000


@pytest.mark.parametrize("order", [1, 2, 3, np.inf])
def test_ftol_means_the_residual_alone(order):
    result = snl.solve(troesch, np.zeros(500), ftol=1e-4, norm=order)
    assert result.status is snl.Status.RESIDUAL_TOLERANCE
    assert np.linalg.norm(result.fun, order) <= 1e-4
    earlier = snl.solve(troesch, np.zeros(500), ftol=1e-4, norm=order, max_iter=result.nit - 1)
    assert np.linalg.norm(earlier.fun, order) > 1e-4
    assert earlier.status is snl.Status.MAX_ITER


def test_ftol_below_rounding_is_named():
    result = snl.solve(lambda u: N**2 * bratu(u), np.zeros(N), ftol=1e-10)
    assert result.status is snl.Status.FTOL_TOO_SMALL
    assert result.nfev < 300


def test_a_looser_xtol_stops_sooner():
    tight, loose = (snl.solve(troesch, np.zeros(2000), xtol=xtol) for xtol in (1e-14, 1e-3))
    assert tight.success and loose.success
    assert loose.nfev < tight.nfev
    assert np.abs(loose.x - tight.x).max() < 1e-3
