"""Problems on which the choice of steps decides the cost, each with a limit on that cost."""

import re
from functools import partial

import numpy as np

import sparsenleq as snl
from bench.guard.case import Case, with_root
from bench.guard.groups.models import short
from bench.models import cases, dead_ends, reference, stirred_reactor

ROW = 50


def limited_waterflood():
    case = short(cases.waterflood, {"cfl": 200}, most={"nfev": 3000})
    limit, case.band = case.fun.limit, None
    case.keywords["limit_step"] = lambda x, proposed: limit(x, proposed - x)
    return case


def chain(u):
    return -np.diff(u, 2, prepend=0, append=0) + np.exp(u) - 3


def with_row(equation):
    def fun(u):
        f = chain(u)
        f[ROW] = equation(u[ROW])
        return f

    return fun


def odd_row(equation, value, rtol):
    """One row of a large and easy system is replaced by an equation whose root is `value`."""
    x0, plain = np.full(2000, 2.0), with_row(lambda x: x - value)
    root = partial(reference.walk, lambda _: plain, [0], x0, (1, 1))
    return with_root(with_row(equation), x0, root, rtol, most={"nit": 100})


def noise():
    """Either verdict will do, if it comes soon and x is as good as the noise allows."""
    rng, x0 = np.random.default_rng(0), np.full(2000, 2.0)

    def fun(u):
        return chain(u) + 1e-6 * rng.standard_normal(u.size)

    root = partial(reference.walk, lambda _: chain, [0], x0, (1, 1))
    case = with_root(fun, x0, root, 1e-4, may_fail=True, most={"nit": 15})
    case.check = lambda result: None if case.right(result.x) else "ends far from the root"
    return case


def pipes():
    model = dead_ends.build()
    return Case(model.fun, model.x0, model.right, root=model.baseline, most={"nfev": 2000})


def units():
    s = np.logspace(-20, 0, 9)
    return with_root(lambda x: np.sinh(x / s) - 2, s.copy(), lambda: s * np.arcsinh(2))


def spoilt_solver(m=200):
    """A `Solver` meets one badly scaled system between two easy ones. The last is recorded."""
    x0, even, uneven, first = np.zeros((m, m)), np.ones((m, m)), np.ones((m, m)), []
    uneven[: m // 2] = 1e-12

    def bratu(u, weight=even):
        p = np.pad(u, 1)
        laplacian = (p[:-2, 1:-1] + p[2:, 1:-1] + p[1:-1, :-2] + p[1:-1, 2:] - 4 * u) * (m + 1) ** 2
        return weight * (laplacian + 6 * np.exp(u))

    def run(max_time):
        solver = snl.Solver(bratu, max_time=max_time)
        first.append(solver.solve(x0, (even,)).inner_iterations)
        solver.solve(x0, (uneven,))
        return solver.solve(x0, (even,))

    def check(result):
        if result.inner_iterations > 1.2 * first[-1] + 2:
            return f"{result.inner_iterations} inner iterations, from {first[-1]} at first"
        return None

    def right(u):
        return abs(bratu(u)).max() < 1e-4 and abs(u.max() - 0.797) < 1e-3

    return Case(bratu, x0, right, run=run, check=check)


def reactor():
    model = stirred_reactor.build()
    return Case(model.fun, model.x0, model.right, root=model.baseline)


def bounded_reactor():
    case = reactor()
    case.keywords["bounds"] = stirred_reactor.BOUNDS

    def check(result):
        free = reactor().solve().nfev
        return f"{free} calls without bounds" if result.nfev > 1.5 * free + 60 else None

    case.check = check
    return case


def dry_start():
    """The root, or a prompt failure that names the rows of J that are empty."""

    def check(result):
        if result.success:
            return None
        if result.nfev > 2000:
            return "a slow failure"
        return None if re.search(r"F\[\d+\]|rows? \d+", result.message) else "names no row"

    return short(cases.drying_aquifer, {"start": 2.0}, may_fail=True, check=check)


CASES = {
    "waterflood cfl=200": partial(short, cases.waterflood, {"cfl": 200}),
    "waterflood cfl=200 limit_step": limited_waterflood,
    "firm_value n=5000": partial(short, cases.firm_value, {"n": 5000}, most={"nfev": 1000}),
    "one triple root": partial(odd_row, lambda x: (x - 1) ** 3, 1.0, 1e-5),
    "one small root": partial(odd_row, lambda x: x**3 - 1e-18, 1e-6, 1e-6),
    "dead ends": pipes,
    "noise": noise,
    "units over 20 decades": units,
    "spoilt Solver": spoilt_solver,
    "stirred reactor": reactor,
    "stirred reactor with bounds": bounded_reactor,
    "dry start": dry_start,
}
