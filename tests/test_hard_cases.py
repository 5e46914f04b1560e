"""Small inputs of the kinds that break root finders."""

import math

import numpy as np
import pytest

import sparsenleq as snl
from sparsenleq import Status
from tests.systems import ALL_METHODS, Cubic, solved


def freudenstein(p):
    x, y = p
    return [x + y * (y * (5 - y) - 2) - 13, x + y * (y * (1 + y) - 14) - 29]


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


def test_zero_derivative_at_the_start():
    result = snl.solve(lambda x: x**2 - 2 * x, 1.0)
    assert result.success
    assert min(abs(result.x), abs(result.x - 2)) < 1e-8


def test_far_root_takes_three_iterations():
    assert solved(lambda x: x - 1e6, 0.0, 1e6).nit <= 3


def test_start_at_the_root():
    assert solved(lambda x: x**3, 0.0, 0).nit == 0
    assert solved(lambda x: x**2 - 2, 2**0.5, 2**0.5).nit == 0


@pytest.mark.parametrize("n", [1, 2000])
@pytest.mark.parametrize("hint", [{}, {"bandwidth": (1, 1)}, {"jvp": lambda x, v: 2 * x * v}])
def test_minimum_is_named(n, hint):
    result = snl.solve(lambda x: x**2 + 1, np.ones(n), **hint)
    assert result.status is Status.LOCAL_MINIMUM
    assert "minimum of the residual" in result.message
    assert np.abs(result.x).max() < 1e-3


@pytest.mark.parametrize("start", [(15, -2), (0.5, -2)])
def test_local_minimum_on_the_way(start):
    result = solved(freudenstein, start, (5, 4))
    assert result.attempts[0].method == "trust-region"
    assert result.attempts[-1].method == result.method
    assert sum(attempt.nit for attempt in result.attempts) == result.nit == len(result.history)


def test_a_named_method_does_not_fall_back():
    result = snl.solve(lambda x: x**3 - 3 * x + 3, 3.0, method="trust-region")
    assert result.status is Status.LOCAL_MINIMUM
    assert len(result.attempts) == 1


def test_step_leaves_the_domain():
    def fun(p):
        return [78 * p[0] ** 0.3 * p[1] ** 0.8 - 376, 77 * p[0] ** 0.5 * p[1] - 770]

    solved(fun, (1, 1), (14.7593617586, 2.6029523096))


def test_gap_of_nan():
    result = snl.solve(lambda x: np.where((abs(x) > 0.2) & (abs(x) < 1), np.nan, x**3), [1.1] * 3)
    assert np.abs(result.x).max() < 1e-8 if result.success else np.isfinite(result.x).all()
    assert result.nfev < 20_000


def test_failure_shows_the_residuals_error():
    result = snl.solve(lambda x: math.sqrt(x - 1) + 1, 2.0)
    assert result.status is Status.DOMAIN_ERROR
    assert "ValueError" in result.message


def test_runaway_is_named():
    assert snl.solve(lambda x: 1 / x, 1.0).status is Status.DIVERGED


def test_a_root_may_be_a_whole_region():
    assert snl.solve(lambda x: np.sqrt(np.maximum(1 - x, 0)), 0.0).success


def test_a_faint_row_is_not_hidden_by_a_wrong_jacobian():
    fun, jac = lambda x: [x[0] ** 2 - 2, 1e-9 * (x[1] - 2)], lambda x: np.diag([2 * x[0], 1.0])
    assert snl.solve(fun, [1.0, 1.0], jac=jac).status is Status.WRONG_JACOBIAN


def test_a_faint_row_is_not_hidden_by_an_old_jacobian():
    solver = snl.Solver(lambda x, k, a: k * (x**3 + x - a))
    x = solver.solve([0.0, 0.0], (1.0, 2.0)).x
    np.testing.assert_allclose(solver.solve(x, (np.array([1, 1e-20]), np.array([2, 10]))).x, [1, 2])


def test_faint_rows_are_not_hidden_from_a_krylov_method():
    weights, b = np.resize([1, 1e-16], 600), np.linspace(2, 3, 600)
    result = snl.solve(
        lambda x: weights * (x**3 + 0.1 * x.mean() - b), np.ones(600), method="newton", max_iter=15
    )
    assert not result.success or np.abs(result.fun / weights).max() < 1e-6


def test_expanded_double_root():
    solved(lambda x: x * x - 2 * x + 1 - 1e-17, 3.0, 1, rtol=1e-7)


def test_roots_that_form_a_line():
    result = snl.solve(lambda p: [np.sin(p.sum()) - 0.3, 3 * (np.sin(p.sum()) - 0.3)], [0.1, 0.7])
    assert result.success
    assert np.sin(result.x.sum()) == pytest.approx(0.3, abs=1e-12)


@pytest.mark.parametrize("copies", [1, 2000])
@pytest.mark.parametrize("start", [(1e-9, 1e7), (5e-9, 3e7)])
def test_unknowns_of_very_different_size(start, copies):
    def fun(p):
        a, b = p[:, 0] / 1e-9, p[:, 1] / 1e7
        return np.column_stack([a**2 - 4 + 0.1 * b**2, b**3 - a])

    b = max(np.roots([1, 0, 0, 0, 0.1, 0, -4]), key=lambda root: root.real).real
    solved(fun, np.tile(start, (copies, 1)), np.tile([1e-9 * b**3, 1e7 * b], (copies, 1)))


def test_a_tiny_unknown_that_converges_late():
    solved(lambda p: [np.exp(p[0] / 1e-9) - 2, p[1] - 1e7], [3e-8, 0], [1e-9 * math.log(2), 1e7])


def test_one_unknown_has_a_singular_root_at_zero():
    solved(lambda p: [p[0] ** 2, p[1] ** 2 - 2], [1, 1], [0, 2**0.5], atol=1e-12)


def test_complex_unknowns():
    def fun(p):
        a, b = 1 + 1j + p[0] + 2 * p[1], -1j - 2 * p[0] + 3**0.5 * p[1]
        return [a - 1 / (1 - 1 / b), 2 / (b - 4 / a) - 1]

    x, y = snl.solve(fun, [1 + 1j, 1 + 1j]).x
    assert abs(-1j - 2 * x + 3**0.5 * y - 3) == pytest.approx(5**0.5)


def test_residual_need_not_be_holomorphic():
    solved(lambda z: z + 0.5 * np.conj(z) - (3 + 1j), 0j, 2 + 2j)


@pytest.mark.parametrize("given", ["nothing", "jac", "jvp", "bandwidth", "sparsity"])
def test_complex_banded(given):
    system = Cubic.banded(300, (-1, 4 + 1j, -1j))
    system.x0 = system.x0 + 0j
    hints = {"jac": system.jac, "jvp": system.jvp, "bandwidth": (1, 1), "sparsity": system.A}
    system.solve(**{k: v for k, v in hints.items() if k == given})


@pytest.mark.parametrize("method", ALL_METHODS)
def test_large_and_dense(method):
    root = next(r.real for r in np.roots([0.1, 0, 1, -1]) if abs(r.imag) < 1e-9)
    result = solved(lambda x: x + 0.1 * x.mean() ** 3 - 1, np.zeros(100_000), root, method=method)
    assert result.structure in ("matrix-free", None)
    assert result.nfev < 300
