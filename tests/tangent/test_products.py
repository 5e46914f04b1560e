"""`differentiate`. ``python -m bench.derivatives`` runs all of what is sampled here."""

import math

import numba
import numpy as np
import pytest
from scipy import special

import sparsenleq as snl
from bench import derivatives
from sparsenleq.tangent import rules

X = np.array([0.3, 0.5, 0.9])


def test_a_problem_of_the_gallery():
    assert derivatives.gallery_error("trigexp") < derivatives.ANALYTIC


def test_a_random_expression():
    assert derivatives.random_error(1) < derivatives.ANALYTIC


@pytest.mark.parametrize(
    "name", ["helpers", "work_array", "alias_made_early", "small_system", "running_best"]
)
def test_a_style(name):
    assert derivatives.style_error(name) < derivatives.DIFFERENCED


def test_every_rule_is_the_slope_of_its_function():
    for function, slopes in rules.SLOPES.items():
        operands = np.array([1.6 if "acosh" in repr(function).replace("arc", "a") else 0.7, 0.3])
        operands = operands[: len(slopes)]
        for slope, h in zip(slopes, 1e-6 * np.eye(len(slopes)), strict=True):
            found = slope(*operands, function(*operands)) if callable(slope) else slope
            expected = (function(*operands + h) - function(*operands - h)) / 2e-6
            assert found == pytest.approx(expected, rel=1e-8, abs=1e-9), function
    for x in (-2.3, 0.1, 4.0, 50.0):
        assert rules.SLOPES[math.lgamma][0](x, 0) == pytest.approx(special.digamma(x), rel=1e-14)


def test_an_infinite_slope_spoils_no_other_derivative():
    @numba.njit
    def fun(x, out):
        out[0] = math.sqrt(x[0]) + x[1]
        out[1] = 1 / (1 + math.exp(1000 * x[1])) + x[0] * math.sqrt(abs(x[0]))

    jvp, x, out = snl.differentiate(fun, inplace=True), np.array([0.0, 1.0]), np.empty(2)
    jvp(x, np.array([0.0, 1.0]), out)
    assert out.tolist() == [1, 0]
    jvp(x, np.array([1.0, 0.0]), out)
    assert out.tolist() == [np.inf, 0]


def single_precision(x, out):
    out[0] = np.float32(x[0])


def complex_inside(x, out):
    out[0] = abs(x[0] + 1j)


def bits(x, out):
    out[0] = x.view(np.int64)[0]


@pytest.mark.parametrize("function", [single_precision, complex_inside, bits])
def test_what_cannot_be_differentiated_is_refused_with_its_line(function):
    with pytest.raises(TypeError, match=r"(?s)cannot differentiate.*line \d+.*out\[0\] =.*jvp="):
        snl.differentiate(numba.njit(function), inplace=True)(X, X, np.empty(3))


def test_plain_python_is_refused():
    for attempt in (snl.differentiate, lambda fun: snl.solve(fun, X, derivatives="exact")):
        with pytest.raises(TypeError, match=r"(?s)numba\.njit.*jvp="):
            attempt(lambda x: x - 1)


def test_a_global_that_has_changed_is_refused():
    scope = {"rate": 2.0}
    exec("def fun(x, out): out[0] = rate * x[0]", scope)
    fun = numba.njit(scope["fun"])
    fun(X, np.empty(3))
    scope["rate"] = 3.0
    with pytest.raises(TypeError, match="before a change to rate"):
        snl.differentiate(fun, inplace=True)(X, X, np.empty(3))
