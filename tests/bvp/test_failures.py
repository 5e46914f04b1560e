"""Bad input raises a clear error, and a problem that is not solved says why."""

import numpy as np
import pytest

import sparsenleq as snl
from sparsenleq.core import memory
from tests.bvp.cases import bratu, counted, emden, layer, string, zero_ends
from tests.bvp.classics import start

BAD = [
    ({"bc": lambda a, b: [a[0]]}, "1 conditions, but 2 equations"),
    ({"bc": lambda a, b: [a[0], b[0], a[1]]}, "3 conditions"),
    ({"bc": lambda a, b: None}, "what bc returns"),
    ({"bc": lambda a, b: [a[0], np.nan]}, "bc is not finite"),
    ({"fun": lambda x, y: y.T}, r"shape \(11, 2\), but must have shape \(2, 11\)"),
    ({"fun": lambda x, y: [y[1], y[1, 1:]]}, "what fun returns must be one regular array"),
    ({"fun": lambda x, y: 1j * y}, "Give y a complex type"),
    ({"fun": lambda x, y: y / x}, "fun is not finite at the guess, at x = 0"),
    ({"x": np.linspace(1, 0, 11)}, "increase strictly"),
    ({"x": np.r_[0, np.linspace(0, 1, 10)]}, r"x\[0\] = 0.0 and x\[1\] = 0.0"),
    ({"x": np.zeros((11, 1))}, "x must be a real vector"),
    ({"x": [0], "y": [[0], [0]]}, "2 or more nodes"),
    ({"x": np.r_[:10, np.inf]}, "x has an entry that is not finite"),
    ({"y": np.zeros((11, 2))}, r"must have shape \(n, 11\)"),
    ({"y": np.zeros(11)}, r"must have shape \(n, 11\)"),
    ({"y": np.full((2, 11), np.nan)}, "y has an entry that is not finite"),
    ({"p": [[1.0]]}, "p must be a vector"),
    ({"S": np.eye(3)}, r"S has shape \(3, 3\)"),
    ({"fun_jac": lambda x, y: np.eye(2)}, "df_dy from fun_jac has shape"),
    ({"bc_jac": lambda a, b: [np.eye(2)]}, "bc_jac must return 2 arrays"),
    ({"bc_jac": lambda a, b: [np.eye(2), np.eye(3)]}, "dbc_dyb from bc_jac has shape"),
    ({"tol": 0}, "tol must be positive"),
    ({"bc_tol": np.nan}, "bc_tol must be positive"),
    ({"max_nodes": -1}, "max_nodes must be positive"),
    ({"verbose": 3}, "verbose must be 0, 1 or 2"),
]


@pytest.mark.parametrize(("change", "words"), BAD)
def test_bad_value(change, words):
    with pytest.raises(ValueError, match=words):
        snl.solve_bvp(**bratu() | change)


@pytest.mark.parametrize("change", [{"fun": None}, {"bc_jac": np.eye(2)}, {"tol": "1e-3"}])
def test_bad_type(change):
    with pytest.raises(TypeError, match=f"{next(iter(change))} must be"):
        snl.solve_bvp(**bratu() | change)


@pytest.mark.parametrize(
    "bc", [lambda a, b: (a[0] == 1, b[0] == 2), lambda a, b: [a[0] == 1, b[0]]]
)
def test_a_condition_that_is_a_comparison(bc):
    with pytest.raises(TypeError, match="bc returned True or False"):
        snl.solve_bvp(**bratu() | {"bc": bc})


def test_a_row_may_be_a_constant():
    result = snl.solve_bvp(**bratu() | {"fun": lambda x, y: (y[1], -2.0)})
    np.testing.assert_allclose(result.y[0], result.x * (1 - result.x), atol=1e-10)


def test_parameter_needs_a_condition_of_its_own():
    with pytest.raises(ValueError, match="1 unknown parameters need 3"):
        snl.solve_bvp(**string() | {"bc": lambda a, b, p: [a[0], b[0]]})


def test_error_in_fun_reaches_the_caller():
    def fun(x, y):
        if y[0].max() > 0.1:
            raise KeyError("mine")
        return bratu()["fun"](x, y)

    with pytest.raises(KeyError, match="mine"):
        snl.solve_bvp(**bratu() | {"fun": fun})


def test_max_nodes():
    result = snl.solve_bvp(**layer(1e-2), tol=1e-8, max_nodes=50)
    assert (result.status, result.success) == (1, False) and "max_nodes" in result.message
    assert result.x.size <= 50 and result.rms_residuals.max() > 1e-8


def test_memory_limits_the_mesh(monkeypatch):
    assert snl.solve_bvp(**bratu(), tol=1e-11).x.size > 500
    monkeypatch.setattr(memory, "available", lambda: 500_000)
    result = snl.solve_bvp(**bratu(), tol=1e-11)
    assert result.status == 1 and result.x.size < 500


def test_conditions_that_contradict_the_singular_term():
    problem = emden() | {"bc": lambda a, b: [a[1] - 1, b[0] - 0.5]}
    result = snl.solve_bvp(**problem, max_nodes=200)
    assert (result.status, result.success) == (3, False) and "S y(a) = 0" in result.message


def test_bc_tol_below_rounding():
    problem = bratu(1.0, 1.0) | {"bc": lambda a, b: [a[0] ** 2 - 2e-2, 1e9 * (b[0] - 0.5) + 1e-9]}
    problem["y"] += 0.1
    result = snl.solve_bvp(**problem, bc_tol=1e-12)
    assert result.status == 3 and "bc_tol" in result.message


def oscillator(frequency, bc):
    return {"fun": lambda x, y: (y[1], 1 - frequency**2 * y[0]), "bc": bc} | start(0, 1, 0, 0)


WITHOUT_SOLUTION = {
    "beyond a fold": bratu(4.0),
    "just beyond a fold": bratu(3.514),
    "resonance": oscillator(np.pi, zero_ends),
    "unbalanced flux": oscillator(0, lambda a, b: [a[1], b[1]]),
    "contradictory conditions": oscillator(1, lambda a, b: [a[0], a[0] - 1]),
}


@pytest.mark.parametrize("name", WITHOUT_SOLUTION)
def test_problem_without_a_solution_fails_promptly(name):
    problem, sizes = WITHOUT_SOLUTION[name], []
    result = snl.solve_bvp(**problem | {"fun": counted(problem["fun"], sizes)})
    assert (result.status, result.success) == (2, False)
    assert "no solution" in result.message or "singular" in result.message
    assert max(sizes) < 20_000


def test_many_components_without_a_solution_fail_on_few_nodes():
    def fun(x, y):
        return np.vstack((y[20:], -4 * np.exp(y[:20])))  # Bratu's fold is at 3.51

    x = np.linspace(0, 1, 11)
    result = snl.solve_bvp(fun, lambda a, b: np.r_[a[:20], b[:20]], x, np.zeros((40, 11)))
    assert result.status == 2 and result.x.size < 200


@pytest.mark.parametrize("tol", [0.1, 1e-3])
def test_resonance_on_a_fine_mesh_is_no_success(tol):
    """Here rounding, more than the mesh, decides how large the spurious solution is."""
    problem = oscillator(np.pi, zero_ends) | start(0, 1, 0, 0, nodes=3001)
    assert not snl.solve_bvp(**problem, tol=tol, max_nodes=30_000).success


def test_solution_with_a_pole_is_no_success():
    """y' = 1 + y^2 from y(0) = 0 is tan x, which does not reach x = 2."""
    problem = {"fun": lambda x, y: 1 + y**2, "bc": lambda a, b: a} | start(0, 2, 0)
    assert not snl.solve_bvp(**problem, max_nodes=1000).success
