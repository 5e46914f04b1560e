"""The Krylov methods and Steihaug-Toint, against dense arithmetic."""

import numpy as np
import pytest

from sparsenleq.core.vectors import Space
from sparsenleq.linear.krylov import METHODS
from sparsenleq.linear.krylov.gcr import SearchSpace
from sparsenleq.linear.krylov.task import Task
from sparsenleq.linear.steihaug import steihaug_toint
from tests.systems import laplacian


def applying(matrix):
    return lambda v, out: np.copyto(out, matrix @ v)


def symmetric(rng, eigenvalues):
    Q = np.linalg.qr(rng.normal(size=(eigenvalues.size,) * 2))[0]
    return Q * eigenvalues @ Q.T


@pytest.mark.parametrize("name", METHODS)
@pytest.mark.parametrize("seed", range(12))
def test_reaches_and_reports_its_residual(name, seed):
    rng = np.random.default_rng(seed)
    n, sign = [1, 2, 30][seed % 3], (-1) ** seed * 10.0 ** rng.integers(-20, 20)
    indefinite = rng.choice([-1, 1], n) if name in ("minres", "gmres") else 1
    A = sign * symmetric(rng, rng.uniform(1, 30, n) * indefinite)
    if name in ("gmres", "bicgstab"):
        A += sign * np.triu(rng.normal(size=(n, n)), 1)
    M = applying(symmetric(rng, rng.uniform(1, 3, n)) / sign) if seed >= 6 else None
    b, x = rng.normal(size=n), np.empty(n)
    b /= np.linalg.norm(b)
    for rtol in (0.1, 1e-10):
        outcome = METHODS[name](Task(Space(n), applying(A), M, rtol, 500), b.copy(), x)
        assert outcome.residual <= rtol
        assert np.linalg.norm(b - A @ x) == pytest.approx(outcome.residual, abs=1e-11)


def test_gmres_restarts():
    n = 700
    A, b, x = laplacian(n, 1) + 1e-4 * np.eye(n), np.eye(n)[0], np.empty(n)
    outcome = METHODS["gmres"](Task(Space(n), applying(A), None, 1e-8, 9999), b, x)
    assert outcome.iterations > 500
    assert np.linalg.norm(b - A @ x) == pytest.approx(outcome.residual, rel=1e-3)
    assert outcome.residual <= 1e-8


@pytest.mark.parametrize("seed", range(6))
def test_a_shared_search_space_repeats_no_product(seed):
    rng, n = np.random.default_rng(seed), 80
    A = symmetric(rng, rng.uniform(1, 9, n) * rng.choice([-1, 1], n)) + 0.1 * np.eye(n, k=1)
    M = applying(np.diag(rng.uniform(1, 2, n))) if seed % 2 else None
    (b, other), x = np.linalg.qr(rng.normal(size=(n, 2)))[0].T, np.empty(n)
    directions, total = SearchSpace(Space(n)), 0
    for right_side, rtol in ((b, 0.1), (b, 1e-4), (other, 1e-2), (b, 1e-10), (other, 1e-10)):
        task = Task(Space(n), applying(A), M, rtol, 500)
        total += directions.gmres(task, right_side.copy(), x).iterations
        assert np.linalg.norm(right_side - A @ x) <= 1.01 * rtol
    assert total <= n


def test_a_shared_search_space_survives_total_stagnation():
    A, b, x = np.roll(np.eye(20), 1, axis=0), np.eye(20)[0], np.empty(20)
    SearchSpace(Space(20)).gmres(Task(Space(20), applying(A), None, 1e-9, 99), b.copy(), x)
    np.testing.assert_allclose(A @ x, b, atol=1e-12)


@pytest.mark.parametrize("name", ["minres", "bicgstab"])
def test_a_solve_that_goes_nowhere_ends(name):
    """The matrix is far from symmetric, and has eigenvalues all round the origin."""
    n, rng = 400, np.random.default_rng(0)
    A, b = rng.normal(size=(n, n)), np.eye(n)[0]
    task = Task(Space(n), applying(A), None, 1e-8, 10_000, window=50)
    assert METHODS[name](task, b, np.empty(n)).iterations < 500


def truncated(H, g, radius):
    d, n = np.empty(g.size), g.size
    step = steihaug_toint(Space(n), applying(H), g, radius, d, rtol=1e-12, max_iter=5 * n)
    return d, step


@pytest.mark.parametrize("seed", range(60))
def test_steihaug_keeps_its_guarantees(seed):
    rng = np.random.default_rng(seed)
    n, radius = int(rng.integers(1, 20)), 10.0 ** rng.uniform(-3, 3)
    H, g = symmetric(rng, rng.uniform(-1 if seed % 2 else 0.1, 5, n)), rng.normal(size=n)
    d, step = truncated(H, g, radius)
    assert np.linalg.norm(d) == pytest.approx(step.length)
    assert step.length <= radius * (1 + 1e-12)
    assert step.reduction == pytest.approx(-(g @ d + d @ H @ d / 2))
    t, curvature = radius / np.linalg.norm(g), g @ H @ g
    t = min(t, g @ g / curvature) if curvature > 0 else t
    assert step.reduction >= (t * (g @ g) - t * t * curvature / 2) * (1 - 1e-12)
    if step.length < 0.999 * radius:
        np.testing.assert_allclose(d, -np.linalg.solve(H, g), atol=1e-8)


def test_steihaug_follows_negative_curvature_to_the_boundary():
    np.testing.assert_allclose(truncated(-np.eye(2), np.array([3.0, 4.0]), 10)[0], [-6, -8])


def test_steihaug_with_a_zero_gradient():
    d, step = truncated(np.eye(3), np.zeros(3), 1.0)
    assert not d.any() and step == (0, 0, 0)
