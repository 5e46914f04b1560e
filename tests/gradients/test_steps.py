"""Each parameter is differenced on its own scale."""

import numpy as np
import pytest
from numpy.linalg import LinAlgError
from numpy.testing import assert_allclose

import sparsenleq as snl

SHAPES = [
    (np.exp, np.exp),
    (np.sin, np.cos),
    (np.tanh, lambda t: np.cosh(t) ** -2),
    (lambda t: t / (1 + t), lambda t: (1 + t) ** -2.0),
    (lambda t: t * np.exp(-t * t / 9), lambda t: (1 - 2 * t * t / 9) * np.exp(-t * t / 9)),
]


def slope(g, p):
    return (snl.sensitivity(lambda x, p: x - g(p), g(p), p) @ [1.0])[0]


def test_small_parameter_beside_others():
    p = np.array([5e-3, 0.8, 2e-5, 310])
    ratio = p[0] / (p[1] - p[0])
    dx_dp = snl.sensitivity(lambda s, p: p[0] - p[1] * s / (p[2] + s), p[2] * ratio, p)
    true = [p[2] * p[1] / (p[1] - p[0]) ** 2, -p[2] * ratio / (p[1] - p[0]), ratio, 0]
    assert_allclose(dx_dp.T @ [1.0], true, rtol=1e-6)


@pytest.mark.parametrize(
    ("g", "p", "true"),
    [
        (lambda p: 1 + np.tanh(p / 1e-6), 0.0, 1e6),
        (lambda p: 2 + np.sin(p), 1e6, np.cos(1e6)),
        (lambda p: 2 + np.sin(p), 1e10, np.cos(1e10)),
        (lambda p: 1 + p / 1e14, 0.0, 1e-14),
        (lambda p: np.exp(p) - 1, 1e-9, 1),
        (lambda p: np.exp(p) - 1, 1e-14, 1),
        (lambda p: 1 + np.tanh(p / 1e-9), 1e-30, 1e9),
        (lambda p: 1 + np.maximum(p - 5, 0), 1.0, 0),
        (lambda p: 1 + np.abs(p - 1), 1 + 1e-7, 1),
        (lambda p: 1 + p**2, 0.0, 0),
        (lambda p: p**3, 0.0, 0),
        (lambda p: 1 + p / 1e-9 * np.exp(-((p / 1e-9) ** 2)), 1e-24, 1e9),
        (lambda p: 1 + (p / 1e-3) ** 3, 0.0, 0),
        (lambda p: np.exp(p / 1e-9), 0.0, 1e9),
        (lambda p: np.sqrt(p), 1e-20, 5e9),
    ],
)
def test_scale_that_the_parameter_does_not_tell(g, p, true):
    assert slope(g, p) == pytest.approx(true, rel=1e-5, abs=0 if true else 1e-9)


@pytest.mark.parametrize(
    ("g", "p"),
    [
        (lambda p: 1 + np.abs(p), 0.0),
        (lambda p: 1 + np.maximum(p - 2, 0), 2.0),
        (lambda p: 1 + np.sqrt(p), 0.0),
        (lambda p: 1 + np.cbrt(p), 0.0),
        (lambda p: 1.0 + (p >= 1), 1.0),
        (lambda p: 1 + p + 1e-5 * np.sin(1e17 * p), 1.0),
    ],
)
def test_no_derivative_is_an_error(g, p):
    with pytest.raises(LinAlgError, match="no two difference steps agree"):
        slope(g, p)


@pytest.mark.parametrize("seed", range(12))
def test_parameters_over_twenty_decades(seed):
    """Each is of the size of its scale, or zero, or far below it, or far from zero."""
    random = np.random.default_rng(seed)
    m = (5, 20, 150)[seed % 3]
    scales, shapes = 10 ** random.uniform(-10, 10, m), random.integers(len(SHAPES), size=m)
    centres = scales * random.choice([0, 0, 0, 1e4], m)
    p = centres + scales * random.choice([0, 1e-12, 1, 1], m) * random.uniform(0.2, 1.2, m)

    def g(p, order):
        return np.choose(shapes, [shape[order]((p - centres) / scales) for shape in SHAPES])

    def fun(x, p):
        return x**3 - 9 - g(p, 0) - np.roll(g(p, 0), 1) / 2

    x = np.cbrt(-fun(0, p))
    true = (np.diag(g(p, 1)) + np.roll(np.diag(g(p, 1)), 1, 0) / 2) / (3 * x[:, None] ** 2)
    assert_allclose(snl.sensitivity(fun, x, p) @ np.diag(scales), true, rtol=1e-4, atol=1e-9)
