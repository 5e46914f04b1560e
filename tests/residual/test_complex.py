"""Complex unknowns, whether or not F is holomorphic."""

import numpy as np
import pytest

import sparsenleq as snl
from tests.systems import Cubic, solved


def test_complex_unknowns():
    def fun(p):
        a, b = 1 + 1j + p[0] + 2 * p[1], -1j - 2 * p[0] + 3**0.5 * p[1]
        return [a - 1 / (1 - 1 / b), 2 / (b - 4 / a) - 1]

    x, y = snl.solve(fun, [1 + 1j, 1 + 1j]).x
    assert abs(-1j - 2 * x + 3**0.5 * y - 3) == pytest.approx(5**0.5)


def test_residual_need_not_be_holomorphic():
    solved(lambda z: z + 0.5 * np.conj(z) - (3 + 1j), 0j, 2 + 2j)


@pytest.mark.parametrize("given", ["nothing", "jac", "jvp", "bandwidth", "sparsity"])
def test_complex_banded(given):
    system = Cubic.banded(300, (-1, 4 + 1j, -1j))
    system.x0 = system.x0 + 0j
    hints = {"jac": system.jac, "jvp": system.jvp, "bandwidth": (1, 1), "sparsity": system.A}
    system.solve(**{k: v for k, v in hints.items() if k == given})
