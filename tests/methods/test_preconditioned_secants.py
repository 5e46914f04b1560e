"""The secant methods on ill-conditioned systems, with a preconditioner given or taken."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

import sparsenleq as snl
from bench.models.classic import ornstein_zernike
from sparsenleq.core import clock
from tests.methods.test_secant_methods import GENERAL, SQUARED, SYMMETRIC, VARIANTS, each
from tests.systems import (
    TROESCH,
    Cubic,
    bratu,
    bratu_2d,
    bratu_2d_operators,
    bratu_solution,
    grid,
    laplacian,
    second_difference,
    solved,
    troesch,
)

ALL = SYMMETRIC + GENERAL
N = 2000
ROOT = np.sin(np.pi * grid(N))


def with_root(G):
    b = G(ROOT)
    return lambda u: G(u) - b


def inverse_of(A, calls=None):
    lu = splu(sparse.csc_array(A))

    def solve(r):
        if calls is not None:
            calls.append(1)
        return lu.solve(r)

    return LinearOperator(A.shape, solve, dtype=float)


@each(ALL + VARIANTS)
def test_named_alone_it_solves_boundary_value_problems(method):
    n = 19_999
    result = solved(bratu, np.zeros(n), bratu_solution(n), method=method)
    assert result.nit <= 50
    result = snl.solve(troesch, np.zeros(n), method=method)
    assert result.success and result.nit <= 100
    assert result.x[17_999] == pytest.approx(TROESCH, rel=1e-5)


@each(ALL)
def test_rough_coefficients(method):
    a = 10 ** np.random.default_rng(0).uniform(-2, 2, N + 1)
    fun = with_root(lambda u: np.sinh(4 * u) / N**2 - np.diff(a * np.diff(u, prepend=0, append=0)))
    assert solved(fun, np.zeros(N), ROOT, atol=1e-8, method=method).nit <= 60


@each(ALL)
@pytest.mark.parametrize("kind", ["amg", "poisson"])
def test_iterations_do_not_grow_with_the_grid(method, kind):
    counts = []
    for m in (30, 120):
        hints = {"preconditioner": "amg", "sparsity": laplacian(m)}
        if kind == "poisson":
            hints = {"preconditioner": bratu_2d_operators(m)["preconditioner"]}
        result = snl.solve(bratu_2d, np.zeros((m, m)), method=method, **hints)
        assert result.success and result.x.max() == pytest.approx(0.797107, abs=2 / m**2)
        assert result.preconditioner == ("amg" if kind == "amg" else "user")
        counts.append(result.nit)
    assert counts[1] <= min(counts[0] + 12, 30)  # on the coarse grid, multigrid has one level


@each(ALL + [method.published() for method in SYMMETRIC])
def test_one_application_for_each_residual_call(method):
    calls = []
    M = inverse_of(laplacian(N, 1), calls)
    result = solved(
        bratu, np.zeros(N), bratu_solution(N), 1e-5, method=method, preconditioner=M, ftol=1e-14
    )
    assert len(calls) <= result.nfev + 2  # two test its symmetry
    assert result.njev == 0


@each(ALL)
def test_a_function_of_x_is_called_again_only_when_progress_slows(method):
    calls = []

    def at(u):
        calls.append(1)
        return inverse_of(laplacian(N, 1) + sparse.diags_array(10 * np.cosh(10 * u) / N**2))

    fun = with_root(lambda u: np.sinh(10 * u) / N**2 - second_difference(u))
    result = solved(fun, np.zeros(N), ROOT, 1e-5, method=method, preconditioner=at, ftol=1e-13)
    assert 2 <= len(calls) <= result.nit / 4


@each(ALL)
@pytest.mark.parametrize("factor", [1e-9, -1e9])
def test_the_units_and_sign_of_the_preconditioner_do_not_matter(method, factor):
    M = factor * inverse_of(laplacian(N, 1))
    assert (
        solved(bratu, np.zeros(N), bratu_solution(N), 1e-5, method=method, preconditioner=M).nit
        < 20
    )


@each(SQUARED + GENERAL)
def test_indefinite_system(method):
    fun = with_root(lambda u: second_difference(u) + (60 * u + u**3) / N**2)
    solved(fun, np.zeros(N), ROOT, atol=1e-8, method=method)


@each(GENERAL)
def test_unsymmetric_system(method):
    fun = with_root(lambda u: second_difference(u) - 20 * np.diff(u + u**3, prepend=0) / N)
    solved(fun, np.zeros(N), ROOT, atol=1e-8, method=method)


@each(ALL)
def test_bounds_are_kept(method):
    G = with_root(lambda u: second_difference(u) - 50 * u**3 / N**2)

    def fun(u):
        assert u.min() >= 0 and u.max() <= 1.05
        return G(u)

    solved(fun, np.zeros(N), ROOT, atol=1e-8, method=method, bounds=(0, 1.05))


@each(ALL)
def test_a_well_conditioned_system_needs_no_jacobian(method):
    assert Cubic.banded(N).solve(method=method, ftol=1e-9).njev == 0


@pytest.mark.parametrize(
    "keywords",
    [{"method": method, "preconditioner": None} for method in ALL]
    + [
        {"method": snl.NonmonotoneBFGS.published()},
        {"method": "broyden", "preconditioner": "jacobi"},
    ],
)
def test_ill_conditioning_is_named_with_its_remedy(keywords):
    result = snl.solve(bratu, np.zeros(N), max_iter=40, ftol=1e-14, **keywords)
    assert result.status in (snl.Status.MAX_ITER, snl.Status.STALLED)
    assert "too ill-conditioned" in result.message and '"amg"' in result.message
    assert result.njev == 0 or keywords["preconditioner"] == "jacobi"


def test_a_stall_on_a_fine_grid_is_no_local_minimum():
    result = snl.solve(bratu, np.zeros(400), method="gauss-newton-broyden", preconditioner=None)
    assert result.status is snl.Status.STALLED and "too ill-conditioned" in result.message


def test_a_time_out_after_slow_progress_names_the_remedy(monkeypatch):
    steps = []
    monkeypatch.setattr(clock, "perf_counter", lambda: len(steps))
    result = snl.solve(
        bratu,
        np.zeros(N),
        method="anderson",
        preconditioner=None,
        callback=steps.append,
        max_time=40,
    )
    assert result.status is snl.Status.MAX_TIME and "ill-conditioned" in result.message


@each(ALL)
@pytest.mark.parametrize("factor", [0.0, np.nan])
def test_a_useless_preconditioner_is_named(method, factor):
    M = factor * sparse.eye_array(30)
    result = snl.solve(Cubic.banded(30), np.zeros(30), method=method, preconditioner=M)
    assert not result.success and "The preconditioner" in result.message


def test_a_solver_keeps_its_factorisation():
    solver = snl.Solver(bratu, method="inexact-bfgs", ftol=1e-14)
    second = solver.solve(solver.solve(np.zeros(N), (2.9,)).x, (3.0,))
    assert_allclose(second.x, bratu_solution(N), rtol=1e-5)
    assert second.njev == 0 and second.nit < 10


@pytest.mark.parametrize("last_bits", range(4))
def test_anderson_finds_the_physical_root_of_a_liquid(last_bits):
    """Its tail is mostly the noise of an FFT, which the difference steps must stay above."""
    model, weight = ornstein_zernike.build(), 1 + last_bits * 2.0**-50
    result = snl.solve(lambda x: weight * model.fun(x), model.x0, method="anderson", max_iter=100)
    assert result.success and model.right(result.x) and result.nfev < 600
