"""A root that is one of a continuous family is accepted, and is called not unique."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import sparsenleq as snl
from tests.systems import second_difference, solved


@pytest.mark.parametrize("n", [30, 1500, 100_000])
@pytest.mark.parametrize("ends", ["neumann", "periodic"])
def test_family_of_roots(n, ends):
    waves = 1 if ends == "neumann" else 2
    source = np.cos(waves * np.pi * (np.arange(n) + 0.5) / n)

    def fun(u):
        left, right = (u[0], u[-1]) if ends == "neumann" else (u[-1], u[0])
        return second_difference(u, left, right) * n**2 + source

    result = snl.solve(fun, np.zeros(n))
    assert result.success and "not unique" in result.message
    exact = source / (2 * n * np.sin(waves * np.pi / (2 * n))) ** 2
    assert np.abs(result.x - result.x.mean() - exact).max() < 1e-7
    assert "not unique" in snl.solve(fun, result.x).message


@pytest.mark.parametrize("keywords", [{}, {"preconditioner": "amg"}])
def test_family_of_roots_on_a_grid(keywords):
    m = 60
    source = np.cos(np.pi * (np.arange(m) + 0.5) / m)[:, None] * np.ones(m)

    def fun(u):
        p = np.pad(u, 1, "edge")
        return (p[2:, 1:-1] + p[:-2, 1:-1] + p[1:-1, 2:] + p[1:-1, :-2] - 4 * u) * m**2 + source

    result = snl.solve(fun, np.zeros((m, m)), **keywords)
    assert result.success and "not unique" in result.message
    exact = source / (2 * m * np.sin(np.pi / (2 * m))) ** 2
    assert np.abs(result.x - result.x.mean() - exact).max() < 1e-8


def test_a_multiple_root_is_unique():
    assert "unique" not in solved(lambda x: (x - 1) ** 2, 3.0, 1).message


def test_a_root_may_be_a_whole_region():
    assert snl.solve(lambda x: np.sqrt(np.maximum(1 - x, 0)), 0.0).success


def test_roots_that_form_a_line():
    result = snl.solve(lambda p: [np.sin(p.sum()) - 0.3, 3 * (np.sin(p.sum()) - 0.3)], [0.1, 0.7])
    assert result.success
    assert np.sin(result.x.sum()) == pytest.approx(0.3, abs=1e-12)


@pytest.mark.parametrize("excess", [0.0, 1e-9])
def test_a_family_of_roots_along_which_f_overflows(excess):
    """Matrix scaling in logarithms. Only u + v is fixed, and only if the two totals agree."""
    n, offsets = 3000, np.arange(-10, 11)
    K = sparse.diags_array(np.exp(-(offsets**2) / 20), offsets=offsets, shape=(n, n)).tocsr()
    a, b = 1 + 0.1 * np.sin(np.arange(n) / 3), 1 + 0.1 * np.cos(np.arange(n) / 3)
    b *= (1 + excess) * a.sum() / b.sum()

    def fun(z):
        u, v = np.exp(z)
        return np.array([u * (K @ v) - a, v * (K @ u) - b])

    result = snl.solve(fun, np.zeros((2, n)), method="trust-region", max_iter=30)
    assert result.success == ("not unique" in result.message) == (excess == 0)
    assert excess or np.abs(result.fun).max() < 1e-13


def test_locked_phases_that_pass_through_zero():
    """Kuramoto's oscillators. Rounding errors gather in the rows of the smallest phases."""
    n, random = 3000, np.random.default_rng(1)
    i, j = np.hstack([random.integers(n, size=(2, 3 * n)), [range(n), np.roll(range(n), 1)]])

    def pull(phases):
        sines = np.sin(phases[j] - phases[i])
        return np.bincount(i, sines, n) - np.bincount(j, sines, n)

    frequencies = -pull(root := 0.1 * random.standard_normal(n))
    result = snl.solve(
        lambda phases: frequencies + pull(phases), np.zeros(n), preconditioner="jacobi", max_iter=12
    )
    assert result.success and "not unique" in result.message
    assert np.ptp(result.x - root) < 1e-12


def test_a_solitary_wave_is_accepted_where_it_stands(n=4096):
    """The wave of Korteweg and de Vries, which any translation turns into another root."""
    z = (np.arange(n) - n // 2) * 80 / n
    symbol = 1 + (2 * np.pi * np.fft.rfftfreq(n, 80 / n)) ** 2

    def times(factor, v):
        return np.fft.irfft(factor * np.fft.rfft(v.ravel()))

    result = snl.solve(
        lambda u: times(symbol, u) - u**2,
        1.6 * np.exp(-(z**2) / 5),
        jac=lambda u: LinearOperator((n, n), lambda v: times(symbol, v) - 2 * u * v.ravel()),
        preconditioner=LinearOperator((n, n), lambda v: times(1 / symbol, v)),
    )
    assert result.success
    np.testing.assert_allclose(result.x, 1.5 / np.cosh(z / 2) ** 2, atol=1e-6)
