"""The compact Broyden class against the dense update formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import LinearOperator, cg

from sparsenleq.quasi_newton.operators import CompactBFGS, CompactBroydenClass


def dense_update(B, s, y, phi):
    b = B @ s
    v = y / (s @ y) - b / (s @ b)
    rank_two = np.outer(y, y) / (s @ y) - np.outer(b, b) / (s @ b)
    return B + rank_two + phi * (s @ b) * np.outer(v, v)


def dense(pairs, phi, scaled):
    """The matrix of these pairs, and whether the last one kept it positive definite."""
    s, y = pairs[-1]
    B = np.eye(len(s)) * (y @ y / (s @ y) if scaled else 1)
    for s, y in pairs:
        updated = dense_update(B, s, y, phi)
        admissible = np.linalg.eigvalsh(updated)[0] > 0
        B = updated if admissible else B
    return B, admissible


def random_pairs(rng, n, count):
    """Steps of very different lengths, each with its own positive definite matrix."""
    for _ in range(count):
        Q = np.linalg.qr(rng.normal(size=(n, n)))[0]
        s = rng.normal(size=n) * 10 ** rng.uniform(-6, 6)
        yield s, Q @ (rng.uniform(0.3, 6, n) * (Q.T @ s))


def assert_is(B, expected, rtol=1e-9):
    identity, values = np.eye(len(expected)), np.linalg.eigvalsh(expected)
    assert_allclose(B @ identity, expected, rtol=0, atol=rtol * values[-1])
    assert_allclose(B.solve(identity), np.linalg.inv(expected), rtol=0, atol=rtol / values[0])
    assert_allclose(B.extreme_eigenvalues(), values[[0, -1]], rtol=100 * rtol)


@pytest.mark.parametrize("phi", [0, 1, 0.4, 2.5, -0.3, -3])
@pytest.mark.parametrize("memory", [1, 3, None])
@pytest.mark.parametrize("scaled", [True, False])
@pytest.mark.parametrize("n", [1, 2, 6, 25])
def test_agrees_with_dense_updates(n, scaled, memory, phi):
    B, kept = CompactBroydenClass(n, phi, memory, scaled), []
    expected = np.eye(n)
    for s, y in random_pairs(np.random.default_rng(n), n, 11):
        window = [*kept, (s, y)][-(memory or 99) :]
        candidate, admissible = dense(window, phi, scaled)
        assert B.update(s, y) == admissible
        if admissible:
            kept, expected = window, candidate
            assert_allclose(B @ s, y, rtol=0, atol=1e-9 * np.linalg.norm(y))
            assert_allclose(B.solve(y), s, rtol=0, atol=1e-9 * np.linalg.norm(s))
    assert_is(B, expected)


def test_phi_is_admissible_down_to_the_singular_value():
    s, y = np.array([1.0, 0.0]), np.array([1.0, 2.0])
    critical = 1 / (1 - (s @ s) * (y @ y) / (s @ y) ** 2)
    assert CompactBroydenClass(2, 0.999 * critical).update(s, y)
    assert not CompactBroydenClass(2, critical).update(s, y)
    assert not CompactBroydenClass(2, 1.001 * critical).update(s, y)


def test_starts_as_the_identity():
    assert_is(CompactBFGS(4), np.eye(4))


def test_a_refused_pair_changes_nothing():
    B = CompactBFGS(3, memory=2)
    for s, y in random_pairs(np.random.default_rng(0), 3, 2):
        B.update(s, y)
    before, (e, f, _) = B @ np.eye(3), np.eye(3)
    for s, y in [(e, -e), (e, f), (e, f + 1e-12 * e), (0 * e, e), (e, 0 * e), (e, 1e200 * e)]:
        assert not B.update(s, y)
    assert_array_equal(B @ np.eye(3), before)


@pytest.mark.parametrize("phi", [0, 1])
@pytest.mark.parametrize("spread", [0, 1e-13, 1e-8, 1e-4])
def test_nearly_dependent_pairs(spread, phi):
    rng = np.random.default_rng(1)
    A, first = rng.uniform(1, 100, 12), rng.normal(size=12)
    pairs = [(s, A * s) for s in first + spread * rng.normal(size=(9, 12))]
    B = CompactBroydenClass(12, phi)
    assert all(B.update(s, y) for s, y in pairs)
    assert_is(B, dense(pairs[-5:], phi, True)[0])


def test_many_more_pairs_than_unknowns():
    pairs = list(random_pairs(np.random.default_rng(2), 3, 80))
    B = CompactBFGS(3, memory=None, scaled=False)
    assert all(B.update(s, y) for s, y in pairs)
    assert_is(B, dense(pairs, 0, False)[0])


@pytest.mark.parametrize("phi", [0, 1])
def test_wild_pairs_leave_it_finite_and_positive(phi):
    rng = np.random.default_rng(3)
    B = CompactBroydenClass(4, phi)
    for _ in range(150):
        s = rng.normal(size=4)
        y = s * 10 ** rng.uniform(-8, 8, 4)
        B.update(s, y)
        smallest, largest = B.extreme_eigenvalues()
        assert 0 < smallest <= largest < np.inf
        assert s @ B.solve(s) > 0


@pytest.mark.parametrize(("s_unit", "y_unit"), [(1e-60, 1e40), (1e100, 1e100), (1e30, 1e-70)])
def test_units_do_not_matter(s_unit, y_unit):
    pairs = list(random_pairs(np.random.default_rng(4), 8, 7))
    B = CompactBFGS(8)
    assert all(B.update(s_unit * s, y_unit * y) for s, y in pairs)
    assert_is(B, dense(pairs[-5:], 0, True)[0] * (y_unit / s_unit))


def test_long_vectors_against_the_two_loop_recursion():
    rng, n = np.random.default_rng(5), 100_003
    pairs = [(s, s * rng.uniform(1, 9, n)) for s in rng.normal(size=(7, n))]
    B, v = CompactBFGS(n), rng.normal(size=n)
    assert all(B.update(s, y) for s, y in pairs)

    x, alphas = v.copy(), []
    for s, y in pairs[:-6:-1]:
        alphas.append(s @ x / (s @ y))
        x -= alphas[-1] * y
    x *= pairs[-1][0] @ pairs[-1][1] / (pairs[-1][1] @ pairs[-1][1])
    for s, y in pairs[-5:]:
        x += (alphas.pop() - y @ x / (s @ y)) * s

    assert_allclose(B.solve(v), x, atol=1e-12)
    assert_allclose(B @ x, v, atol=1e-12)


def test_is_a_linear_operator_that_copies_its_input():
    B = CompactBFGS(3)
    s, y = np.array([1.0, 9, 0, 9, 0])[::2], np.array([2.0, 1, 0])
    y.flags.writeable = False
    assert B.update(s, y)
    s[:] = 7
    assert isinstance(B, LinearOperator)
    assert_allclose(B.T @ [1, 0, 0], y, atol=1e-15)
    assert_allclose(B @ np.array([1j, 0, 0]), 1j * y, atol=1e-15)
    assert_allclose(cg(B, y, rtol=1e-12)[0], [1, 0, 0], atol=1e-10)
    assert "memory=5" in repr(B)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: CompactBFGS(-1), "n must"),
        (lambda: CompactBFGS(2.5), "n must"),
        (lambda: CompactBFGS(2, memory=0), "memory must"),
        (lambda: CompactBroydenClass(2, phi=np.nan), "phi must"),
        (lambda: CompactBFGS(2).update([1, 2, 3], [1, 2]), r"s must have the shape \(2,\)"),
        (lambda: CompactBFGS(2).update([1, 2], [1, np.inf]), "y must be finite"),
        (lambda: CompactBFGS(2).update([1, 2j], [1, 2]), "s must be real"),
        (lambda: CompactBFGS(2).solve([1, 2, 3]), "v must have the shape"),
        (lambda: CompactBFGS(2) @ np.ones(3), "mismatch"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.parametrize("phi", [0, 1])
def test_unlimited_memory_keeps_the_digits_of_a_dense_matrix(phi):
    rng, A = np.random.default_rng(6), np.geomspace(1e4, 1e9, 3)
    embedding = np.linalg.qr(rng.normal(size=(40, 3)))[0]
    pairs = [(embedding @ s, embedding @ (A * s)) for s in rng.normal(size=(7, 3))]
    B = CompactBroydenClass(40, phi, memory=None, scaled=False)
    assert all(B.update(s, y) for s, y in pairs)
    assert_is(B, dense(pairs, phi, False)[0], rtol=1e-5)
