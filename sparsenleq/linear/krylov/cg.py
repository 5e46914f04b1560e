"""Conjugate gradients.

Hestenes and Stiefel, "Methods of conjugate gradients for solving linear systems" (1952).
"""

from sparsenleq.core.vectors import Vector, axpy, combine, scale
from sparsenleq.linear.krylov.task import Outcome, Progress, Task


def cg(task: Task, b: Vector, x: Vector) -> Outcome:
    """For symmetric A and M, each definite of either sign. Ends early if one proves indefinite."""
    space, r, progress = task.space, b, Progress(task)
    x.fill(0.0)
    residual, rz, curvature = 1.0, 0.0, 0.0
    with space.pool.take(2) as (p, Ap):
        for k in range(task.max_iter):
            z = task.precondition(r, Ap)  # z is spent before A p is formed
            rz, last_rz = space.dot(r, z), rz
            if k:
                combine(p, rz / last_rz, p, 1.0, z)
            else:
                scale(p, 1.0, z)
            task.A(p, Ap)
            curvature, last_curvature = space.dot(p, Ap), curvature
            if not (_same_sign(rz, last_rz) and _same_sign(curvature, last_curvature)):
                return Outcome(residual, k + 1)
            axpy(rz / curvature, p, x)
            residual = space.norm(axpy(-rz / curvature, Ap, r))
            if task.M is None and task.is_hopeless(k + 1, residual):
                return Outcome(residual, k + 1)
            if not progress.goes_on(k + 1, residual):
                return Outcome(residual, k + 1)
    return Outcome(residual, task.max_iter)


def _same_sign(value: float, last: float) -> bool:
    return (value > 0 and last >= 0) or (value < 0 and last <= 0)
