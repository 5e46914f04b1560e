"""Which stage of the default method finds the root, and how the result names it."""

import numpy as np
import pytest
from scipy import sparse

import sparsenleq as snl
from bench.models import build
from sparsenleq import Status
from tests.grids import newton, second_differences
from tests.systems import solved


def freudenstein(p):
    x, y = p
    return [x + y * (y * (5 - y) - 2) - 13, x + y * (y * (1 + y) - 14) - 29]


@pytest.mark.parametrize("start", [(15, -2), (0.5, -2)])
def test_local_minimum_on_the_way(start):
    result = solved(freudenstein, start, (5, 4))
    assert result.attempts[0].method == "trust-region"
    assert result.attempts[-1].method == result.method
    assert sum(attempt.nit for attempt in result.attempts) == result.nit == len(result.history)


def test_a_named_method_does_not_fall_back():
    result = snl.solve(lambda x: x**3 - 3 * x + 3, 3.0, method="trust-region")
    assert result.status is Status.LOCAL_MINIMUM
    assert len(result.attempts) == 1


def feeder(n, angle):
    """Polar power flow along a line of n loads, from a source at this angle."""
    admittance, load = 1 / (0.002 + 0.004j), 0.05 + 0.02j

    def fun(x):
        v = np.r_[np.exp(1j * angle), x[0] * np.exp(1j * x[1])]
        current = -admittance * np.diff(v, 2, append=v[-1])
        mismatch = v[1:] * current.conj() + load
        return [mismatch.real, mismatch.imag]

    return fun, np.array([np.ones(n), np.zeros(n)])


@pytest.mark.parametrize("n", [3, 10, 30])
def test_a_collapsed_voltage_is_not_reported_as_plain(n):
    fun, flat = feeder(n, np.radians(150))
    result = snl.solve(fun, flat)
    assert result.success and np.abs(fun(result.x)).max() < 1e-8
    is_fallback = len(result.attempts) > 1
    assert (result.method != "trust-region") == ("fallback" in result.message) == is_fallback
    if is_fallback:
        assert f"{np.abs(result.x - flat).max():.3g} from x0" in result.message


def test_a_fallback_is_named():
    result = solved(lambda x: x**3 - 3 * x + 3, 3.0, -2.1038034027)
    assert result.method != "trust-region"
    assert f"fallback ({result.method})" in result.message and "5.1 from x0" in result.message


@pytest.mark.parametrize(
    ("name", "size", "method"),
    [
        ("obstacle", 64, "newton"),
        ("ornstein_zernike", 2048, "anderson"),
        ("p_laplacian", 120, "trust-region"),
        ("reactor", 10_000, "trust-region"),
    ],
)
def test_the_stage_suits_the_model(name, size, method):
    model = build(name, size)
    result = snl.solve(model.fun, model.x0)
    assert result.success and model.right(result.x)
    assert result.method == method


def test_many_kinks_are_told_from_curvature():
    """One step of Stefan's problem in the enthalpy, whose melting front crosses many cells."""
    A, r2 = second_differences(180)
    before = np.where(r2 < 0.06, 3.0, -0.5)

    def fun(H):
        return H - before + 2e-3 * (A @ (np.minimum(H, 0) + np.maximum(H - 1, 0)))

    def jacobian(H):
        return sparse.eye_array(H.size) + 2e-3 * A * ((H < 0) | (H > 1))

    result = snl.solve(fun, before, max_iter=40)
    assert result.success and result.method != "pseudo-transient"
    np.testing.assert_allclose(result.x, newton(fun, jacobian, result.x), atol=1e-9)


def test_a_fallback_stops_at_the_root_that_it_reaches(n=200):
    """A cubic with a minimum in the way feeds a cascade that falls through a hundred decades."""

    def fun(x):
        return np.r_[x[0] ** 3 - 3 * x[0] + 4, 4 * x[1:] - x[:-1]]

    first = np.cbrt(3**0.5 - 2) - np.cbrt(3**0.5 + 2)  # by Cardano's formula
    result = solved(fun, np.full(n, 1.2), first / 4.0 ** np.arange(n), atol=1e-15)
    assert len(result.attempts) > 1 and result.nfev < 2000
