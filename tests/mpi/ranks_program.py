"""Run under mpiexec by test_ranks.py. Rank 0 prints what every rank saw of each case, as JSON."""

import json
import math
import sys
import time

import numpy as np
from mpi4py import MPI
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

import sparsenleq as snl
from sparsenleq.core import threads
from tests.systems import ALL_METHODS, TROESCH, Cubic, laplacian, troesch

comm = MPI.COMM_WORLD
LAST = comm.rank == comm.size - 1


def my_slice(n):
    """Uneven slices, in the proportions 2 : 3 : 4."""
    cuts = np.cumsum([0, *range(2, comm.size + 2)])
    return slice(*(n * cuts[comm.rank : comm.rank + 2] // cuts[-1]))


def whole(local):
    return np.concatenate(comm.allgather(local))


def distributed(fun, n):
    mine = my_slice(n)
    return lambda *vectors: fun(*map(whole, vectors))[mine]


def compare(fun, x0, serial=None, **keywords):
    """The distributed solve beside the serial one."""
    result = snl.solve(distributed(fun, x0.size), x0[my_slice(x0.size)], comm=comm, **keywords)
    alone = snl.solve(fun, x0, **(keywords if serial is None else serial))
    error = float(np.abs(whole(result.x) - alone.x).max())
    return {
        "status": result.status.name,
        "success": result.success and alone.success,
        "error": error,
        "extra iterations": result.nit - alone.nit,
        "preconditioner": result.preconditioner,
    }


def agreement():
    easy, skew = Cubic.banded(200), Cubic.banded(203, (0.5, -1, 0.1, -2), (-2, -1, 0, 1))
    skew.A.setdiag(np.resize([0.1, 5.0], 203))
    skew = Cubic(skew.A, c=3.0)
    grid = Cubic(laplacian(30), c=0.1)
    mine, rows = my_slice(easy.n), my_slice(grid.n)
    for method in ALL_METHODS:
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
    seen = {"agreement": dict(agreement()), "troesch": boundary_value(), "faults": dict(faults())}
    everyone = comm.gather(seen | {"threads": threads_in_use()})
    if comm.rank == 0:
        sys.stdout.write(json.dumps(everyone) + "\n")
