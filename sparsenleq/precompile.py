"""Fill the cache of kernels ahead of time, by solving a problem of each kind.

A kernel is compiled for the types that it meets, which depend on the structure of J and on its
size. So the kernels are reached as a user's solve reaches them.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from sparsenleq.batch.solver import solve_batch
from sparsenleq.bvp.solver import solve_bvp
from sparsenleq.continuation import continuation
from sparsenleq.core import tiny
from sparsenleq.core.vectors import Vector
from sparsenleq.methods import METHODS
from sparsenleq.sensitivity import sensitivity
from sparsenleq.solver import solve

_SMALL = 2_000  # unknowns: too many to be interpreted, and too few for unrolled kernels
_LARGE = 400_000  # enough for unrolled kernels, streamed elimination and two threads
_GRIDS = (40, 40), (400, 400), (12, 12, 12), (50, 50, 50), (_LARGE,)  # for each linear solver
_REACHES = 1, 2, 3, 4  # of a band to each side, up to the most diagonals that are unrolled
_MEMBER_SIZES = 1, 2, 3, 4  # unknowns; a large batch has unrolled kernels for each
_FEW_STEPS = 8  # a method has used its kernels by then

Job = tuple[str, Callable[[], Any]]


def compile_ahead(report: Callable[[str], None]) -> None:
    """``report`` is given the name of each kind of problem before it is solved."""
    with tiny.compiled_at_once():
        for name, job in _jobs():
            report(name)
            job()


def _jobs() -> Iterator[Job]:
    for n in (2, 30, _SMALL):
        yield f"{n:,} unknowns", partial(_every_method, n)
    for reach in _REACHES:
        yield f"a band of {2 * reach + 1} diagonals", partial(_bands, reach)
    for n in (_SMALL, _LARGE):
        yield f"a ring of {n:,}", partial(solve, _ring, np.zeros(n))
        yield f"a bordered band of {n:,}", partial(solve, _bordered, np.zeros(n))
    for shape in _GRIDS:
        yield f"a grid of shape {shape}", partial(solve, _grid, np.zeros(shape))
    yield "Krylov methods", _every_krylov_method
    yield "bounds, branches and sensitivities", _other_functions
    yield "boundary value problems", _boundary_values
    yield "batches", _batches


def _every_method(n: int) -> None:
    solve(_band, np.zeros(n))
    solve(lambda x: _band(x) ** 2 + 1, np.zeros(n), max_iter=20 * _FEW_STEPS)  # it has no root
    for method in METHODS:
        solve(_band, np.zeros(n), method=method, max_iter=_FEW_STEPS)


def _bands(reach: int) -> None:
    for n in (_SMALL, _LARGE):
        solve(_band, np.zeros(n), (1.0, reach))
        solve(_band, np.zeros(n), (1.0, reach), bandwidth=(reach, reach))


def _every_krylov_method() -> None:
    for krylov in ("gmres", "bicgstab", "cg", "minres"):
        for preconditioner in (None, "jacobi", "ilu", "amg"):
            with suppress(ValueError):  # not every pair goes together
                start = np.zeros(_GRIDS[0])
                solve(
                    _grid,
                    start,
                    linear_solver=krylov,
                    preconditioner=preconditioner,
                    max_iter=_FEW_STEPS,
                )


def _other_functions() -> None:
    start = np.zeros(_SMALL)
    solve(_band, start, bounds=(0, np.inf))
    solve(_band, start, bounds=(0, np.inf), complementarity=True)
    continuation(_band, start, (0.0, 1.0))
    sensitivity(_band, solve(_band, start).x, 1.0)


def _boundary_values() -> None:
    for nodes in (5, _SMALL, _LARGE // 2):
        x, y = np.linspace(0, 1, nodes), np.zeros((2, nodes))
        solve_bvp(lambda x, y: (y[1], -np.exp(y[0])), lambda a, b: (a[0], b[0]), x, y, tol=1e-6)


def _batches() -> None:
    for n in _MEMBER_SIZES:
        for members in (2, _SMALL // n, _LARGE // n):
            solve_batch(lambda x: x**3 + x - 1, np.zeros((members, n)))


def _band(x: Vector, load: float = 1.0, reach: int = 1) -> Vector:
    return x**3 - load + (2 * reach + 2) * x - np.convolve(x, np.ones(2 * reach + 1))[reach:-reach]


def _ring(x: Vector) -> Vector:
    return x**3 - 1 + 3 * x - np.roll(x, 1) - np.roll(x, -1)


def _bordered(x: Vector) -> Vector:
    return np.append(_band(x[:-1]) - x[-1], x.mean() + x[-1] - 1)


def _grid(u: Vector, strength: float = 1.0) -> Vector:
    """Bratu's problem, in as many dimensions as u has."""
    f = strength * np.exp(u) / (len(u) + 1) ** 2
    for axis in range(u.ndim):
        f += np.diff(u, 2, axis, prepend=0, append=0)
    return -f
