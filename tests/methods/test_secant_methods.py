"""The four symmetric methods, Broyden, Anderson and DF-SANE, through `solve`."""

import dataclasses
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import sparsenleq as snl
from sparsenleq import problems

DEFINITE = [snl.NonmonotoneBFGS(), snl.InexactBFGS()]
SQUARED = [snl.BFGSTrustRegion(), snl.GaussNewtonBroyden()]
SYMMETRIC = DEFINITE + SQUARED
GENERAL = [snl.Broyden(), snl.Anderson(), snl.SpectralResidual()]
VARIANTS = [
    snl.BFGSTrustRegion(subproblem="steihaug"),
    snl.InexactBFGS(beta=0.4),
    snl.GaussNewtonBroyden(phi=0.5),
    snl.GaussNewtonBroyden(phi=-0.5),
    snl.NonmonotoneBFGS(memory=1),
    snl.Broyden(memory=None),
    snl.Anderson(memory=1),
]
ROOT = 1 + np.sin(np.arange(40.0)) / 2


def each(methods):
    return pytest.mark.parametrize("method", methods, ids=lambda method: method.name)


def chain(x, left=1.0, signs=1.0):
    """A tridiagonal system with the root ROOT, symmetric if ``left`` is 1."""
    e = x - ROOT
    f = signs * (4 * e + (x**3 - ROOT**3) / 3)
    f[1:] -= left * e[:-1]
    f[:-1] -= e[1:]
    return f


def solved(fun, x0, root=ROOT, rtol=1e-7, **keywords):
    result = snl.solve(fun, x0, **keywords)
    assert result.success, result.message
    assert_allclose(result.x, root, rtol=rtol)
    return result


@each(SYMMETRIC + GENERAL + VARIANTS)
def test_neither_units_nor_sign_matter(method):
    counts = [
        solved(
            lambda x, a=a, b=b: a * chain(x / b), np.full(40, 5 * b), b * ROOT, method=method
        ).nit
        for a, b in [(1, 1), (-1, 1), (1e-12, 1), (-1e12, 1), (1, 1e-9), (1e20, 1e9)]
    ]
    assert max(counts) <= 1.2 * min(counts) + 2


@each(SYMMETRIC)
@pytest.mark.parametrize("sign", [1, -1])
def test_published_settings_solve_either_sign(method, sign):
    solved(lambda x: sign * chain(x), np.ones(40), method=method.published(), ftol=1e-8)


@each(SYMMETRIC)
def test_published_takes_overrides(method):
    assert method.published(memory=3) == dataclasses.replace(method.published(), memory=3)
    with pytest.raises(ValueError, match="shrink"):
        method.published(shrink=1.0)


@each(SQUARED + GENERAL[:2])
def test_indefinite_system_is_solved(method):
    signs = (-1.0) ** np.arange(40)
    solved(lambda x: chain(x, signs=signs), np.ones(40), method=method)


@each(DEFINITE)
def test_indefinite_system_is_named(method):
    curvatures = np.geomspace(1, 1e3, 40) * (-1.0) ** np.arange(40)
    result = snl.solve(lambda x: curvatures * (x - ROOT), np.ones(40), method=method)
    assert result.status is snl.Status.NOT_DEFINITE


@each(GENERAL)
def test_unsymmetric_system_is_solved(method):
    solved(lambda x: chain(x, left=-3.0), np.zeros(40), method=method)


@each(SYMMETRIC)
def test_unsymmetric_system_is_named(method):
    result = snl.solve(
        lambda x: np.roll(x - ROOT, 1) - np.roll(x - ROOT, -1), np.ones(40), method=method
    )
    assert result.status is snl.Status.NOT_SYMMETRIC


@each(SYMMETRIC)
def test_other_failures_are_not_blamed_on_the_jacobian(method):
    for fun in (chain, lambda x: -chain(x), lambda x: chain(x).astype(np.float32)):
        result = snl.solve(fun, np.full(40, 2.0), method=method, bounds=(2, 3))
        assert result.status is snl.Status.ACTIVE_BOUND


@each(SYMMETRIC + GENERAL)
def test_no_root_is_a_minimum(method):
    result = snl.solve(lambda x: x * x + 1, 1.0, method=method)
    assert result.status is snl.Status.LOCAL_MINIMUM


@each(SYMMETRIC + GENERAL)
def test_awkward_starts(method):
    solved(np.log, 10.0, 1.0, method=method)
    solved(lambda x: x - 1e6, 0.0, 1e6, method=method)
    flat = snl.solve(lambda x: x * x - 2 * x, 1.0, method=method)
    assert flat.success and abs(flat.x - 1) == pytest.approx(1)


@each(SYMMETRIC + GENERAL + [method.published() for method in SQUARED])
def test_bounds_are_kept(method):
    def inside(x):
        assert x.min() >= 0.4 and x.max() <= 1.6
        return chain(x)

    solved(inside, np.full(40, 1.6), method=method, bounds=(0.4, 1.6))


@each(SYMMETRIC + GENERAL)
def test_products_come_from_jvp(method):
    def jvp(x, v):
        return 3 * x * x * v + v

    result = solved(
        lambda x: x**3 + x - ROOT**3 - ROOT, np.ones(40), method=method, jvp=jvp, ftol=1e-8
    )
    assert result.nfev <= 1.3 * result.nit + 1


@each(SYMMETRIC + GENERAL)
def test_large_and_dense(method):
    root = brentq(lambda t: t + 0.1 * t**3 - 1, 0, 1)
    solved(lambda x: x + 0.1 * x.mean() ** 3 - 1, np.zeros(10**6), root, method=method.name)


@each(SYMMETRIC)
@pytest.mark.parametrize(("name", "start"), [("bvp", 4.0), ("engval", 1.0)])
def test_a_million_unknowns(method, name, start):
    p = problems.get(name, 10**6)
    result = snl.solve(
        p.fun, np.full(p.n, start), p.args, inplace=True, method=method, ftol=1e-6, norm=2
    )
    assert result.success and result.nit <= 50
    middle = 0.25 ** (1 / 3) if name == "engval" else 0
    assert result.x[p.n // 2] == pytest.approx(middle, abs=1e-7)


@each(SYMMETRIC + GENERAL[:2] + VARIANTS[:2])
def test_memory(method):
    p = problems.get("engval", 100_000)

    def solve():
        return snl.solve(p.fun, p.x0, p.args, inplace=True, method=method, ftol=1e-6)

    solve()  # the compiler's memory must not count
    tracemalloc.start()
    assert solve().success
    vectors = 1 + tracemalloc.get_traced_memory()[1] / p.x0.nbytes
    tracemalloc.stop()
    assert vectors < 2 * method.memory + 12.5


@pytest.mark.parametrize(("method", "least"), [("broyden", 44), ("anderson", 44), ("df-sane", 30)])
def test_gallery(method, least):
    """SciPy's methods of these names solve about 27, 39 and 28 of the 51."""
    gallery = map(problems.get, problems.ESMAEILI_KIMIAEI)
    results = [
        snl.solve(p.fun, p.x0, p.args, inplace=True, method=method, ftol=1e-5, max_iter=500)
        for p in gallery
    ]
    assert sum(result.success for result in results) >= least


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (snl.NonmonotoneBFGS, "memory", 0),
        (snl.NonmonotoneBFGS, "rho", 1.5),
        (snl.NonmonotoneBFGS, "delta", 0),
        (snl.InexactBFGS, "beta", 0.5),
        (snl.InexactBFGS, "sigma", np.nan),
        (snl.InexactBFGS, "eta", -1),
        (snl.GaussNewtonBroyden, "phi", np.inf),
        (snl.GaussNewtonBroyden, "sigma2", 0),
        (snl.BFGSTrustRegion, "subproblem", "exact"),
        (snl.BFGSTrustRegion, "window", 2.5),
        (snl.Broyden, "memory", 2.5),
        (snl.Anderson, "window", -1),
        (snl.SpectralResidual, "sigma", 1),
    ],
)
def test_bad_parameters(kind, name, value):
    with pytest.raises(ValueError, match=name):
        kind(**{name: value})
