"""Bad input gets a clear error, and the caller's data is left alone."""

import pickle

import numpy as np
import pytest

import sparsenleq as snl

X0 = np.ones((4, 2))


def shift(x, *_):
    return x - 2


@pytest.mark.parametrize(
    ("keywords", "error", "words"),
    [
        ({"fun": 3}, TypeError, "fun must be callable"),
        ({"x0": 1.0}, ValueError, "first axis"),
        ({"x0": np.ones((4, 0))}, ValueError, "at least one unknown"),
        ({"args": (1.0, np.ones(3))}, ValueError, r"args\[1\] has shape \(3,\)"),
        ({"fun": lambda x: x.T}, ValueError, r"returned shape \(2, 4\)"),
        ({"fun": lambda x: None}, TypeError, "what fun returns"),
        ({"fun": lambda x: x == 2}, TypeError, "True or False"),
        ({"fun": lambda x: x + 1j}, ValueError, "complex x0"),
        ({"fun": lambda x: x @ np.ones((3, 3))}, ValueError, "matmul"),
        (
            {"fun": lambda x, a: x - a, "args": np.ones(4), "x0": np.ones((4, 3))},
            ValueError,
            "none alone",
        ),
        ({"jac": np.eye(2)}, TypeError, "jac must be callable"),
        ({"jac": lambda x: np.eye(2)}, ValueError, r"must return \(4, 2, 2\)"),
        ({"jac": lambda x: x @ np.ones((3, 3))}, ValueError, "matmul"),
        ({"bounds": 0}, ValueError, "lower, upper"),
        ({"bounds": (np.zeros(3), 5)}, ValueError, "does not broadcast"),
        ({"bounds": (1, 1)}, ValueError, "lower < upper"),
        ({"bounds": ([0, 1.5], 5)}, ValueError, "outside the bounds: unknown 1 of member 0"),
        ({"atol": -1}, ValueError, "atol"),
        ({"xtol": 0}, ValueError, "xtol"),
        ({"max_iter": 1.5}, ValueError, "max_iter"),
    ],
)
def test_bad_input(keywords, error, words):
    with pytest.raises(error, match=words):
        snl.solve_batch(**{"fun": shift, "x0": X0} | keywords)


def test_data_in_a_closure_is_explained():
    a = np.array([1.0, 2.0, 1e6])
    with pytest.raises(ValueError, match="must be arrays in args"):
        snl.solve_batch(lambda x: x**2 - a, np.ones(3))


def test_fun_may_overwrite_x_and_reuse_its_buffer():
    x0, a, buffer = np.ones(3), np.array([2.0, 9.0, 100.0]), np.empty(3)

    def fun(x, a):
        out = np.subtract(x * x, a, out=buffer[: len(x)])
        x.fill(np.nan)
        return out

    many = pickle.loads(pickle.dumps(snl.solve_batch(fun, x0, a)))
    np.testing.assert_allclose(many.x, np.sqrt([2, 9, 100]), rtol=1e-8)
    assert x0.tolist() == [1, 1, 1]


def test_an_empty_batch():
    many = snl.solve_batch(shift, np.ones((0, 2)))
    assert many.x.shape == many.fun.shape == (0, 2) and many.success.shape == (0,)
