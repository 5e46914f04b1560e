"""A change of sign across a jump is no root, however small the jump."""

from itertools import permutations

import numpy as np
import pytest

import sparsenleq as snl


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_jump_is_not_excused_for_being_faint(order):
    def fun(p):
        y, x, z = p
        return np.array([y, 1e5 * y + x + np.copysign(1e-12, x), z - x])[list(order)]

    assert not snl.solve(fun, np.ones(3), method="newton", max_iter=30).success


def test_a_jump_that_has_been_met_is_not_overlooked_from_further_off():
    result = snl.solve(lambda p: [p[0], 1e5 * p[0] + p[1] + np.copysign(1e-12, p[1])], [1.0, 1.0])
    assert not result.success


@pytest.mark.parametrize("height", [1e-9, 1e-11, 1e-13, 1e-15])
def test_a_tiny_jump_is_no_root_at_zero(height):
    def fun(p):
        y, x = p
        return [y + y**3 / 2, y / 4 + x + x**3 / 2 + np.copysign(height, x)]

    assert not snl.solve(fun, [1.45, 1.53], max_iter=40).success
