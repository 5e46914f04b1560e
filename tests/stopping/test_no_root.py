"""A system without a root is never a success, however small F becomes."""

import numpy as np
import pytest

import sparsenleq as snl
from tests.random_systems import WITHOUT_ROOT, random_system, two_fields

NO_ROOT = {
    "jump in the small unknown": (
        lambda x: [x[0] - 1e7, x[1] / 1e-5 - 1 + (0.5 if x[1] >= 1e-5 else -0.5)],
        [2e7, 3e-5],
        {},
    ),
    "thrown far out": (lambda x: np.sin(x) - 1.02, np.pi / 2, {"jac": np.cos}),
    "thrown far out by a secant": (lambda x: np.cos(x) + 1.01, 0.0, {"method": "broyden"}),
    "thrown along a null space": (
        lambda x: [0.1 * x[0] + 0.2 * x[1] - 1, 0.3 * x[0] + 0.6 * x[1] - 2],
        [1, 1],
        {"method": "broyden"},
    ),
    "one row fades": (lambda x: [x[0] ** 2 - 2, 1 - np.tanh(x[1])], [1, 0], {}),
}


@pytest.mark.parametrize("name", NO_ROOT)
def test_no_root(name):
    fun, x0, keywords = NO_ROOT[name]
    assert not snl.solve(fun, x0, **keywords).success


DECEPTIVE = {
    "faded, and rising only beyond x0": (455, 991, 1135, 2729, 3257, 5195, 3001505, 6001371),
    "faded, beside an unknown that is zero by chance": (3223, 5781, 7959, 14375),
    "faded, with a long way back": (8383, 12115, 12707),
    "faded, so far out that differences are coarse": (
        399,
        2833,
        7759,
        11521,
        17163,
        18903,
        2006809,
    ),
    "faded, where J is exactly singular": (5231,),
    "faded, and linear in its last bits by chance": (4006587,),
    "faded, with no level way to be found": (4010349, 4024235),
    "faded, beside rows that explode a way off": (4011771,),
    "faded, along a way so rough that little of the climb shows": (11010799,),
    "a jump, along which F is linear": (4007425,),
    "a jump that is tiny for the guessed size": (1223, 2289, 2937, 3527),
    "a jump within the difference steps": (5465,),
    "ripples that look like noise": (6655, 1_000_007),
    "curvature that looks like noise, where F overflows further out": (7008285,),
    "rounding in large values far out, which F does not have at x": (9015461,),
}


@pytest.mark.parametrize(
    ("seed", "method"),
    [
        pytest.param(3_003_849, "homotopy", id="an error in J that cancels a jump"),
        pytest.param(8_010_035, "broyden", id="a flat direction that two probes miss"),
        pytest.param(10_000_669, "anderson", id="fading on the scale to which an edge is placed"),
        pytest.param(12_001_031, "nonmonotone-bfgs", id="a zero start within remote noise"),
        pytest.param(13_010_007, "df-sane", id="a norm that underflows"),
        pytest.param(14_004_471, "df-sane", id="a period within the last digits of x"),
    ],
)
def test_where_a_named_method_is_led_astray(seed, method):
    system = random_system(seed)
    assert not snl.solve(system.fun, system.x0, method=method, max_iter=100).success


@pytest.mark.parametrize("far", [1e3, 1e8, 1e12, 1e21])
@pytest.mark.parametrize("row", [lambda y: 1 - np.tanh(y), lambda y: np.exp(-y)])
def test_one_long_step_to_where_a_row_has_faded(row, far):
    jac = np.diag([1.0, -1 / far])
    result = snl.solve(lambda x: [x[0] - 1, row(x[1])], [0.0, 0.5], jac=jac, method="newton")
    assert not result.success


@pytest.mark.parametrize("kind", DECEPTIVE)
def test_deceptive_systems_without_a_root(kind):
    for system in map(random_system, DECEPTIVE[kind]):
        assert not snl.solve(system.fun, system.x0, max_iter=100).success, system.name


@pytest.mark.parametrize("row", ["bounded", "fading", "jumping"])
def test_one_row_of_a_faint_field_has_no_root(row):
    fun, root = two_fields(50_000, (1e8, 1e-8), rootless=WITHOUT_ROOT[row])
    assert not snl.solve(fun, 0 * root, max_iter=45).success


@pytest.mark.parametrize(
    "fun",
    [
        lambda x: x**2 / (3 + x**2) - 1,
        lambda x: x**4 / (1 + x**4) - 1,
        lambda x: x / np.sqrt(1 + x**2) - 1,
        lambda x: np.sqrt(x + 1) - np.sqrt(x),
        lambda x: (x / (1 + x)).astype(np.float32) - 1,
    ],
)
def test_a_law_that_saturates_has_no_root(fun):
    assert not snl.solve(fun, 1.0, max_iter=200).success
