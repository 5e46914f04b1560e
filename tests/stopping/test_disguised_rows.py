"""A row without a root is not overlooked when it is mixed with regular rows, in odd units."""

import numpy as np
import pytest

import sparsenleq as snl

UNITS, WEIGHTS = np.array([1e-11, 1e6, 1e-3]), np.array([1e8, 1e-9, 1.0])
CENTRE = np.array([1.3, -0.8, 1.7])
MIXTURE = np.array([[1.0, 0.2, -0.1], [-0.25, 1.0, 0.15], [0.1, -0.2, 1.0]])
# What is mixed, as the matrices that multiply the unknowns and the rows.
MIXED = {
    "nothing": (np.eye(3), np.eye(3)),
    "unknowns": (MIXTURE, np.eye(3)),
    "rows": (np.eye(3), MIXTURE.T),
    "both": (MIXTURE, MIXTURE.T),
}
STARTS = {
    "near": CENTRE + np.array([0.6, -0.4, 0.9]),
    "zero": np.zeros(3),
    "zero in the tiny unit": np.array([0.0, -0.3, 1.0]),
}
FADING = {
    "tanh": lambda y: 1 - np.tanh(y),
    "exponential": lambda y: np.exp(-y),
    "reciprocal": lambda y: 1 / y,
    "Monod": lambda y: abs(y) / (1 + abs(y)) - 1,
    "Hill": lambda y: y**4 / (1 + y**4) - 1,
}
MISSING_ZERO = {
    "a jump": lambda y: y + np.copysign(0.5, y),
    "a tiny jump": lambda y: y + np.where(y >= 0, 1e-4, -1e-3),
    "ripples": lambda y: np.sin(y) + 1.02,
    "a low parabola": lambda y: y * y + 1e-9,
}


def solve_beside(row, mixed="both", start="near", others=(np.arctan, np.sinh), **keywords):
    """Both matrices are regular, so there is no root unless the row itself has a zero."""
    B, C = MIXED[mixed]

    def fun(x):
        y = B @ (x / UNITS - CENTRE)
        return WEIGHTS * (C @ [row(y[0]), others[0](y[1]), others[1](y[2])])

    return snl.solve(fun, UNITS * STARTS[start], max_iter=100, **keywords)


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("mixed", MIXED)
def test_the_disguise_does_not_hide_a_true_root(mixed, start):
    result = solve_beside(lambda y: y + y**3, mixed, start)
    assert result.success
    np.testing.assert_allclose(result.x, UNITS * CENTRE, rtol=1e-6)


@pytest.mark.parametrize("mixed", MIXED)
@pytest.mark.parametrize("row", FADING)
def test_a_row_that_fades(row, mixed):
    assert not solve_beside(FADING[row], mixed).success


@pytest.mark.parametrize("start", ["zero", "zero in the tiny unit"])
@pytest.mark.parametrize("row", FADING)
def test_a_row_that_fades_from_a_start_that_tells_nothing_of_the_units(row, start):
    assert not solve_beside(FADING[row], start=start).success


def test_an_exponential_that_fades_beside_rows_that_overflow():
    steep = np.expm1, lambda y: np.sinh(5 * y)
    assert not solve_beside(FADING["exponential"], others=steep).success


@pytest.mark.parametrize("start", STARTS)
@pytest.mark.parametrize("row", MISSING_ZERO)
def test_a_row_that_misses_zero(row, start):
    assert not solve_beside(MISSING_ZERO[row], start=start).success


@pytest.mark.parametrize(
    "method", ["homotopy", "broyden", "anderson", "nonmonotone-bfgs", "df-sane"]
)
@pytest.mark.parametrize(
    ("row", "start"),
    [("tanh", "near"), ("exponential", "near"), ("a tiny jump", "near"), ("ripples", "zero")],
)
def test_a_named_method_is_not_deceived_either(row, start, method):
    assert not solve_beside((FADING | MISSING_ZERO)[row], start=start, method=method).success
