"""Success means that each unknown is right on its own scale, in any units."""

import math

import numpy as np
import pytest

import sparsenleq as snl
from tests.random_systems import random_system, two_fields
from tests.systems import ALL_METHODS, second_difference, solved


@pytest.mark.parametrize("jac", [None, lambda x: np.diag([12 * x[0] ** 2, 2 * x[1]])])
def test_small_unknown_beside_a_large_one(jac):
    def fun(x):
        return [4 * x[0] ** 3 - 1e-18, x[1] ** 2 - 2e10]

    solved(fun, [1e-3, 1e5], [6.2996052e-7, 2e10**0.5], jac=jac)


def test_the_scale_of_f_changes_nothing():
    def fun(u, factor):
        return factor * (np.maximum(u - 1, 1.3 * (u - 1)) + 0.1 * second_difference(u - 1))

    keywords = {"linear_solver": "gmres", "preconditioner": None}
    one, other = (solved(fun, np.linspace(0, 3, 100), 1, args=k, **keywords) for k in (1, 2**30))
    assert (one.status, one.nfev) == (other.status, other.nfev)


@pytest.mark.parametrize("method", ALL_METHODS)
def test_random_systems_in_random_units(method):
    first, count = 100 * ALL_METHODS.index(method), 60 if method == "auto" else 12
    for system in map(random_system, range(first, first + count)):
        result = snl.solve(system.fun, system.x0, method=method, max_iter=100)
        assert not system.is_false(result), system.name
        assert result.success or method != "auto" or system.root is None, system.name


@pytest.mark.parametrize("unit", [1e-12, 1e-10, 1e-8])
@pytest.mark.parametrize("root", [1.5, -0.7])
def test_a_zero_start_in_an_exponential_of_a_tiny_unit(unit, root):
    def fun(x):
        y, z = x[0] / unit - root, x[1] / 1e4 - 1
        return [1e-6 * (np.exp(y + 0.2 * z) - 1), 1e5 * (z + z**3 - 0.1 * y)]

    solved(fun, [0.0, 0.0], [unit * root, 1e4], rtol=1e-6)


@pytest.mark.parametrize("unit", [1e-12, 1e-9])
@pytest.mark.parametrize("start", [0.0, 3.0])
def test_ripples_in_a_tiny_unit_do_not_excuse_an_error(unit, start):
    def fun(x):
        y, z = x[0] / unit - 1.3, x[1] - 2
        return [y + 0.7 * np.sin(y) + 0.1 * z, np.arctan(z - 0.2 * y)]

    solved(fun, [start * unit, 1.0], [1.3 * unit, 2], rtol=1e-6)


@pytest.mark.parametrize(
    ("m", "dimensions", "units", "start"),
    [(50_000, 1, (1e8, 1e-8), 0.0), (50_000, 1, (1e-12, 1e4), 0.5), (224, 2, (1.0, 1e16), 0.0)],
)
def test_two_fields_in_very_different_units(m, dimensions, units, start):
    fun, root = two_fields(m, units, dimensions)
    solved(fun, start * root, root, rtol=1e-6)


@pytest.mark.parametrize("copies", [1, 2000])
@pytest.mark.parametrize("start", [(1e-9, 1e7), (5e-9, 3e7)])
def test_unknowns_of_very_different_size(start, copies):
    def fun(p):
        a, b = p[:, 0] / 1e-9, p[:, 1] / 1e7
        return np.column_stack([a**2 - 4 + 0.1 * b**2, b**3 - a])

    b = max(np.roots([1, 0, 0, 0, 0.1, 0, -4]), key=lambda root: root.real).real
    solved(fun, np.tile(start, (copies, 1)), np.tile([1e-9 * b**3, 1e7 * b], (copies, 1)))


def test_a_tiny_unknown_that_converges_late():
    solved(lambda p: [np.exp(p[0] / 1e-9) - 2, p[1] - 1e7], [3e-8, 0], [1e-9 * math.log(2), 1e7])


def test_minority_carriers_keep_their_digits(n=300):
    """Electrons in equilibrium across a junction, with Scharfetter-Gummel fluxes."""
    potential = 14 * np.tanh(np.linspace(-6, 6, n))
    drop, exact = np.diff(potential), 1e10 * np.exp(potential)

    def fun(density):
        flux = (density[1:] - density[:-1] * np.exp(drop)) * drop / np.expm1(drop)
        recombination = (density / exact - 1) * density / (1 + density / exact)
        inner = np.diff(flux) - 0.01 * recombination[1:-1]
        return np.r_[density[0] - exact[0], inner, density[-1] - exact[-1]]

    result = snl.solve(fun, np.geomspace(exact[0], exact[-1], n))
    assert result.success and exact.min() < 1e-12 * exact.max()
    np.testing.assert_allclose(result.x, exact, rtol=1e-7)
