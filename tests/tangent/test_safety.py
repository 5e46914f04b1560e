"""Compiled derivatives are right or refused: with shared memory, changed globals and faults."""

import math

import numba
import numpy as np
import pytest
from numba import types
from numba.experimental import jitclass

import sparsenleq as snl
from bench import aliasing
from sparsenleq.core import cache
from sparsenleq.residual.verification import Comparison
from sparsenleq.tangent import loops, products, purity, rules

X, ONES = np.array([0.5, 1.0, 1.5]), np.ones(3)
VECTOR = types.float64[::1]


@jitclass([("values", VECTOR)])
class Holder:
    def __init__(self, values):
        self.values = values


@pytest.mark.parametrize(("seed", "expected"), [(6, "right"), (4, "refused")])
def test_a_random_residual_with_views(seed, expected):
    assert aliasing.outcome(seed) == expected


def through_work(x, work, other):
    work[0] = x[0]
    return work[0]


@pytest.mark.parametrize("hold", [Holder, lambda a: [a]], ids=["jitclass", "list"])
@pytest.mark.filterwarnings("ignore::numba.core.errors.NumbaPendingDeprecationWarning")
def test_a_work_array_that_another_argument_holds_is_refused(hold):
    jvp, work = snl.differentiate(numba.njit(through_work)), np.zeros(1)
    assert jvp(X, ONES, work, hold(np.zeros(1))) == 1
    with pytest.raises(TypeError, match="another name"):
        jvp(X, ONES, work, hold(work))


@pytest.mark.parametrize(
    ("statement", "kind", "expected"),
    [
        ("a[0]", VECTOR, True),
        ("np.exp(a).sum()", VECTOR, True),
        ("a[0] = 1", VECTOR, False),
        ("a.flat[0] = 1", VECTOR, False),
        ("a.sort()", VECTOR, False),
        ("a += 1", VECTOR, False),
        ("a[0] = 1", types.ListType(types.float64), False),
        ("a[1][0] = 1", types.Tuple([VECTOR, types.DictType(types.intp, types.float64)]), False),
        ("a.values[0] = 1", Holder.class_type.instance_type, False),
    ],
    ids=lambda value: str(value)[:20],
)
def test_only_a_row_that_provably_reads_runs_on_threads(statement, kind, expected):
    exec(f"def row(i, x, a):\n {statement}\n return 0.0", scope := {"np": np})
    assert purity.only_reads(numba.njit(scope["row"]), VECTOR, (kind,)) == expected


def test_rows_with_scratch_in_a_jitclass():
    @snl.rows
    def fun(i, x, scratch):
        for k in range(20):
            scratch.values[k] = i
        return scratch.values.sum() / 20 - i

    assert not fun(np.zeros(400_000), Holder(np.zeros(20))).any()


def test_unpacking_x_reads_no_more_than_indexing_it():
    def row(i, x):
        u, v = x
        a, b, c, d = u, v, u[::-1], v[::-1]
        return a[i] * d[i] if i < u.size else b[i - u.size] + c[0]

    x = np.arange(1.0, 21.0).reshape(2, 10)
    gradients = loops.gradients(numba.njit(row))
    data, columns, _ = gradients(0, 1, x)
    assert sorted(zip(columns, data, strict=True)) == [(0, 20), (19, 1)]
    with pytest.raises(ValueError, match="unpack"):
        gradients(0, 1, x.reshape(4, 5))


def define(source, **scope):
    scope |= {"__name__": __name__, "numba": numba}
    exec(source, scope)
    return scope


def slope(fun):
    """The derivative at 1 of a residual of one unknown, and whether it came from the disk."""
    tangent = products.on_duals(fun, False, 1)
    return tangent((np.ones((1, 2)),))[1], bool(tangent.stats.cache_hits)


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folders", lambda: [tmp_path])


def test_a_changed_global_is_refused_until_recompiled_whatever_the_cache_holds(empty_cache):
    source = "fun = numba.njit(lambda x: rate * x[0])"
    assert slope(define(source, rate=3.0)["fun"]) == (3, False)
    scope = define(source, rate=2.0)
    fun = scope["fun"]
    assert slope(fun) == (2, False)
    scope["rate"] = 3.0
    with pytest.raises(TypeError, match="before a change to rate"):
        slope(fun)
    fun.recompile()
    assert slope(fun) == (3, True)


def test_a_stale_helper_does_not_reach_the_cache(empty_cache):
    source = "helper = numba.njit(lambda: rate); fun = numba.njit(lambda x: helper() * x[0])"
    scope = define(source, rate=2.0)
    scope["helper"]()
    scope["rate"] = 3.0
    assert slope(scope["fun"])[0] == scope["fun"](ONES) == 2
    assert slope(define(source, rate=3.0)["fun"]) == (3, False)


def test_a_replaced_helper_with_the_same_constants_is_refused():
    scope = define("fun = numba.njit(lambda x: g(x[0], x[1]))", g=numba.njit(lambda a, b: a - b))
    scope["fun"](X)
    scope["g"] = numba.njit(lambda a, b: b - a)
    with pytest.raises(TypeError, match="before a change to g"):
        slope(scope["fun"])


def test_a_plain_row_follows_its_globals_and_is_cached(empty_cache):
    source = "row = lambda i, x: rate * x[i]"
    scope = define(source, rate=2.0)
    assert (fun := snl.rows(scope["row"]))([1.0]) == 2
    scope["rate"] = 3.0
    assert fun([1.0]) == 3
    again = snl.rows(define(source, rate=2.0)["row"])
    assert again([1.0]) == 2 and not again.row.signatures


def faulty_row(i, x):
    return math.erf(x[i]) + x[i] - 1


def faulty_ring(i, x):
    return math.erf(x[i]) + x[i - 1] - 1


def faulty_whole(x):
    return math.erf(x[0]) + x[0] - 1


@pytest.mark.parametrize(
    ("fun", "n"),
    [(snl.rows(faulty_row), 3000), (snl.rows(faulty_ring), 3000), (numba.njit(faulty_whole), 1)],
    ids=["band", "tape", "whole"],
)
def test_a_fault_in_the_compiler_is_found_at_the_first_jacobian(fun, n, monkeypatch):
    monkeypatch.setitem(rules.SLOPES, math.erf, (1.0,))
    monkeypatch.setattr("sparsenleq.tangent.storage._OWN_SOURCE", None)  # keeps it off the disk
    with pytest.raises(TypeError, match="row 0 disagrees with differences"):
        snl.solve(fun, np.zeros(n), derivatives="exact")


@pytest.mark.parametrize(
    ("f", "derivative", "start"),
    [
        (lambda x: np.maximum(x, 0) + np.minimum(x, 0), lambda x: 1.0 * (x >= 0) + (x <= 0), 0.0),
        (lambda x: (1e9 + x) - 1e9, lambda x: 1, 1.0),
        (lambda x: np.exp(x) - 1 + x, lambda x: np.exp(x) + 1, 1e-20),
        (lambda x: np.sin(1e7 * x), lambda x: 1e7 * np.cos(1e7 * x), 1.0),
        (lambda x: np.floor(1e4 * x) + x, lambda x: 1, 1.0),
    ],
    ids=["kink", "noise", "cancellation", "curvature", "jumps"],
)
def test_the_check_accepts_a_right_product_where_differences_are_wrong(f, derivative, start):
    Comparison(f, lambda y, v: derivative(y) * v, None).require_agreement(np.full(100_000, start))
