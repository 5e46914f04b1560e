"""The examples at a small size, against their exact answers."""

from examples import (
    boundary_value,
    bounded_model,
    flow_stability,
    grid_from_residual,
    jitted_jvp,
    linear_operator,
    reactor_sweep,
    time_stepping,
)


def test_boundary_value():
    assert boundary_value.main(30_000) < 1e-9


def test_flow_stability():
    assert flow_stability.main(1e-5) < 0.05


def test_linear_operator():
    assert linear_operator.main(512) < 1e-8


def test_jitted_jvp():
    assert jitted_jvp.main(5000) < 1e-7


def test_grid_from_residual(tmp_path):
    assert grid_from_residual.main(40, tmp_path / "surface.png") < 2e-3
    assert (tmp_path / "surface.png").read_bytes().startswith(b"\x89PNG")


def test_reactor_sweep():
    assert reactor_sweep.main(200) < 1e-8


def test_time_stepping():
    assert time_stepping.main(3000, 20) < 1e-4


def test_bounded_model():
    assert bounded_model.main(200) < 1e-8
