"""A failure names the rows that are furthest from zero."""

import numpy as np

import sparsenleq as snl


def test_small_row_without_a_root_is_named():
    result = snl.solve(lambda x: [x[0] ** 2 - 2e14, x[1] ** 2 + 1e-18], [2e7, 0])
    assert not result.success
    assert "F[1] = 1e-18" in result.message and "F[0]" not in result.message


def test_rows_are_named_in_the_shape_of_x0():
    b = np.ones((3, 4))
    b[2, 1] = -1
    assert "F[2, 1] = " in snl.solve(lambda x: x**2 - b, 2 * np.ones((3, 4))).message


def test_a_failure_names_the_worst_of_many_like_rows():
    gaps = 1 + 0.1 * np.exp(-((np.arange(1000) - 600.0) ** 2))
    result = snl.solve(lambda x: np.sin(x) + 1 + gaps, np.ones(1000), bounds=(0.5, 2))
    assert "Furthest from zero: F[600]" in result.message
