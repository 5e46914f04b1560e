"""What SciPy documents for its `solve_bvp`, and what ours adds."""

import pickle

import numba
import numpy as np
import pytest
from scipy import integrate
from scipy.interpolate import PPoly

import sparsenleq as snl
from tests.bvp import cases
from tests.bvp.cases import POINTS, bratu, bratu_exact, counted, emden, error, string
from tests.bvp.classics import start


def test_result_has_the_fields_and_shapes_of_scipy():
    result, theirs = snl.solve_bvp(**bratu()), integrate.solve_bvp(**bratu())
    m = result.x.size
    assert set(result) == set(theirs)
    assert (result.status, result.success, result.p) == (0, True, None)
    assert result.y.shape == result.yp.shape == (2, m) and result.rms_residuals.shape == (m - 1,)
    assert (result.x[0], result.x[-1]) == (0, 1) and (np.diff(result.x) > 0).all()
    assert result.sol(0.3).shape == (2,) and result.sol(np.zeros((3, 4))).shape == (2, 3, 4)


def test_sol_is_a_cubic_spline_with_a_continuous_derivative():
    result = snl.solve_bvp(**bratu())
    assert isinstance(result.sol, PPoly) and len(result.sol.c) == 4
    np.testing.assert_allclose(result.yp, bratu()["fun"](result.x, result.y), atol=1e-14)
    for x in (result.x, np.nextafter(result.x, -1)):  # from the right, and from the left
        np.testing.assert_allclose(result.sol(x), result.y, atol=1e-12)
        np.testing.assert_allclose(result.sol(x, 1), result.yp, atol=1e-12)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-9])
def test_tol_bounds_the_relative_residual_on_each_interval(tol):
    problem = bratu(height=2, nodes=6)
    result = snl.solve_bvp(**problem, tol=tol)
    points, weights = np.polynomial.legendre.leggauss(12)
    x = result.x[:-1, None] + np.diff(result.x)[:, None] * (1 + points) / 2
    f = np.array(problem["fun"](x, result.sol(x)))
    squares = (((result.sol(x, 1) - f) / (1 + np.abs(f))) ** 2).sum(axis=0)
    rms = np.sqrt(squares @ weights / 2)
    assert tol / 30 < result.rms_residuals.max() <= tol
    np.testing.assert_allclose(result.rms_residuals, rms, rtol=0.1, atol=tol / 100)
    assert error(result, lambda x: bratu_exact(x, upper=True)) < tol


def test_tol_below_rounding_is_raised_with_a_warning():
    with pytest.warns(UserWarning, match="tol"):
        result = snl.solve_bvp(lambda x, y: 0 * y + 1, lambda a, b: a, [0, 1], [[0, 0]], tol=1e-20)
    assert error(result, lambda x: x) < 1e-14


@pytest.mark.parametrize("height", [0, 3])
def test_guess_selects_the_solution(height):
    result = snl.solve_bvp(**bratu(1.0, height), tol=1e-6)
    assert error(result, lambda x: bratu_exact(x, 1.0, upper=height > 0)) < 1e-6


@pytest.mark.parametrize("fun_jac", [None, cases.string_fun_jac])
@pytest.mark.parametrize("bc_jac", [None, cases.string_bc_jac])
def test_unknown_parameter(fun_jac, bc_jac):
    result = snl.solve_bvp(**string(), fun_jac=fun_jac, bc_jac=bc_jac, tol=1e-7)
    assert error(result, lambda x: np.sin(2 * np.pi * x)) < 1e-7
    np.testing.assert_allclose(result.p, [2 * np.pi], rtol=1e-8)


def test_two_parameters_by_position():
    def fun(x, y, p):
        return p[0] * y + p[1]

    def bc(a, b, p):
        return [a[0], b[0] - np.expm1(2), p[0] * p[1] - 4]

    result = snl.solve_bvp(fun, bc, POINTS, [POINTS], [2.5, 1.5], None, None, None, 1e-8, 5000, 0)
    assert error(result, lambda x: np.expm1(2 * x)) < 1e-7
    np.testing.assert_allclose(result.p, [2, 2], rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "derivative"),
    [("fun", {"fun_jac": cases.string_fun_jac}), ("bc", {"bc_jac": cases.string_bc_jac})],
)
def test_derivatives_save_calls(name, derivative):
    plain, helped = [], []
    snl.solve_bvp(**string() | {name: counted(string()[name], plain)})
    assert snl.solve_bvp(**string() | {name: counted(string()[name], helped)}, **derivative).success
    assert len(helped) < 0.75 * len(plain)


def emden_jac(x, y):
    return [[0 * x, 1 + 0 * x], [-5 * y[0] ** 4, 0 * x]]


@pytest.mark.parametrize("fun_jac", [None, emden_jac])
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("a", [0, 2])
def test_singular_term(fun_jac, kind, a):
    problem = emden()
    problem |= {"x": problem["x"] + a, "y": problem["y"].astype(kind)}
    result = snl.solve_bvp(**problem, fun_jac=fun_jac, tol=1e-8)
    np.testing.assert_allclose(result.sol(POINTS + a)[0], (1 + POINTS**2 / 3) ** -0.5, atol=1e-8)
    assert result.success and result.y[1, 0] == 0
    assert result.yp[1, 0] == pytest.approx(-1 / 3)


def test_periodic_conditions():
    def fun(x, y):
        wave = np.sin(2 * np.pi * x + 1)
        return y[1], y[0] + y[0] ** 3 - (1 + 4 * np.pi**2) * wave - wave**3

    result = snl.solve_bvp(fun, lambda a, b: a - b, **start(0, 1, 0, 0), tol=1e-7)
    assert error(result, lambda x: np.sin(2 * np.pi * x + 1)) < 1e-7


def test_coupling_that_vanishes_at_the_guess():
    def bc(a, b):
        return [a[0] - 1, b[0] + a[0] * a[1] - 5]

    result = snl.solve_bvp(lambda x, y: (y[1], 0 * x), bc, **start(0, 1, 0, 0), tol=1e-8)
    assert error(result, lambda x: 1 + 2 * x) < 1e-8


@pytest.mark.parametrize("sign", [1, -1])
def test_all_conditions_at_one_end(sign):
    def bc(a, b):
        return (a - [0, 1]) if sign > 0 else (b - [np.sin(1), np.cos(1)])

    result = snl.solve_bvp(lambda x, y: (y[1], -y[0]), bc, **start(0, 1, 0, 0), tol=1e-8)
    assert error(result, np.sin) < 1e-8


@pytest.mark.parametrize("exact_derivatives", [False, True])
def test_complex_solution_and_parameter(exact_derivatives):
    derivatives = {
        "fun_jac": lambda x, y, p: ([[p[0] + 0 * x]], [y]),
        "bc_jac": lambda a, b, p: ([[1], [0]], [[0], [1]], [[0], [0]]),
    }
    result = snl.solve_bvp(
        lambda x, y, p: p[0] * y,
        lambda a, b, p: [a[0] - 1j, b[0] - 1j * np.exp(0.5 + 1j)],
        **start(0, 1, 1j),
        p=[0.0],
        tol=1e-8,
        **derivatives if exact_derivatives else {},
    )
    assert error(result, lambda x: 1j * np.exp((0.5 + 1j) * x)) < 1e-8
    assert result.p == pytest.approx([0.5 + 1j])


def test_complex_function_need_not_be_holomorphic():
    result = snl.solve_bvp(
        lambda x, y: 1j * np.abs(y) ** 2 * y, lambda a, b: a - 1.5, **start(0, 1, 1 + 0j), tol=1e-7
    )
    assert error(result, lambda x: 1.5 * np.exp(2.25j * x)) < 1e-7


def test_bc_tol_is_met_apart_from_tol():
    def bc(a, b):
        return [np.expm1(3 * a[0]), b[0] ** 3 + b[0] - 10]

    problem = {"fun": lambda x, y: (y[1], 0 * x), "bc": bc} | start(0, 1, 1, 0)
    result = snl.solve_bvp(**problem, tol=0.1, bc_tol=1e-12)
    assert error(result, lambda x: 2 * x) < 1e-12


def test_jitted_functions():
    @numba.njit
    def fun(x, y):
        out = np.empty_like(y)
        for q in range(x.size):
            out[0, q], out[1, q] = y[1, q], -3 * np.exp(y[0, q])
        return out

    result = snl.solve_bvp(**bratu() | {"fun": fun, "bc": numba.njit(cases.zero_ends)}, tol=1e-6)
    assert error(result, bratu_exact) < 1e-6


def test_functions_may_reuse_their_output_and_spoil_their_input():
    buffers = {}

    def fun(x, y):
        out = buffers.setdefault(x.size, np.empty_like(y))
        out[:] = y[1], -3 * np.exp(y[0])
        x[:] = y[:] = np.nan
        return out

    assert error(snl.solve_bvp(**bratu() | {"fun": fun}, tol=1e-6), bratu_exact) < 1e-6


@pytest.mark.parametrize("case", [string, emden])
def test_arguments_are_neither_changed_nor_shared(case):
    problem = case()
    result = snl.solve_bvp(**problem, tol=0.1)
    for name in problem.keys() - {"fun", "bc"}:
        np.testing.assert_array_equal(problem[name], case()[name])
        assert name == "S" or not np.shares_memory(problem[name], result[name])


def test_verbose(capsys):
    lines = []
    for verbose in (0, 1, 2):
        result = snl.solve_bvp(**bratu(), tol=1e-6, verbose=verbose)
        lines.append(capsys.readouterr().out.splitlines())
    assert lines[0] == [] and f"Solved in {result.niter} iterations" in lines[1][0]
    assert lines[2][1 + result.niter :] == lines[1]
    snl.solve_bvp(**bratu(), tol=1e-9, max_nodes=20, verbose=1)
    assert "max_nodes" in capsys.readouterr().out


def test_result_can_be_pickled():
    result = pickle.loads(pickle.dumps(snl.solve_bvp(**bratu())))
    assert isinstance(result, snl.BVPResult) and error(result, bratu_exact) < 1e-3


def test_plot():
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    assert snl.solve_bvp(**bratu()).plot(ax) is ax and len(ax.lines) == 2
    x, y = ax.lines[0].get_data()
    np.testing.assert_allclose(y, bratu_exact(x), atol=1e-3)
    wave = snl.solve_bvp(lambda x, y: (y[1], -y[0]), lambda a, b: a - [1, 1j], **start(0, 1, 0j, 0))
    real, imaginary = wave.plot(ax, components=1).lines[2:]
    np.testing.assert_allclose(real.get_ydata(), -np.sin(real.get_xdata()), atol=1e-3)
    np.testing.assert_allclose(imaginary.get_ydata(), np.cos(real.get_xdata()), atol=1e-3)
