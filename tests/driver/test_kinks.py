"""Free boundaries that are written with min or max, and given to the plain call."""

import numpy as np
import pytest

import sparsenleq as snl


def minus_laplacian(u, h):
    padded, total = np.pad(u, 1), 2 * u.ndim * u
    for axis in range(u.ndim):
        for shift in (1, -1):
            total = total - np.roll(padded, shift, axis)[(slice(1, -1),) * u.ndim]
    return total / h**2


def obstacle(m, dimensions):
    """The obstacle 0.3 - r^2 on (-1, 1)^d, and the reaction of a membrane under the load 5."""
    axis = np.linspace(-1, 1, m + 2)[1:-1]
    r2 = sum(x**2 for x in np.meshgrid(*[axis] * dimensions))
    return axis, 0.3 - r2, lambda u: minus_laplacian(u, 2 / (m + 1)) + 5


@pytest.mark.parametrize("sign", [1, -1])
def test_a_string_leaves_its_obstacle_where_it_is_tangent(sign):
    """The edge of the contact has some 450 cells to move, and beside it differences meet a kink."""
    x, psi, reaction = obstacle(2000, 1)
    exact = psi + 3.5 * np.maximum(np.abs(x) - 1 + np.sqrt(0.7 / 3.5), 0) ** 2
    choose = np.minimum if sign > 0 else np.maximum
    result = snl.solve(lambda u: choose(sign * reaction(u), sign * (u - psi)), np.zeros(x.size))
    assert result.success and result.nit < 100
    np.testing.assert_allclose(result.x, exact, atol=2e-6)


def test_a_front_on_a_grid_moves_several_cells_a_step():
    _, psi, reaction = obstacle(120, 2)
    result = snl.solve(lambda u: np.minimum(reaction(u), u - psi), np.zeros(psi.shape))
    posed = snl.solve(reaction, np.maximum(psi, 0), bounds=(psi, np.inf), complementarity=True)
    assert result.success and posed.success and result.nit < 25
    np.testing.assert_allclose(result.x, posed.x, atol=1e-8)


def test_sweeps_that_diverge_do_no_harm():
    """Central convection is far from diagonally dominant, so Jacobi's method diverges on it."""
    x, psi, _ = obstacle(1100, 1)

    def reaction(u):
        padded = np.pad(u, 1)
        return minus_laplacian(u, 1.0) + 3 * (padded[2:] - padded[:-2]) + 0.01 * np.cos(9 * x)

    result = snl.solve(lambda u: np.minimum(1e4 * reaction(u), u - psi), np.full(x.size, -1.0))
    posed = snl.solve(reaction, np.maximum(psi, 0), bounds=(psi, np.inf), complementarity=True)
    assert result.success and posed.success
    np.testing.assert_allclose(result.x, posed.x, atol=1e-8)


def test_an_unknown_on_its_bound_is_not_taken_for_a_kink():
    x, psi, reaction = obstacle(1200, 1)
    exact = psi + 3.5 * np.maximum(np.abs(x) - 1 + np.sqrt(0.7 / 3.5), 0) ** 2
    start = np.maximum(psi, 0)
    result = snl.solve(lambda u: np.minimum(reaction(u), u - psi), start, bounds=(psi, np.inf))
    assert result.success and result.nit < 600
    np.testing.assert_allclose(result.x, exact, atol=5e-6)
