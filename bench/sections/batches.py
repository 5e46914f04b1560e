"""Batches of small systems.

`solve_batch` on 100,000 chemical equilibria of three unknowns, with differences and with the user's
Jacobian. The peer is a loop of undamped Newton steps on all members at once, on
`numpy.linalg.solve`. Every unknown must be right to a relative 1e-6. The second table is a sweep of
stirred reactors through their ignition, started from zero, with each root checked. The solver is
tuned on both. Each time is the least of three solves.

This section is measured in `.venv` (Python 3.11), where the peer is faster than in `.petsc`.
"""

from functools import partial

import numpy as np

import sparsenleq as snl
from bench.report import check, table
from bench.timing import fastest
from tests.batch.batches import (
    equilibria,
    equilibrium,
    equilibrium_jacobian,
    is_reactor_root,
    reactor,
)


def newton_loop(fun, x0, args, jac=None):
    """Undamped steps on all members until each step is small, as one would write it by hand."""
    x, n = x0.copy(), x0.shape[1]
    for _ in range(100):
        f = fun(x, *args)
        if jac is None:
            J = np.empty((len(x), n, n))
            for j in range(n):
                moved, h = x.copy(), 1.5e-8 * np.abs(x[:, j])
                moved[:, j] += h
                J[:, :, j] = (fun(moved, *args) - f) / h[:, None]
        else:
            J = jac(x, *args)
        c = np.linalg.solve(J, f[..., None])[..., 0]
        x -= c
        if (np.abs(c) <= 1e-8 * np.abs(x)).all():
            break
    return x


def speeds(count):
    x0, args, root = equilibria(count)
    for name, jac in (("differences", None), ("`jac`", equilibrium_jacobian)):
        jobs = [partial(f, equilibrium, x0, args, jac=jac) for f in (snl.solve_batch, newton_loop)]
        (ours, many), (theirs, x) = fastest(jobs, 3)
        errors = [np.abs(found / root - 1).max() for found in (many.x, x)]
        check(many.success.all() and np.max(errors) < 1e-6, f"equilibria by {name}")
        yield name, ours, theirs, theirs / ours, *(f"{error:.0e}" for error in errors)


def reactors(count):
    D, x0 = np.linspace(0.005, 0.2, count), np.zeros((count, 2))
    rootless = np.where(np.arange(count) == count // 2, -1.0, D)  # the bounds exclude its root
    for name, rates, keywords in [
        ("all with a root", D, {}),
        ("one without, and bounds", rootless, {"bounds": (0, [1, 8])}),
    ]:
        [(seconds, many)] = fastest([partial(snl.solve_batch, reactor, x0, rates, **keywords)], 3)
        check(is_reactor_root(many.x, rates)[many.success].all(), "a reactor's false success")
        yield name, count, many.success.sum(), seconds


def run(options):
    members, sweep = (50, 4) if options.quick else (100_000, 2000)
    yield table(["Jacobian", "Seconds", "Loop", "Speed", "Error", "Loop's"], speeds(members))
    yield table(["Reactors", "Members", "Solved", "Seconds"], reactors(sweep))
