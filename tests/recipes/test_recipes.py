"""The recipes of the manual, each where its library is installed. They check their own roots."""

import re
from pathlib import Path

import numpy as np
import pytest

import sparsenleq as snl

PAGE = Path(__file__).parents[2] / "docs" / "recipes.md"
BLOCKS = re.findall(r"^```python\n(.*?)^```", PAGE.read_text(), re.DOTALL | re.MULTILINE)


def run(library):
    """The names that the library's recipe defines."""
    pytest.importorskip(library)
    (code,) = (block for block in BLOCKS if f"import {library}\n" in block)
    exec(code, names := {})
    assert names["result"].success
    return names


def test_every_recipe_is_run():
    assert len(BLOCKS) == 4


def test_jax():
    names = run("jax")
    assert names["result"].structure == "banded (1, 1)"
    with names["jax"].enable_x64(False):
        single = snl.solve(names["bratu"], np.zeros(999), jvp=names["jvp"])
    assert single.status is snl.Status.ROUNDING_LEVEL
    np.testing.assert_allclose(single.x, names["result"].x[9::10], rtol=1e-4)


def test_pytorch_steps_back_from_its_error():
    names, refused = run("torch"), []

    def fun(a):
        try:
            return names["mismatch"](names["torch"].from_numpy(a))
        except ValueError:
            refused.append(a)
            raise

    result = snl.solve(fun, [1.0, 0.0, 1.0])
    assert result.success and refused
    np.testing.assert_allclose(result.x, [0.01, 0.02, 0.13], rtol=1e-8)


def test_casadi_with_a_full_jacobian_and_with_its_own_error():
    names, start = run("casadi"), np.full(1000, 10.0)
    result = snl.solve(names["residual"], start, jac=names["J"])
    assert result.success and result.structure == "banded (1, 0)"
    with pytest.raises(RuntimeError, match="x must be positive"):
        snl.solve(names["F"], start, jac=names["J"])


def test_scikit_fem_without_the_hint():
    names = run("skfem")
    result = snl.solve(names["diffusion"], np.zeros(names["free"].size))
    assert result.success and result.nfev < 400
    np.testing.assert_allclose(result.x, names["result"].x, rtol=1e-7)
