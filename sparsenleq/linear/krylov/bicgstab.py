"""BiCGSTAB, preconditioned on the right.

Van der Vorst, "Bi-CGSTAB: a fast and smoothly converging variant of Bi-CG for the solution of
nonsymmetric linear systems" (1992).
"""

from sparsenleq.core.vectors import Vector, axpy, combine, scale
from sparsenleq.linear.krylov.task import Outcome, Progress, Task


def bicgstab(task: Task, b: Vector, x: Vector) -> Outcome:
    """For any A and M, in a few vectors. Ends early at a breakdown."""
    space, r, progress = task.space, b, Progress(task)
    with space.pool.take(5) as (p, v, t, shadow, Mv):
        scale(p, 1.0, r)
        # A residual that lives on a boundary alone makes a poor shadow; a random part mends that.
        combine(space.random(1, shadow), space.size**-0.5, shadow, 1.0, r)
        x.fill(0.0)
        residual, rho = 1.0, space.dot(shadow, r)
        k = 0
        while progress.goes_on(k, residual):
            k += 1
            task.A(z := task.precondition(p, Mv), v)
            if not (abs(sigma := space.dot(shadow, v)) > 0 and abs(rho) > 0):
                break
            axpy(rho / sigma, z, x)
            residual = space.norm(axpy(-rho / sigma, v, r))
            if residual <= task.rtol:
                break
            task.A(z := task.precondition(r, Mv), t)
            length = space.norm(t)
            if not (length > 0 and abs(omega := space.dot(t, r) / length / length) > 0):
                break
            axpy(omega, z, x)
            residual = space.norm(axpy(-omega, t, r))
            rho = space.dot(shadow, r)
            combine(axpy(-omega, v, p), rho / sigma / omega, p, 1.0, r)
    return Outcome(residual, k)
