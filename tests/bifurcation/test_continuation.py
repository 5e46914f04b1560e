"""Branches whose folds and ends are known."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, splu

import sparsenleq as snl
from examples import bifurcation_diagram
from sparsenleq import Status
from tests.systems import second_difference

BRATU_FOLD = 3.513830719


def bratu(u, p):
    return second_difference(u) * (u.size + 1) ** 2 + p * np.exp(u)


def cubic(x, p):
    return x**3 - 3 * x - p


def folds(branch):
    return [fold.p for fold in branch.folds]


def test_bratu_turns_and_comes_back():
    branch = snl.continuation(bratu, np.zeros(100_000), (0.5, 4), keep=np.max)
    assert branch.success and branch.status is Status.END_OF_SPAN
    assert_allclose(folds(branch), [BRATU_FOLD], rtol=0, atol=1e-6)
    assert branch.p[0] == branch.p[-1] == 0.5
    assert abs(branch.x[-1] - 5.135773) < 1e-6
    assert (np.diff(branch.x) > 0).all()


def test_points_depend_neither_on_n_nor_on_units():
    plain = snl.continuation(bratu, np.zeros(100), (0.5, 4))
    for n, x_unit, p_unit, weight in (3000, 1, 1, 1), (100, 1e-9, 1e7, 1e5), (100, 1e6, 1e-8, 1e-9):

        def fun(x, p, x_unit=x_unit, p_unit=p_unit, weight=weight):
            return weight * bratu(x / x_unit, p / p_unit)

        branch = snl.continuation(fun, np.zeros(n), (0.5 * p_unit, 4 * p_unit))
        assert_allclose(folds(branch), [BRATU_FOLD * p_unit], rtol=1e-3)
        assert abs(branch.p.size - plain.p.size) <= 4


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("width", [18, 3000])
def test_s_shaped_curve(way, width):
    branch = snl.continuation(cubic, -way * np.cbrt(width), (-way * width, way * width))
    assert branch.success and branch.p[-1] == way * width
    assert_allclose(folds(branch), [2 * way, -2 * way], rtol=1e-10)
    assert_allclose([fold.x for fold in branch.folds], [-way, way], rtol=1e-6)
    assert_allclose(cubic(branch.x, branch.p), 0, atol=1e-10 * width)


def test_a_fold_in_one_unknown_of_many():
    def fun(x, p):
        return np.r_[cubic(x[0], p), x[1:] - np.sin(p / 9)]

    branch = snl.continuation(fun, np.r_[-3, np.zeros(5000)], (-18, 18), keep=lambda x: x[0])
    assert_allclose(folds(branch), [2, -2], rtol=1e-9)


def test_dense_system():
    """Chandrasekhar's H-equation turns at an albedo of 1, where the mean of H is 2."""
    mu = (np.arange(80) + 0.5) / 80
    kernel = mu[:, None] / (mu[:, None] + mu) / 160
    branch = snl.continuation(lambda h, c: h - 1 / (1 - c * kernel @ h), np.ones(80), (0.7, 1.2))
    assert branch.success and branch.p[-1] == 0.7
    assert_allclose([(fold.p, fold.x.mean()) for fold in branch.folds], [(1, 2)], rtol=1e-6)


def test_grid():
    def fun(u, p):
        differences = (np.diff(u, 2, axis=k, prepend=0, append=0) for k in (0, 1))
        return sum(differences) * (len(u) + 1) ** 2 + p * np.exp(u)

    branch = snl.continuation(fun, np.zeros((63, 63)), (5, 8))
    assert branch.x.shape[1:] == (63, 63) and branch.p[-1] == 5
    assert_allclose(folds(branch), [6.808124], atol=1e-3)


def test_operator_with_a_preconditioner():
    n = 500
    D = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(n, n)) * (n + 1) ** 2

    def jac(u, p):
        slope = p * np.exp(u)
        return LinearOperator((n, n), lambda v: D @ v + slope * v, dtype=float)

    M = LinearOperator((n, n), splu(D.tocsc()).solve)
    branch = snl.continuation(bratu, np.zeros(n), (2, 4), jac=jac, preconditioner=M)
    assert branch.success
    assert_allclose(folds(branch), [BRATU_FOLD], atol=2e-5)


def test_closed_curve():
    branch = snl.continuation(lambda x, p: x**2 + p**2 - 1, 1.0, (-0.5, 2))
    assert branch.status is Status.END_OF_SPAN and branch.x[-1] == pytest.approx(-(0.75**0.5))
    branch = snl.continuation(lambda x, p: x**2 + (p - 1) ** 2 - 1, 0.0, (0, 3))
    assert branch.success and branch.status is Status.CLOSED_BRANCH
    assert_allclose(max(folds(branch)), 2)


@pytest.mark.parametrize(
    ("fun", "keywords", "status", "last"),
    [
        (lambda x, p: (1 - p) * x - 1, {}, Status.DIVERGED, 1),
        (lambda x, p: np.sqrt(x) + p - 1, {}, Status.DOMAIN_ERROR, 1),
        (lambda x, p: x + p - 1, {"bounds": (-0.5, 2)}, Status.ACTIVE_BOUND, 1.5),
    ],
)
def test_a_branch_that_ends_keeps_its_points(fun, keywords, status, last):
    branch = snl.continuation(fun, 1.0, (0, 2), **keywords)
    assert not branch.success and branch.status is status
    assert branch.p[-1] == pytest.approx(last, abs=1e-2) and "The last root" in branch.message
    assert_allclose(fun(branch.x, branch.p), 0, atol=1e-7)


def test_no_first_root():
    branch = snl.continuation(lambda x, p: x**2 + p, 1.0, (1, 2))
    assert not branch.success and branch.p.size == 0 and "No root" in branch.message


def test_limits_callback_and_progress(capsys):
    branch = snl.continuation(cubic, -3.0, (-18, 18), max_iter=3, verbose=True)
    assert branch.status is Status.MAX_ITER and branch.p.size == 3
    assert len(capsys.readouterr().out.splitlines()) == 5
    seen = []

    def callback(state):
        seen.append(state.p)
        if state.folds:
            raise StopIteration

    branch = snl.continuation(cubic, -3.0, (-18, 18), callback=callback)
    assert branch.status is Status.CALLBACK and seen == branch.p.tolist()
    assert len(branch.folds) == 1


def test_args_inplace_exact_derivatives_and_the_callers_data():
    @snl.rows
    def row(i, x, p, power):
        return x[i] ** power - p * (i + 1)

    def filling(x, out, p, power):
        out[:] = x**power - p * np.array([1, 2])

    x0 = np.ones(2)
    for fun, inplace in (row, False), (filling, True):
        branch = snl.continuation(fun, x0, (1, 8), (3,), inplace=inplace)
        assert_allclose(branch.x, np.cbrt(np.outer(branch.p, [1, 2])), rtol=1e-8)
        assert branch.p[-1] == 8 and x0.tolist() == [1, 1]


@pytest.mark.parametrize("span", [(1, 1), (0, np.inf), (0, np.nan), 3, (0, 1, 2), (0, 1j), "ab"])
def test_bad_span(span):
    with pytest.raises((TypeError, ValueError), match="span"):
        snl.continuation(cubic, 0.0, span)


def test_example(tmp_path):
    (ignition, extinction), *errors = bifurcation_diagram.main(30, tmp_path / "diagram.png")
    assert extinction < BRATU_FOLD < ignition and np.abs(errors).max() < 1e-6
    assert (tmp_path / "diagram.png").read_bytes().startswith(b"\x89PNG")
