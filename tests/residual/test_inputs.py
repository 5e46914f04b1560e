"""What users pass, and what they get back."""

import multiprocessing
import pickle
import traceback
import warnings
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import sparsenleq as snl
from sparsenleq import Status
from tests.systems import Cubic, solved, troesch

TARGET = np.arange(1.0, 7.0).reshape(2, 3)


def cubes(x):
    return x**3 - TARGET**3


def read_only(array):
    array.flags.writeable = False
    return array


FORMS = {
    "list": np.ndarray.tolist,
    "tuple": lambda a: tuple(map(tuple, a)),
    "fortran": np.asfortranarray,
    "strided": lambda a: np.repeat(a, 2, axis=1)[:, ::2],
    "read-only": read_only,
    "big-endian": lambda a: a.astype(">f8"),
    "object": lambda a: a.astype(object),
    "masked": np.ma.array,
    "frame": pd.DataFrame,
    "nullable frame": lambda a: pd.DataFrame(a).astype("Float64"),
}
NARROW = {"int": lambda a: a.astype(int), "float32": np.float32, "uint8": lambda a: a.astype("u1")}


@pytest.mark.parametrize("form", [*FORMS, *NARROW])
def test_forms_of_x0(form):
    x0 = (FORMS | NARROW)[form](TARGET + 1)
    result = snl.solve(cubes, x0)
    np.testing.assert_array_equal(result.x, snl.solve(cubes, TARGET + 1).x)
    np.testing.assert_array_equal(np.asarray(x0), TARGET + 1)
    assert result.x.dtype == np.float64


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_the_residual(form):
    solved(lambda x: FORMS[form](cubes(x)), TARGET + 1, TARGET)


@pytest.mark.parametrize("x0", [1.0, 1, np.float32(1), [1.0], np.ones((1, 1, 1))])
def test_shape_is_kept(x0):
    shapes = set()
    result = solved(lambda x: shapes.add(x.shape) or x**2 - 2, x0, 2**0.5)
    assert shapes == {np.shape(x0)} == {result.x.shape} == {result.fun.shape}


@pytest.mark.parametrize("jitted", [False, True])
def test_returning_and_in_place_agree(jitted):
    def returning(x, a, b):
        return x**3 - a * b

    def in_place(x, out, a, b):
        out[:] = x**3 - a * b

    wrap = numba.njit if jitted else lambda fun: fun
    one = solved(wrap(returning), TARGET, 2.0, args=(2.0, 4.0))
    other = solved(wrap(in_place), TARGET, 2.0, args=(2.0, 4.0), inplace=True)
    assert one.nfev == other.nfev


def test_one_argument_needs_no_tuple():
    solved(lambda x, target: x - target, [0.0, 0.0], [1, 2], args=np.array([1, 2]))


def test_one_buffer_returned_every_time():
    buffer = np.empty(1)
    solved(lambda x: np.subtract(x**2, np.log1p(x), out=buffer), [1.0], 0.7468817423)


def test_residual_may_overwrite_and_keep_x():
    kept = []

    def fun(x):
        x **= 2
        kept.append((x, x.copy()))
        return x - [4, 9]

    solved(fun, [1.0, 1.0], [2, 3])
    assert all(np.array_equal(*pair) for pair in kept)


def test_every_call_is_counted():
    calls = []
    result = snl.solve(lambda u: calls.append(1) or troesch(u), np.zeros(300))
    assert result.nfev == len(calls)
    np.testing.assert_array_equal(result.fun, troesch(result.x))


def spoils_x(x, out):
    x += 1
    out[:] = x


REFUSALS = [
    ({"x0": [1, np.nan]}, ValueError, "x0 is not finite: x0\\[1\\]"),
    ({"x0": []}, ValueError, "empty"),
    ({"x0": ["a", "b"]}, TypeError, "x0 must hold numbers"),
    ({"x0": [1, None]}, TypeError, "x0 must hold numbers"),
    ({"x0": [[1], [1, 2]]}, ValueError, "regular array"),
    ({"x0": np.ma.array([1, 2], mask=[0, 1])}, ValueError, "x0 is not finite"),
    ({"fun": 3}, TypeError, "callable"),
    ({"fun": lambda x: x / 0}, ValueError, "residual at x0 is not finite"),
    ({"fun": lambda x: [1, 2, 3]}, ValueError, "3 equations for 2 unknowns.*least_squares"),
    ({"fun": lambda x: x if x[0] == 1 else x[:1]}, ValueError, "1 equations for 2"),
    ({"fun": lambda x: None}, TypeError, "inplace=True"),
    ({"fun": lambda x: x**2 + 1 + 0j}, ValueError, "complex x0"),
    ({"fun": lambda x, out: x, "inplace": True}, ValueError, "every entry of out"),
    ({"fun": spoils_x, "inplace": True}, ValueError, "changed x"),
    ({"fun": lambda x: x.T, "x0": TARGET}, ValueError, r"shape \(3, 2\) for x of shape \(2, 3\)"),
    ({"preconditioner": lambda v: v}, TypeError, "wrap yours"),
    ({"preconditioner": LinearOperator((2, 2), np.real), "x0": [1j, 2]}, ValueError, "real"),
    ({"method": "hybr"}, ValueError, "unknown method.*trust-region"),
    ({"method": 3}, TypeError, "method"),
    ({"bandwidth": (-1, 1)}, ValueError, "negative"),
    ({"bandwidth": 1}, ValueError, "two integers"),
    ({"bandwidth": (1, 1), "sparsity": np.eye(2)}, ValueError, "not both"),
    ({"sparsity": np.eye(3)}, ValueError, r"sparsity has shape \(3, 3\)"),
    ({"jac": lambda x: np.eye(3)}, ValueError, r"jac has shape \(3, 3\)"),
    ({"jac": aslinearoperator(np.eye(3))}, ValueError, r"jac has shape \(3, 3\)"),
    ({"jac": "differences"}, TypeError, "jac must be"),
    ({"jac": True}, TypeError, "write jac=function"),
    ({"tol": 1e-6}, TypeError, "xtol.*ftol|ftol.*xtol"),
    ({"options": {"maxiter": 3}}, TypeError, "max_iter"),
    ({"method": "hybr"}, ValueError, 'write method="auto"'),
    ({"method": "Newton"}, ValueError, 'write method="newton"'),
    ({"complementarity": True}, ValueError, "bounds"),
    ({"jac": 1j * np.eye(2)}, ValueError, "complex"),
    ({"jvp": lambda x, v: v[:1]}, ValueError, "jvp returned 1 values"),
    ({"linear_solver": "qr"}, ValueError, "unknown linear_solver.*gmres"),
    ({"linear_solver": lambda J: 1}, TypeError, "LinearOperator"),
    ({"preconditioner": "ssor"}, ValueError, "unknown preconditioner.*amg"),
    ({"preconditioner": sparse.eye(3)}, ValueError, "preconditioner has shape"),
    ({"preconditioner": "amg", "linear_solver": "direct"}, ValueError, "not iterative"),
    ({"bounds": (2, 3)}, ValueError, "outside the bounds: entry 0"),
    ({"bounds": (3, 0)}, ValueError, "lower < upper"),
    ({"bounds": ([0, 0, 0], 5)}, ValueError, "bound has shape"),
    ({"bounds": 1}, ValueError, "lower, upper"),
    ({"bounds": (0, 5), "x0": [1j, 1]}, ValueError, "real unknowns"),
    ({"ftol": -1}, ValueError, "ftol"),
    ({"ftol": np.nan}, ValueError, "ftol"),
    ({"xtol": 0}, ValueError, "xtol"),
    ({"norm": "fro"}, TypeError, "norm"),
    ({"max_iter": 2.5}, ValueError, "max_iter"),
    ({"max_time": -1}, ValueError, "max_time"),
    ({"callback": 1}, TypeError, "callback"),
    ({"comm": 1}, TypeError, "communicator"),
]


@pytest.mark.parametrize(("change", "error", "text"), REFUSALS)
def test_bad_input_is_refused_with_its_cause(change, error, text):
    with pytest.raises(error, match=text):
        snl.solve(**{"fun": lambda x: x**2 - 2, "x0": [1.0, 2.0], **change})


@pytest.mark.parametrize("error", [KeyError, KeyboardInterrupt, StopIteration, RuntimeError])
@pytest.mark.parametrize("at", [1, 2, 4, 7])
def test_other_exceptions_keep_their_traceback(error, at):
    calls = []

    def my_residual(x):
        calls.append(1)
        if len(calls) == at:
            raise error("mine")
        return x**3 - 2

    with pytest.raises(error, match="mine") as caught:
        snl.solve(my_residual, [9.0, 5.0])
    assert traceback.extract_tb(caught.tb)[-1].name == "my_residual"


def test_domain_error_at_x0_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        snl.solve(lambda x: 1 / float(x), 0.0)


def test_callback_sees_each_iteration_and_can_stop():
    states = []

    def callback(state):
        states.append(state)
        if state.nit == 3:
            raise StopIteration

    result = snl.solve(troesch, np.zeros(50), callback=callback)
    assert (result.status, result.success, result.nit) == (Status.CALLBACK, False, 3)
    for state in states:
        np.testing.assert_array_equal(state.fun, troesch(state.x))


def test_limits():
    for limit in (0, 2):
        result = snl.solve(troesch, np.zeros(50), max_iter=limit)
        assert (result.status, result.nit) == (Status.MAX_ITER, limit)
    assert snl.solve(troesch, np.zeros(50), max_time=0).status is Status.MAX_TIME


def test_failure_returns_the_best_point():
    result = snl.solve(np.arctan, 2.0, method=snl.Newton(line_search=False), max_iter=3)
    assert result.history[-1].residual > np.arctan(2.0)
    assert (result.x, result.fun) == (2.0, np.arctan(2.0))


def test_silent_unless_asked(capsys):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        result = snl.solve(np.log, 10.0)
    assert capsys.readouterr() == ("", "")
    snl.solve(np.log, 10.0, verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert sum(line.split()[0].isdigit() for line in lines) == result.nit + 1
    assert "linear solver" in lines[-1]


def test_result_prints_briefly_pickles_and_plots():
    result = Cubic.banded(50_000).solve(method=pickle.loads(pickle.dumps(snl.Newton(lag=0.2))))
    assert len(str(result)) < 500 and "STEP_TOLERANCE" in str(result)
    copy = pickle.loads(pickle.dumps(result))
    assert copy.history == result.history and copy.status is result.status
    drawn = copy.plot().lines[0].get_ydata()
    assert list(drawn) == [record.residual for record in result.history]


def large_solve(seed):
    return Cubic(Cubic.banded(250_000).A, seed=seed).solve(bandwidth=(1, 1)).x


def test_threads_give_the_same_answers():
    alone = [large_solve(seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(list(pool.map(large_solve, range(4))), alone)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_forked_child_gives_the_same_answer():
    alone = large_solve(0)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply_async(large_solve, [0]).get(120), alone)


def test_residual_may_call_solve():
    solved(lambda y: snl.solve(lambda x: x**3 - y, 1.0).x - 2, 3.0, 8)


def test_solver_reuses_its_work_and_leaves_old_results_alone():
    system = Cubic.banded(5000)
    solver = snl.Solver(lambda x, shift: system(x) - shift)
    first = solver.solve(system.x0, 0.0)
    second = solver.solve(first.x, 1e-3)
    np.testing.assert_allclose(first.x, system.root, rtol=1e-10)
    assert np.abs(system(second.x) - 1e-3).max() < 1e-10
    assert second.njev == 0 and second.nfev < 12


def test_solver_follows_a_change_of_size_or_structure():
    solver = snl.Solver(lambda x, c: 3 * x + c * np.roll(x, 7) + x**3 - 4 - c)
    for n, c in [(400, 0.0), (400, 2.9), (9, 1.0)]:
        result = solver.solve(np.linspace(0, 3, n), c)
        assert result.success
        np.testing.assert_allclose(result.x, 1, rtol=1e-8)


def test_solver_refuses_unknown_keywords_and_reentry():
    with pytest.raises(TypeError, match="unknown keyword 'tol'"):
        snl.Solver(np.sin, tol=1)
    solver = snl.Solver(lambda x: solver.solve(x).x)
    with pytest.raises(RuntimeError, match="in use"):
        solver.solve(1.0)


@pytest.mark.parametrize(
    "fun", [lambda x: np.isclose(np.cos(x), x), lambda x: [x[0] + x[1] == 3, x[0] > x[1]]]
)
def test_a_comparison_is_no_residual(fun):
    with pytest.raises(TypeError, match="True or False"):
        snl.solve(fun, [0.0, 1.0])
