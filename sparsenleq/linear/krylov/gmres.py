"""Restarted flexible GMRES, preconditioned on the right.

Saad, "A flexible inner-outer preconditioned GMRES algorithm" (1993).

Keeping each z = M v saves one application of M a cycle, and allows an M that is not exactly
linear, such as multigrid in single precision. Classical Gram-Schmidt needs one message a vector;
it is repeated when it cancels heavily.
"""

import math

import numpy as np
from scipy.linalg import solve_triangular

from sparsenleq.core.vectors import Space, Vector, expand, scale
from sparsenleq.linear.krylov.task import NO_GAIN, Outcome, Task

_FEWEST, _MOST = 20, 500  # vectors; fewer stall, and more take too long to orthogonalise
_ENTRIES = 30_000_000  # in a basis, which is 240 MB


def basis_size(space: Space) -> int:
    """The most vectors that a Krylov basis may hold."""
    return min(space.size, max(_FEWEST, min(_MOST, _ENTRIES // space.size)))


def gmres(task: Task, b: Vector, x: Vector) -> Outcome:
    """For any A and M. Ends early when a whole cycle gains next to nothing."""
    size, restart = task.space.size, basis_size(task.space)
    with task.space.pool.take_rows(restart + 1, 1 if task.M is None else 2) as bases:
        V, Z = bases[0], bases[-1]  # without M they are one
        x.fill(0.0)
        scale(V[0], 1.0, b)
        residual, iterations = 1.0, 0
        while True:
            limit = min(restart, task.max_iter - iterations)
            reduction, y, weights = _cycle(task, V, Z, limit, iterations, residual)
            expand(x, 1.0, x, residual * y, Z[: y.size])
            residual *= reduction
            iterations += y.size
            if residual <= task.rtol or reduction > NO_GAIN or y.size < restart or restart == size:
                return Outcome(residual, iterations)
            expand(V[0], weights[0], V[0], weights[1:], V[1 : restart + 1])


def _cycle(
    task: Task, V: Vector, Z: Vector, limit: int, done: int, start: float
) -> tuple[float, Vector, Vector]:
    """Minimise ||V[0] - A Z'y||. Returns the minimum, y, and the residual's direction in V.

    The ``done`` iterations of earlier cycles have left the residual ``start``.
    """
    R, g = np.zeros((limit, limit)), np.zeros(limit)
    weights = np.ones(1)
    rotations: list[tuple[float, float]] = []
    residual = 1.0
    while (k := len(rotations)) < limit and start * abs(residual) > task.rtol:
        if task.is_hopeless(done + k, start * abs(residual)):
            break
        if task.M is not None:
            task.M(V[k], Z[k])
        task.A(Z[k], V[k + 1])
        h, below = orthonormalise(task.space, V[: k + 1], V[k + 1])
        for i, (c, s) in enumerate(rotations):
            h[i], h[i + 1] = c * h[i] + s * h[i + 1], c * h[i + 1] - s * h[i]
        gamma = math.hypot(h[k], below)
        if not 1e-14 * max(map(abs, h)) < gamma < math.inf:  # A is singular on this space
            break
        c, s, h[k] = h[k] / gamma, below / gamma, gamma
        rotations.append((c, s))
        R[: k + 1, k], g[k], residual = h, c * residual, -s * residual
        weights = np.append(-s * weights, c)
    y = solve_triangular(R[:k, :k], g[:k], check_finite=False) if k else g[:0]
    return abs(residual), y, math.copysign(1.0, residual) * weights


def orthonormalise(space: Space, V: Vector, w: Vector) -> tuple[list[float], float]:
    """Make w a unit vector orthogonal to the rows of V; return its coordinates as it was."""
    h = np.zeros(len(V))
    for _ in range(2):
        h += (part := space.project(V, w))
        norm = space.norm(expand(w, 1.0, w, -part, V))
        if norm > 1e-2 * np.abs(part).max(initial=0.0):
            break
    if norm > 0:
        scale(w, 1 / norm, w)
    return h.tolist(), norm
