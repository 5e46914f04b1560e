"""Broyden's and Anderson's compact inverses against their dense formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sparsenleq.core.vectors import Space
from sparsenleq.quasi_newton.unsymmetric import GoodBroyden, Multisecant


def inverse(B):
    columns = np.eye(B.space.n)
    for column in columns:
        B.solve(column, column)
    return columns.T


def learn(kind, n, memory):
    rng = np.random.default_rng(n)
    S = rng.normal(size=(4, n))
    Y = S @ rng.normal(size=(n, n)) - 2 * S
    B = kind(Space(n), memory)
    B.restart(-2.0)
    assert all(B.update(s, y) for s, y in zip(S, Y, strict=True))
    return B, S, Y


@pytest.mark.parametrize(("n", "memory"), [(2, 4), (20, 4), (20, None)])
def test_broyden(n, memory):
    B, S, Y = learn(GoodBroyden, n, memory)
    dense = -2 * np.eye(n)
    for s, y in zip(S, Y, strict=True):
        dense += np.outer(y - dense @ s, s) / (s @ s)
    assert_allclose(inverse(B) @ dense, np.eye(n), atol=1e-10)


def test_broyden_refuses_to_become_singular():
    B = GoodBroyden(Space(9), 2)
    assert not B.update(*np.eye(9)[:2])
    assert_allclose(inverse(B), np.eye(9))


@pytest.mark.parametrize(("n", "memory"), [(3, 4), (20, 4), (20, None)])
def test_anderson(n, memory):
    B, S, Y = learn(Multisecant, n, memory)
    dense = -np.eye(n) / 2 + (S + Y / 2).T @ np.linalg.pinv(Y.T)
    assert_allclose(inverse(B), dense, atol=1e-5)


def test_anderson_trusts_the_newer_of_two_conflicting_pairs():
    B, y = Multisecant(Space(9), 2), np.arange(9.0)
    assert B.update(2 * y, y) and B.update(3 * y, y)
    assert_allclose(inverse(B) @ y, 3 * y, rtol=1e-6)
