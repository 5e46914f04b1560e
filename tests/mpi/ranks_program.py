"""Run under mpiexec by test_ranks.py. Rank 0 prints what every rank saw of each case, as JSON."""

import json
import math
import sys
import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import sparsenleq as snl
from sparsenleq.core import threads
from sparsenleq.core.vectors import Space
from sparsenleq.linear.distributed import DistributedSparse
from sparsenleq.linear.operator import applied
from sparsenleq.sparsity.ranks.colouring import colour_across
from tests.mpi.slices import LAST, comm, compare, distributed, my_slice, whole
from tests.systems import ALL_METHODS, TROESCH, Cubic, laplacian, leaves_arrays_behind, troesch


def agreement():
    easy, skew = Cubic.banded(200), Cubic.banded(203, (0.5, -1, 0.1, -2), (-2, -1, 0, 1))
    skew.A.setdiag(np.resize([0.1, 5.0], 203))
    skew = Cubic(skew.A, c=3.0)
    grid = Cubic(laplacian(30), c=0.1)
    mine, rows = my_slice(easy.n), my_slice(grid.n)
    # A third rank adds a slice with two neighbours, which matters only to methods with a matrix.
    without_matrix = ALL_METHODS[ALL_METHODS.index("anderson") :]
    for method in ALL_METHODS:
        if comm.size > 2 and method in without_matrix:
            continue
        yield method, compare(easy, easy.x0, method=method)
        yield f"{method}, banded", compare(easy, easy.x0, method=method, bandwidth=(1, 1))
    for solver in ("cg", "minres", "gmres", "bicgstab"):
        yield (
            solver,
            compare(easy, easy.x0, {}, linear_solver=solver, jvp=distributed(easy.jvp, 200)),
        )

    def operator(x):
        J = easy.jac(whole(x))
        return LinearOperator((x.size,) * 2, lambda v: (J @ whole(v))[mine], dtype=float)

    yield "operator", compare(easy, easy.x0, {}, jac=operator)
    published = {"method": snl.TrustRegion.published(), "bandwidth": (2, 1), "ftol": 1e-11}
    yield "steihaug", compare(skew, skew.root + 0.1, **published)
    yield "pivoting", compare(skew, skew.root + 0.1, bandwidth=(2, 1))
    yield "far start", compare(lambda x: np.arctan(x - 1), np.linspace(5, 30, 50), bandwidth=(0, 0))
    yield "singular root", compare(lambda x: (x - 1) ** 2, np.linspace(2, 3, 50), bandwidth=(0, 0))
    yield (
        "bounds",
        compare(lambda x: np.log(x) + 9, np.linspace(0.5, 1, 50), bounds=(0, 1), bandwidth=(0, 0)),
    )
    yield "complex", compare(easy, easy.x0 + 0.1j, bandwidth=(1, 1))
    block = grid.A[rows][:, rows]
    for name in ("amg", "ilu", "jacobi"):
        yield name, compare(grid, grid.x0, {}, sparsity=block, preconditioner=name)
    yield "block matrix", compare(grid, grid.x0, {}, jac=block)
    yield (
        "own preconditioner",
        compare(grid, grid.x0, {}, preconditioner=sparse.eye(block.shape[0])),
    )


def shuffled(A):
    order = np.random.default_rng(0).permutation(A.shape[0])
    return sparse.csr_array(A)[order][:, order]


def rows():
    band, L = Cubic.banded(600), sparse.csr_array(laplacian(30))
    corner = sparse.csr_array(([-1.0], ([0], [899])), L.shape)
    grid, mesh = Cubic(L + sparse.eye_array(900), c=0.1), Cubic(shuffled(L), c=0.1)
    lone = Cubic(sparse.csr_array(grid.A + corner + corner.T), c=0.1)
    for name, system in {"band": band, "grid": grid, "mesh": mesh, "lone entries": lone}.items():
        yield name, compare(system, system.x0)
    yield "complex", compare(grid, grid.x0 + 0.1j)
    yield "on a bound", compare(grid, 0 * grid.x0 - 9, bounds=(-9, 9))
    yield "global term", compare(lambda x: grid(x) + x.mean(), grid.x0)
    yield "dense row", compare(lambda x: np.r_[grid(x)[:-1], x.mean() + x[-1]], grid.x0)
    far = sparse.eye_array(600, k=300) + sparse.eye_array(600, k=-300)

    def widening(x):
        return sparse.csr_array(band.jac(x) + far @ sparse.diags_array(x))

    keywords = {"jac": distributed(widening, 600), "method": "newton"}
    yield "widening", compare(lambda x: band(x) + far @ x**2 / 2, 0 * band.x0, {}, **keywords)
    for name, system in {"band": band, "mesh": mesh}.items():
        mine = my_slice(system.n)
        pattern, jac = sparse.csr_array(system.A)[mine], distributed(system.jac, system.n)
        yield f"rows of a {name}", compare(system, system.x0, {}, sparsity=pattern)
        yield f"jac of a {name}", compare(system, system.x0, {}, jac=jac)


def matrices():
    rng, mine = np.random.default_rng(0), my_slice(300)
    A = sparse.csr_array(rng.normal(size=(300, 300)) * (rng.random((300, 300)) < 0.02))
    space, (v, r, c) = Space(mine.stop - mine.start, comm), rng.normal(size=(3, 300))
    B = DistributedSparse.of(A[mine], space)
    for name, apply, exact in [
        ("product", B.apply, A @ v),
        ("transpose", B.apply_transpose, v @ A),
        ("transposed", B.transposed().apply, v @ A),
        ("shifted", B.shifted(r[mine]).apply, A @ v + r * v),
        ("scaled", B.scaled(r[mine], c[mine]).apply, r * (A @ (c * v))),
    ]:
        yield name, float(np.abs(applied(apply, v[mine]) - exact[mine]).max())
    colours = whole(colour_across(space, A[mine]))
    yield "clashes", float(((A != 0) @ np.eye(colours.max() + 1)[colours]).max() - 1)


def unlike_threads():
    """The first rank cuts its vectors in two, and the others do not."""
    n, count = 2 * threads.GRAIN - (comm.rank > 0), threads.count
    threads.count = lambda: 2
    result = snl.solve(lambda x: x**3 - 8, np.ones(n), bandwidth=(0, 0), comm=comm)
    threads.count = count
    return result.success and bool(np.allclose(result.x, 2))


def slow():
    grid = Cubic(laplacian(70), c=1e-4)
    return snl.solve(distributed(grid, grid.n), grid.x0[my_slice(grid.n)], comm=comm).message


def boundary_value():
    n = 99_999
    outcome = compare(troesch, np.zeros(n), bandwidth=(1, 1))
    x = snl.solve(distributed(troesch, n), np.zeros(n)[my_slice(n)], bandwidth=(1, 1), comm=comm).x
    return outcome | {"miss": abs(whole(x)[89_999] - TROESCH)}


def faults():
    system = Cubic.banded(90)
    healthy, x0 = distributed(system, 90), system.x0[my_slice(90)]

    def failing(at, fault):
        calls = []

        def fun(x):
            f = healthy(x)
            calls.append(1)
            return fault(f) if LAST and len(calls) == at else f

        return fun

    def stop(state):
        if LAST:
            raise StopIteration

    cases = {
        "nan": {"fun": failing(5, lambda f: f * np.nan)},
        "nan in a difference": {"fun": failing(3, lambda f: f * np.nan)},
        "domain error": {"fun": failing(5, lambda f: math.log(-1))},
        "exception": {"fun": failing(5, lambda f: {}[1])},
        "exception at x0": {"fun": failing(1, lambda f: 1 / 0)},
        "wrong size": {"fun": failing(4, lambda f: f[1:])},
        "bad x0": {"x0": x0 + (np.nan if LAST else 0)},
        "empty x0": {"x0": [] if LAST else x0},
        "bad keyword": {"xtol": -1 if LAST else 1e-8},
        "bad bounds": {"bounds": (1 if LAST else -5, 5)},
        "time": {"fun": failing(2, lambda f: time.sleep(1.1) or f), "max_time": 1 if LAST else 99},
        "callback": {"callback": stop},
        "callback error": {"callback": lambda state: LAST and [][0]},
        "no root": {"fun": lambda x: x**2 + (1 if LAST else -1), "x0": x0 + 2},
        "unsupported": {"bandwidth": None, "linear_solver": "direct"},
        "wrong width": {"bandwidth": None, "sparsity": np.ones((x0.size, 91 if LAST else 90))},
        "wrong rows": {
            "fun": distributed(lambda x: x + 3 * x[::-1] - np.arange(90), 90),
            "bandwidth": None,
            "sparsity": (np.eye(90) + np.eye(90, k=50))[my_slice(90)],
        },
        "different methods": {"method": "newton" if comm.rank else "auto"},
    }
    for name, change in cases.items():
        try:
            keywords = {"fun": healthy, "x0": x0, "bandwidth": (1, 1), "comm": comm, **change}
            result = snl.solve(**keywords)
            yield name, "success" if result.success else result.status.name
        except Exception as error:
            yield name, type(error).__name__


def threads_in_use():
    seen = []
    snl.solve(lambda x: seen.append(threads.count()) or x, [1.0], comm=comm, verbose=True)
    return seen[0]


if __name__ == "__main__":
    sys.modules["petsc4py"] = None  # these are the solves without it
    seen = {"agreement": dict(agreement()), "troesch": boundary_value(), "faults": dict(faults())}
    seen |= {"rows": dict(rows()), "matrices": dict(matrices()), "slow": slow()}
    leaks = leaves_arrays_behind(lambda: snl.solve(lambda x: x**3 - 8, np.ones(600), comm=comm))
    seen |= {"unlike threads": unlike_threads(), "leaks": leaks}
    everyone = comm.gather(seen | {"threads": threads_in_use()})
    if comm.rank == 0:
        sys.stdout.write(json.dumps(everyone) + "\n")
