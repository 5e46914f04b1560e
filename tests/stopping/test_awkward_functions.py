"""Awkward functions of one or two unknowns: a root is found if and only if there is one."""

import math

import numpy as np
import pytest

import sparsenleq as snl
from tests.systems import ALL_METHODS, solved


def in_single_precision(x):
    return x.astype(np.float32) ** 2 - np.float32(2)


ROOTS = {
    "tiny start": (lambda x: x - 3, 1e-9, 3),
    "tinier start": (lambda x: x - 3, 1e-200, 3),
    "far start": (lambda x: x**3 + x - 5, 1e5, 1.5159802277),
    "farther start": (lambda x: x**2 - 4, 1e20, 2),
    "huge root": (lambda x: x - 1e15, 0.0, 1e15),
    "huge nonlinear root": (lambda x: np.log(x) - 40, 1.0, math.exp(40)),
    "tiny root": (lambda x: x - 1e-25, 1.0, 1e-25),
    "tiny nonlinear root": (lambda x: x**2 - 1e-40, 1.0, 1e-20),
    "tiny root beside zero": (lambda x: x * (x - 1e-10), 1.0, 1e-10),
    "huge offset": (lambda x: np.exp(x - 1e9) - 2, 1e9 + 3, 1e9 + math.log(2)),
    "python error": (lambda x: math.log(x), 10.0, 1),
    "python complex power": (lambda x: float(x) ** 0.5 - 0.1, 9.0, 0.01),
    "start on the edge of the domain": (lambda x: np.sqrt(1 - x) - 2, 1.0, -3),
    "arctangent": (np.arctan, 50.0, 0),
    "double root": (lambda x: (x - 1) ** 2, 3.0, 1),
    "triple root": (lambda x: (x - 1) ** 3, 3.0, 1),
    "fifth power": (lambda x: (x + 2) ** 5, 3.0, -2),
    "double root at zero": (lambda x: x**2, 1.0, 0),
    "triple root at zero": (lambda x: x**3, 1.0, 0),
    "root at zero": (lambda x: np.exp(x) - 1, 1.0, 0),
    "root at zero, with rounding": (lambda x: (x + 0.1 + 0.2) - 0.3, 1.0, 0),
    "cube root": (np.cbrt, 1.0, 0),
    "kink": (lambda x: np.abs(x - 1), 3.0, 1),
    "single precision": (in_single_precision, 1.0, 2**0.5),
    "hidden single precision": (lambda x: in_single_precision(x).astype(float), 1.0, 2**0.5),
    "noise": (lambda x: x**3 - 2 + 1e-7 * np.sin(1e13 * x), 1.0, 2 ** (1 / 3)),
}


@pytest.mark.parametrize("name", ROOTS)
def test_scalar_roots(name):
    fun, x0, root = ROOTS[name]
    rough = "precision" in name or name == "noise"
    solved(fun, x0, root, rtol=1e-6 if rough else 1e-7, atol=1e-14 * (root == 0))


@pytest.mark.parametrize("n", [40, 3000])
@pytest.mark.parametrize("name", [name for name in ROOTS if "python" not in name])
def test_the_same_in_many_unknowns(name, n):
    fun, x0, root = ROOTS[name]
    rough = "precision" in name or name == "noise"
    start = x0 * (1 - (0 if "offset" in name else 0.1) * np.linspace(0, 1, n))
    solved(fun, start, np.full(n, root), rtol=2e-6 if rough else 1e-7, atol=1e-14 * (root == 0))


NO_ROOT = {
    "parabola": (lambda x: x**2 + 1, 1.0),
    "low parabola": (lambda x: x**2 + 1e-30, 1.0),
    "far parabola": (lambda x: (x - 1e9) ** 2 + 1, 1.1e9),
    "quartic": (lambda x: (x - 1) ** 4 + 1e-8, 3.0),
    "exponential": (lambda x: np.exp(-x), 0.0),
    "far exponential": (lambda x: np.exp(x - 1e9) + 1, 1e9 + 5),
    "bell": (lambda x: np.exp(-(x**2)), 1e-3),
    "hyperbola": (lambda x: 1 / x, 1.0),
    "pole": (lambda x: 1 / (x - 1), 1 + 1e-10),
    "wave": (lambda x: np.sin(x) + 2, 1.5),
    "far wave": (lambda x: np.sin(x) + 2, 1e17),
    "jump": (lambda x: np.where(x > 1, x, x - 2), 3.0),
    "small jump": (lambda x: x - 1 + np.where(x > 1, 1e-5, -1e-5), 3.0),
    "staircase": (lambda x: np.floor(x) - 0.5, 3.2),
    "kink": (lambda x: np.abs(x - 1) + 1e-6, 3.0),
    "constant": (lambda x: 0 * x + 1e-20, 1.0),
    "edge of the domain": (lambda x: np.sqrt(x - 1) + 1e-3, 2.0),
    "square root": (lambda x: np.sqrt(np.abs(x)) + 1e-7, 2.0),
    "saturation": (lambda x: 1 - np.tanh(x), 1.0),
    "shallow far wave": (lambda x: np.sin(x) + 1.001, 1e7),
    "overloaded line": (lambda x: [x[0] - 1e7 * np.sin(x[1]), x[0] - 1.01e7], [1e7, 1.0]),
    "jump beside a large unknown": (lambda x: [x[0] - 1e6, x[1] + np.copysign(0.01, x[1])], [1, 1]),
    "inconsistent": (lambda x: [x[0] + x[1] - 1, x[0] + x[1] - 1.00001], [0.0, 0.0]),
    "tiny unknown": (lambda x: [(x[0] / 1e-9) ** 2 + 1, x[1] - 1e7], [1e-9, 1e6]),
    "faint row": (lambda x: [1e-20 * (x[0] ** 2 + 1), x[1] ** 2 - 2], [1.0, 1.0]),
}


@pytest.mark.parametrize("method", ALL_METHODS)
@pytest.mark.parametrize("name", NO_ROOT)
def test_no_root_is_no_success(name, method):
    fun, x0 = NO_ROOT[name]
    limit = 1200 if "exponential" in name else 150  # those underflow only after some 1000 steps
    result = snl.solve(fun, x0, method=method, max_iter=None if method == "auto" else limit)
    assert not result.success, result
    assert np.isfinite(result.x).all()
