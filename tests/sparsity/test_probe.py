import numpy as np
import pytest

from sparsenleq.sparsity.probe import Probe

N = 40
TRIDIAGONAL = abs(np.subtract.outer(np.arange(N), np.arange(N))) <= 1


def second_difference(x):
    return np.diff(x, 2, prepend=0.0, append=0.0)


def probed(fun, x, box=None, strict=False):
    """The pattern, one column at a time. A strict residual fails in every row or in none."""

    def evaluate(x, out):
        assert box is None or np.all((box[0] <= x) & (x <= box[1]))
        with np.errstate(all="ignore"):
            out[:] = fun(x)
        if strict and not np.isfinite(out).all():
            out[:] = np.nan

    start = x.copy()
    probe = Probe(evaluate, x, box)
    probe.allow_for_noise()
    pattern = np.column_stack([probe.changed(column) for column in np.eye(x.size, dtype=bool)])
    assert np.array_equal(x, start)
    return pattern


def test_both_answers_from_one_call():
    probe = Probe(lambda x, out: np.copyto(out, second_difference(x)), np.zeros(N))
    for columns in np.random.default_rng(0).random((5, N)) < 0.5:
        moved, unmoved = probe.changed_from_both(columns)
        assert np.array_equal(moved, TRIDIAGONAL @ columns)
        assert np.array_equal(unmoved, TRIDIAGONAL @ ~columns)


@pytest.mark.parametrize("start", [0.0, 1.0])
def test_entries_that_vanish_at_the_start(start):
    def fun(x):
        y = np.pad(x - start, 1, constant_values=1.0)
        return y[:-2] * y[1:-1] * y[2:] - 1

    assert np.array_equal(probed(fun, np.full(N, start)), TRIDIAGONAL)


def test_a_kink_at_the_start_is_crossed():
    pattern = probed(lambda x: second_difference(np.maximum(x, 0)), np.zeros(N))
    assert np.array_equal(pattern, TRIDIAGONAL)


@pytest.mark.parametrize("strict", [False, True])
@pytest.mark.parametrize(
    ("term", "start"),
    [
        (np.sqrt, 0.0),
        (np.log, 1e-10),
        (lambda x: np.sqrt(-x), 0.0),
        (lambda x: np.sqrt(x - 5), 5.0),
        (np.arcsin, 1.0),
        (lambda x: np.sqrt(x * (1 - x)), np.arange(N) % 2),
        (lambda x: np.sqrt(1e-12 - (x - 1) ** 2), 1.0),
        (lambda x: np.exp(1e4 * x), 0.0),
        (lambda x: np.sinh(1e9 * x), 0.0),
    ],
)
def test_edges_of_the_domain_and_overflow(term, start, strict):
    pattern = probed(lambda x: second_difference(x) + term(x), np.zeros(N) + start, strict=strict)
    assert np.array_equal(pattern, TRIDIAGONAL)


def test_unknowns_that_must_stay_in_order():
    def fun(x):
        return np.diff(np.log(np.diff(x, prepend=0.0, append=1.001)))

    assert np.array_equal(probed(fun, 1 + 1e-5 * np.arange(N), strict=True), TRIDIAGONAL)


def test_a_high_power_is_not_taken_for_overflow():
    assert np.array_equal(probed(lambda x: second_difference(x) ** 15, np.zeros(N)), TRIDIAGONAL)


def test_a_domain_of_one_point_gives_a_full_pattern():
    assert probed(lambda x: np.sqrt(-(x**2)), np.zeros(3), strict=True).all()


@pytest.mark.parametrize("seed", range(5))
def test_rows_and_unknowns_of_any_size(seed):
    rng = np.random.default_rng(seed)
    rows, units = 10 ** rng.uniform(-100, 100, N), 10 ** rng.uniform(-9, 9, N)
    pattern = probed(lambda x: rows * (second_difference(x / units) + np.exp(x / units)), units)
    assert np.array_equal(pattern, TRIDIAGONAL)


@pytest.mark.parametrize("unit", [1e-9, 1e-3, 1e5, 1e12, 1e20])
@pytest.mark.parametrize("term", [np.exp, lambda u: u**3 - 1])
def test_unknowns_of_any_size_that_start_at_zero(unit, term):
    pattern = probed(lambda x: second_difference(x / unit) + term(x / unit), np.zeros(N))
    assert np.array_equal(pattern, TRIDIAGONAL)


def test_a_start_with_tiny_tails():
    start = np.exp(-(np.linspace(-15, 15, N) ** 2))
    assert np.array_equal(probed(lambda x: second_difference(x) + np.exp(x), start), TRIDIAGONAL)


@pytest.mark.parametrize("seed", range(10))
def test_bounds_are_never_crossed(seed):
    rng = np.random.default_rng(seed)
    x = rng.choice([0.0, 1.0, -0.1], N)
    lower = x - rng.choice([0, 1e-6, 0.1, np.inf], N)
    upper = x + np.where(lower == x, 1e-3, rng.choice([0, 1e-6, np.inf], N))
    assert np.array_equal(probed(second_difference, x, (lower, upper)), TRIDIAGONAL)


def test_a_fixed_unknown_has_no_entries():
    lower, upper = np.array([0.0, 1.0]), np.array([2.0, 1.0])
    assert probed(lambda x: x.sum(), np.ones(2), (lower, upper)).tolist() == [[1, 0], [1, 0]]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rounding_that_reaches_every_row(dtype):
    def fun(x):
        return np.fft.irfft(np.fft.rfft(second_difference(x).astype(dtype))) + np.exp(x)

    assert np.array_equal(probed(fun, np.zeros(N)), TRIDIAGONAL)


def test_a_weak_dense_term_is_not_noise():
    assert probed(lambda x: x + 1e-9 * x.sum(), np.zeros(N)).all()


def test_the_global_generator_is_left_alone():
    before = np.random.get_state()  # noqa: NPY002
    probed(second_difference, np.zeros(N))
    np.testing.assert_equal(np.random.get_state(), before)  # noqa: NPY002
