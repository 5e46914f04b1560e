"""The banded and the short models, against truths that owe nothing to their residuals."""

import numpy as np
import pytest
from scipy.integrate import solve_bvp
from scipy.optimize import brentq

from bench import textbook
from bench.models import cases, dead_ends, star, stirred_reactor
from bench.models.banded import (
    battery,
    flamelet,
    karman_plate,
    kerr_ring,
    swirling_disks,
    xenon_column,
)


@pytest.mark.parametrize(
    ("module", "size"), [(battery, 60), (xenon_column, 300), (kerr_ring, 16_000), (star, 1000)]
)
def test_the_baseline_passes_the_physical_check(module, size):
    """They check the lithium moved, each isotope's balance, the word held, the virial theorem."""
    model = module.build(size)
    root = model.baseline()
    assert model.right(root) and not model.right(0.999 * root)


def test_the_flame_burns_and_mixes_its_elements_linearly():
    y = flamelet.build(200).baseline().reshape(200, 9)
    hydrogen = np.array([2, 0, 2, 1, 0, 1, 1, 2]) / flamelet.MASS
    np.testing.assert_allclose(y[:, :8] @ hydrogen, np.arange(1, 201) / 201 / 15, rtol=1e-6)
    assert y[:, 8].max() > 1500


def test_the_plate_agrees_with_collocation():
    """In units of the radius, the thickness and D / a^2, with u = s / r."""
    p = karman_plate
    load, stretch = p.PRESSURE * p.RADIUS**4 / (p.RIGIDITY * p.THICKNESS), 6 * (1 - p.POISSON**2)

    def slopes(r, y):
        u, du, N, dN = y
        return np.array([du, N * u + load / 2, dN, -stretch * u**2])

    def ends(centre, edge):
        return np.array([centre[1], centre[3], edge[0], edge[3] + (1 - p.POISSON) * edge[2]])

    r, singular = np.linspace(0, 1, 101), np.diag([0, -3.0, 0, -3.0])
    truth = solve_bvp(slopes, ends, r, np.zeros((4, 101)), S=singular, tol=1e-5)
    assert truth.success
    force = truth.y[2, [0, -1]] * p.RIGIDITY / p.RADIUS**2
    np.testing.assert_allclose(p.RECORDED[100_000][1:], force, rtol=1e-5)
    np.testing.assert_allclose(p.build(2000).baseline()[[1, -1]], force, rtol=1e-3)


def test_the_swirling_flow_agrees_with_collocation():
    def slopes(z, y):
        f, f1, f2, f3, g, g1 = y
        return np.array([f1, f2, f3, -Re * (f * f3 + g * g1), g1, Re * (f1 * g - f * g1)])

    def ends(rotor, stator):
        return np.r_[rotor[[0, 1, 4]] - [0, 0, 1], stator[[0, 1, 4]]]

    z, y = np.linspace(0, 1, 101), np.zeros((6, 101))
    for Re in (1, 20, 50, 100, swirling_disks.REYNOLDS):  # noqa: B007
        y = solve_bvp(slopes, ends, z, y, tol=1e-5).sol(z)
    root = swirling_disks.build(2001).baseline().reshape(-1, 6)
    np.testing.assert_allclose(root[::20, 4], y[4], atol=1e-4)


@pytest.mark.parametrize("module", [dead_ends, stirred_reactor])
def test_a_baseline_in_another_formulation_is_a_root(module):
    model = module.build()
    root = model.baseline()
    assert abs(model.fun(root)).max() < 1e-4 * abs(model.fun(model.x0)).max()
    assert model.right(root) and not model.right(0.999 * root)


@pytest.mark.parametrize("model", [cases.waterflood, cases.drying_aquifer, cases.mooring])
def test_a_reference_by_marching_is_a_root(model):
    fun, x0, _, right = model()
    assert abs(fun(right.reference())).max() < 1e-6 * abs(fun(x0)).max()
    assert not right(x0)


@pytest.mark.parametrize("model", [cases.traffic, cases.cantilever])
def test_full_textbook_steps_reach_the_right_root(model):
    fun, x0, _, right = model()
    x, _ = textbook.newton(
        lambda x: fun(x.reshape(x0.shape)).ravel(), x0.ravel(), fun.band, x0[0].size, damped=False
    )
    assert right(x.reshape(x0.shape))


def test_the_damped_textbook_loop_converges_where_full_steps_diverge():
    def fun(x):
        return np.arctan(x - 1) + 1e-3 * np.arctan(x)

    x0 = np.full(3, 5.0)
    x, _ = textbook.newton(fun, x0, (0, 0), 1, damped=True)
    np.testing.assert_allclose(x, brentq(fun, 0, 2))
    with np.errstate(all="ignore"):
        assert textbook.newton(fun, x0, (0, 0), 1, damped=False)[0] is None
