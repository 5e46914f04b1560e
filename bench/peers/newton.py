"""Plain Newton loops on SciPy and pyamg: full steps, and coloured forward differences."""

from collections.abc import Callable
from time import perf_counter
from typing import Any

import numba
import numpy as np
from scipy.linalg import solve_banded
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg, gmres

from bench.peers.run import NotConverged, Residual, Run, max_norm
from sparsenleq.problems import Problem

MAX_STEPS = 50

# A power of two, so that x + STEP and the linear part of a difference are nearly always exact.
# The unknowns of the benchmark problems are at most of order 1.
STEP = 2.0**-26


def _iterate(
    residual: Residual,
    x0: np.ndarray,
    ftol: float,
    correction: Callable[[np.ndarray, np.ndarray], np.ndarray],
) -> np.ndarray:
    """Subtract ``correction(x, F)``, which may overwrite F, until max|F| <= ftol."""
    x, f = x0.copy(), np.empty_like(x0)
    for _ in range(MAX_STEPS):
        size = max_norm(residual(x, f))
        if size <= ftol:
            return x
        if not np.isfinite(size):
            break
        x -= correction(x, f)
    raise NotConverged(f"max|F| is {size:.1e} after {residual.calls} calls")


def newton_banded(problem: Problem, ftol: float) -> Run:
    """Newton's method on `scipy.linalg.solve_banded`, with lower + upper + 1 calls a Jacobian."""
    assert problem.bandwidth is not None
    n, (lower, upper) = problem.n, problem.bandwidth
    width = lower + upper + 1
    residual = Residual(problem)

    start = perf_counter()
    band, probe, padded = np.empty((width, n)), np.empty(n), np.zeros(upper + n + lower)
    change = padded[upper : upper + n]

    def correction(x: np.ndarray, f: np.ndarray) -> np.ndarray:
        probe[:] = x
        for colour in range(width):
            columns = slice(colour, None, width)
            probe[columns] += STEP
            np.subtract(residual(probe, change), f, out=change)
            probe[columns] = x[columns]
            # Column j of the band is padded[j : j + width], and those of one colour are adjacent.
            target = band[:, columns].T
            target[:] = padded[colour : colour + target.size].reshape(target.shape)
        f *= STEP  # the band holds STEP times the Jacobian
        return solve_banded(
            (lower, upper), band, f, overwrite_ab=True, overwrite_b=True, check_finite=False
        )

    x = _iterate(residual, problem.x0, ftol, correction)
    return Run(x, perf_counter() - start, residual.calls)


def newton_pyamg(problem: Problem, ftol: float, *, rtol: float = 1e-3, **settings: Any) -> Run:
    """Inexact Newton by CG or GMRES, preconditioned by Ruge-Stuben multigrid on the first Jacobian.

    The pattern must be symmetric. ``settings`` go to `pyamg.ruge_stuben_solver`.
    """
    import pyamg

    pattern, n = problem.sparsity, problem.n
    assert pattern is not None
    residual = Residual(problem)
    krylov = cg if problem.symmetric else gmres
    # Direct interpolation is quicker to set up than the default, and the cycles are as good.
    settings = {"interpolation": "direct", "max_coarse": 100} | settings

    start = perf_counter()
    colours = _colour(pattern.indptr, pattern.indices)
    J = csr_array((np.empty(pattern.nnz), pattern.indices, pattern.indptr), shape=(n, n))
    probe, probed = np.empty(n), np.empty((colours.max() + 1, n))
    sign, M = 1.0, None

    def correction(x: np.ndarray, f: np.ndarray) -> np.ndarray:
        nonlocal sign, M
        for colour, out in enumerate(probed):
            _perturb(x, colours, colour, probe)
            residual(probe, out)
        _gather(probed, f, colours, sign / STEP, J.indptr, J.indices, J.data)
        if M is None:
            if J[0, 0] < 0:  # multigrid expects a positive diagonal
                sign = -1.0
                J.data *= sign
            hierarchy = pyamg.ruge_stuben_solver(J, **settings)
            M = LinearOperator((n, n), lambda b: _v_cycle(hierarchy, b), dtype=float)
        f *= sign
        # The last step need only bring F safely below ftol.
        return krylov(J, f, rtol=max(rtol, 0.1 * ftol / max_norm(f)), maxiter=100, M=M)[0]

    x = _iterate(residual, problem.x0, ftol, correction)
    return Run(x, perf_counter() - start, residual.calls)


def _v_cycle(hierarchy: Any, b: np.ndarray, depth: int = 0) -> np.ndarray:
    """Apply one cycle from zero, without the two extra residuals of ``aspreconditioner``."""
    level = hierarchy.levels[depth]
    if level is hierarchy.levels[-1]:
        return hierarchy.coarse_solver(level.A, b)
    x = np.zeros_like(b)
    level.presmoother(level.A, x, b)
    x += level.P @ _v_cycle(hierarchy, level.R @ (b - level.A @ x), depth + 1)
    level.postsmoother(level.A, x, b)
    return x


@numba.njit
def _colour(indptr: np.ndarray, indices: np.ndarray) -> np.ndarray:
    """Give each column of a symmetric pattern the first colour that none of its rows has yet."""
    n = indptr.size - 1
    used = np.zeros(n, np.int64)  # one bit for each colour in a row
    colours = np.empty(n, np.int8)
    for j in range(n):
        taken = 0
        for k in range(indptr[j], indptr[j + 1]):
            taken |= used[indices[k]]
        if taken == -1:
            raise ValueError("The pattern needs more than 64 colours.")
        colour = 0
        while taken >> colour & 1:
            colour += 1
        colours[j] = colour
        for k in range(indptr[j], indptr[j + 1]):
            used[indices[k]] |= 1 << colour
    return colours


@numba.njit
def _perturb(x: np.ndarray, colours: np.ndarray, colour: int, probe: np.ndarray) -> None:
    for j in range(x.size):
        probe[j] = x[j] + STEP * (colours[j] == colour)


@numba.njit
def _gather(
    probed: np.ndarray,
    f: np.ndarray,
    colours: np.ndarray,
    scale: float,
    indptr: np.ndarray,
    indices: np.ndarray,
    data: np.ndarray,
) -> None:
    for i in range(f.size):
        for k in range(indptr[i], indptr[i + 1]):
            data[k] = scale * (probed[colours[indices[k]], i] - f[i])
