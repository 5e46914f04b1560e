"""The guess at a narrow band, and what becomes of one that is wrong."""

import numpy as np
import pytest

import sparsenleq as snl

N = 12_000
ROOT = 1 + 0.5 * np.sin(np.arange(N) / 7)


def plain(u):
    return 3 * u - np.diff(u, 2, prepend=0, append=0) + u**3


def ring(u):
    return 3 * u - np.diff(u, 2, prepend=u[-1], append=u[0]) + u**3


def one_sided(u):
    return np.append(plain(u)[:-1], 3 * u[-1] - 4 * u[-2] + 2 * u[-3])


def hidden_at_zero(u):
    return plain(u) + np.append([0, 0], u[:-2] * u[1:-1])


@pytest.mark.parametrize(
    ("operator", "structure"),
    [
        (plain, "banded (1, 1)"),
        (ring, "sparse"),
        (one_sided, "banded (2, 1)"),
        (hidden_at_zero, "banded (2, 1)"),
    ],
)
def test_the_true_structure_is_reached_within_a_few_jacobians(operator, structure):
    b = operator(ROOT)
    result = snl.solve(lambda u: operator(u) - b, np.zeros(N))
    assert result.success and result.structure == structure and result.nfev < 70
    np.testing.assert_allclose(result.x, ROOT, rtol=1e-9)


def test_a_plain_band_costs_three_calls_more_than_its_hint():
    b = plain(ROOT)
    guessed, hinted = (
        snl.solve(lambda u: plain(u) - b, np.ones(N), **hint)
        for hint in ({}, {"bandwidth": (1, 1)})
    )
    assert guessed.nfev <= hinted.nfev + 3
