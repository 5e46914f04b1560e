"""The root that a practised user would reach, in about as many steps."""

import numpy as np
import pytest

import sparsenleq as snl
from bench.models import build
from sparsenleq.methods.pseudo_transient import LoosePseudoTransient
from tests.systems import second_difference, solved


@pytest.mark.parametrize("n", [17, 100, 1000, 20_000])
def test_no_shortcut_jumps_to_another_root(n):
    def fun(c):
        return np.r_[c[0] - 1, -np.diff(c, 2), c[-1] - c[-2] + 1e6 * c[-1] ** 2]

    last = max(np.roots([1e6 * (n - 1), 1, -1]))
    solved(fun, np.zeros(n), np.linspace(1, last, n))


def test_infinite_slope_at_the_root():
    network = build("pipe_network", 120)  # 100 junctions and 20 reservoirs
    result = snl.solve(network.fun, network.x0)
    assert result.success and network.right(result.x)
    assert result.nfev <= 2000


@pytest.mark.parametrize("power", [1.1, 1.5, 2, 3])
@pytest.mark.parametrize("n", [1, 2000])
def test_flat_side(power, n):
    def fun(x):
        return [np.maximum(x[0] - 1, 0) ** power, x[1] ** 2 - 2]

    result = snl.solve(fun, np.linspace(2, 3, 2 * n).reshape(2, n))
    assert result.success and np.abs(result.x - [[1], [2**0.5]]).max() < 1e-7
    assert result.nfev < 1500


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


def test_degenerate_start():
    n = 2000
    t = np.arange(1, n + 1) / (n + 1)
    result = solved(
        lambda u: second_difference(u**3) * (n + 1) ** 2 + 2, np.zeros(n), np.cbrt(t * (1 - t))
    )
    assert result.nit < 150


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


def test_the_flow_does_not_slow_a_constraint():
    model = build("gross_pitaevskii", 40)
    result = snl.solve(model.fun, model.x0, method=LoosePseudoTransient())
    assert result.success and model.right(result.x) and result.nit < 30
