"""What a few products show of a matrix: symmetry, definiteness and conditioning."""

import math

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal

from sparsenleq.core.vectors import Space, Vector, axpy, combine, expand, scale
from sparsenleq.linear.krylov.solver import is_symmetric
from sparsenleq.linear.operator import Apply

_SLIGHT_ASYMMETRY = 0.01  # relative; secant updates do not notice less
_INVARIANT = 1e-6  # of a product; if less of it is new, the Krylov space is exhausted


def is_nearly_symmetric(space: Space, A: Apply) -> bool:
    return is_symmetric(space, A, _SLIGHT_ASYMMETRY, seed=1)


def is_unsymmetric(space: Space, A: Apply) -> bool:
    """Whether u'A v and v'A u differ, for random u and v, by more than the products' errors."""
    u, v, Au, Av = np.empty((4, space.n))
    gap = error = 0.0
    for seed in (1, 3, 5):  # in a small system, one estimate of the error may vanish by chance
        A(space.random(seed, u), Au)
        A(space.random(seed + 1, v), Av)
        uAv, vAu = space.dots((u, Av), (v, Au))
        gap += abs(uAv - vAu)
        error += 1e-7 * (space.norm(Au) + space.norm(Av))
        A(combine(u, -1.0, u, -1.0, v), v)
        error += space.norm(axpy(1.0, Av, axpy(1.0, Au, v)))  # A u + A v + A (-u - v)
    return gap > 10 * error


def is_indefinite(space: Space, A: Apply, steps: int, accuracy: float) -> bool:
    """Whether Lanczos steps find curvature of both signs, beyond the products' ``accuracy``."""
    alphas: list[float] = []
    betas: list[float] = []
    with space.pool.take(3) as (previous, v, w):
        previous.fill(0.0)
        beta = space.norm(space.random(1, w))
        for _ in range(min(steps, space.size)):
            A(scale(v, 1 / beta, w), w)
            alpha = space.dot(v, axpy(-beta, previous, w))
            beta = space.norm(axpy(-alpha, v, w))
            if beta == math.inf:
                return False
            alphas.append(alpha)
            betas.append(beta)
            if beta <= _INVARIANT * abs(alpha) + 1e-300:
                break
            previous, v = v, previous
    lowest, highest = eigvalsh_tridiagonal(alphas, betas[:-1])[[0, -1]]
    error = 100 * accuracy * (highest - lowest)
    return bool(lowest < -error and highest > error)


def least_condition(space: Space, A: Apply, start: Vector, steps: int) -> float:
    """A lower bound on the condition number of A: that of Arnoldi's Hessenberg matrix."""
    steps = min(steps, space.size)
    V, H = np.empty((steps + 1, space.n)), np.zeros((steps + 1, steps))
    if not 0 < (length := space.norm(start)) < math.inf:
        return 1.0
    scale(V[0], 1 / length, start)
    for k in range(1, steps + 1):
        A(V[k - 1], w := V[k])
        h = H[:k, k - 1] = space.project(V[:k], w)
        length = H[k, k - 1] = space.norm(expand(w, 1.0, w, -h, V[:k]))
        if length == math.inf:
            return 1.0
        if length <= _INVARIANT * np.abs(h).max() + 1e-300:
            break
        scale(w, 1 / length, w)
    values = np.linalg.svd(H[: k + 1, :k], compute_uv=False)
    return float(values[0] / values[-1]) if values[-1] > 0 else 1.0
