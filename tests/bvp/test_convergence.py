"""Accuracy, the adaptive mesh and the cost, on problems with known answers."""

import tracemalloc

import numpy as np
import pytest

import sparsenleq as snl
from bench import bvp as bench
from bench.models.cash_mazzia import PROBLEMS
from tests.bvp.cases import bratu, bratu_exact, counted, error, layer
from tests.bvp.classics import CLASSICS, start


@pytest.mark.parametrize("level", ["moderate", "hard"])
@pytest.mark.parametrize("name", PROBLEMS)
def test_cash_mazzia_from_eleven_nodes(name, level):
    problem = PROBLEMS[name]
    value = getattr(problem, level)
    result = snl.solve_bvp(*bench.arguments(problem, value), tol=1e-6)
    assert result.success, result.message
    assert result.x.size < 20_000
    if problem.exact:
        assert bench.error(problem, value, result) < 1e-6


@pytest.mark.parametrize("case", CLASSICS)
def test_classic(case):
    arguments, measure, truth = case()
    result = snl.solve_bvp(**arguments, tol=1e-6)
    assert result.success, result.message
    assert measure(result) == pytest.approx(truth(), rel=1e-6)


def test_order_is_four():
    errors = []
    for nodes in (11, 21, 41):
        problem = layer(0.5, nodes)
        result = snl.solve_bvp(**problem)
        np.testing.assert_array_equal(result.x, problem["x"])
        errors.append(error(result, lambda x: np.exp(-2 * x)))
    np.testing.assert_allclose(-np.diff(np.log2(errors)), 4, atol=0.2)


def test_nodes_move_to_the_layer_and_leave_the_rest():
    result = snl.solve_bvp(**layer(1e-3, nodes=3001), tol=1e-6)
    assert error(result, lambda x: np.exp(-1e3 * x)) < 1e-6
    h = np.diff(result.x) * 3000  # in units of the first mesh's intervals
    assert result.x.size < 1500 and h[0] < 0.5 and h[-1] > 2


def test_two_nodes_are_enough_to_start():
    assert error(snl.solve_bvp(**bratu(nodes=2), tol=1e-6), bratu_exact) < 1e-6


def test_stiff_problem_whose_equations_are_limited_by_rounding():
    problem, value = PROBLEMS["T7"], 1.5e-7
    result = snl.solve_bvp(*bench.arguments(problem, value), tol=1e-6)
    assert result.success and bench.error(problem, value, result) < 1e-6


def test_solution_close_to_a_fold():
    result = snl.solve_bvp(**bratu(3.5138), tol=1e-7)
    assert error(result, lambda x: bratu_exact(x, 3.5138)) < 1e-6


def test_solution_close_to_resonance():
    k = np.pi - 1e-4
    problem = {"fun": lambda x, y: (y[1], -(k**2) * y[0]), "bc": lambda a, b: [a[0], b[0] - 1]}
    result = snl.solve_bvp(**problem, **start(0, 1, 0, 0))
    assert error(result, lambda x: np.sin(k * x) / np.sin(k)) * np.sin(k) < 2e-3


def test_solution_is_a_good_guess_for_itself():
    first, sizes = snl.solve_bvp(**layer(1e-3), tol=1e-6), []
    problem = layer(1e-3) | {"x": first.x, "y": first.y}
    again = snl.solve_bvp(**problem | {"fun": counted(problem["fun"], sizes)}, tol=1e-6)
    assert again.success and max(sizes) == first.x.size


def test_work_and_memory_are_linear_in_the_nodes():
    snl.solve_bvp(**bratu(nodes=20_001))  # loads the kernels
    costs = []
    for nodes in (20_001, 100_001):
        problem, sizes = bratu(nodes=nodes), []
        tracemalloc.start()
        result = snl.solve_bvp(**problem | {"fun": counted(problem["fun"], sizes)}, tol=1e-8)
        costs.append(np.array([sum(sizes), tracemalloc.get_traced_memory()[1]]) / nodes)
        tracemalloc.stop()
        assert error(result, bratu_exact) < 1e-9 and result.x.size == nodes
        assert len(sizes) < 300  # every call is vectorised
    assert (costs[1] < 1.5 * costs[0]).all()
