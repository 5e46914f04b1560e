"""The minimal residual method.

Paige and Saunders, "Solution of sparse indefinite systems of linear equations" (1975).

Lanczos' recurrence gives a tridiagonal matrix, which plane rotations reduce as it grows. What is
minimised is the residual's M-norm, so its Euclidean norm is carried by a recurrence of its own.
"""

import math

from sparsenleq.core.vectors import Vector, axpy, combine, scale
from sparsenleq.linear.krylov.task import Outcome, Progress, Task


def minres(task: Task, b: Vector, x: Vector) -> Outcome:
    """For symmetric A, and M definite of either sign. Ends early if M proves indefinite."""
    space, r, progress = task.space, b, Progress(task)
    with space.pool.take(6) as (v, v_last, Az, z, w, w_last):
        for vector in (x, v_last, w, w_last):
            vector.fill(0.0)
        Mv = task.precondition(scale(v, 1.0, b), Az)
        vMv = space.dot(v, Mv)
        sign, beta = math.copysign(1.0, vMv), math.sqrt(abs(vMv))
        phi, residual = beta, 1.0
        c, s, c_last, s_last = 1.0, 0.0, 1.0, 0.0
        k = 0
        while progress.goes_on(k, residual) and beta > 0:
            k += 1
            # beta+ v+ = A z - alpha v - beta v-, where z = M v and v'z = 1.
            scale(z, sign / beta, Mv)
            scale(v, 1 / beta, v)
            task.A(z, Az)
            alpha = space.dot(z, Az)
            axpy(-alpha, v, combine(v_last, -beta, v_last, 1.0, Az))
            v, v_last = v_last, v
            Mv = task.precondition(v, Az)
            vMv = sign * space.dot(v, Mv)
            if not vMv >= 0:
                break
            # The last two rotations act on the new column, and a third removes its lowest entry.
            epsilon, delta = s_last * beta, s * alpha + c_last * c * beta
            gamma_bar, beta = c * alpha - c_last * s * beta, math.sqrt(vMv)
            gamma = math.hypot(gamma_bar, beta)
            if not gamma > 0:
                break
            c_last, s_last, c, s = c, s, gamma_bar / gamma, beta / gamma
            axpy(-delta / gamma, w, combine(w_last, -epsilon / gamma, w_last, 1 / gamma, z))
            w, w_last = w_last, w
            axpy(c * phi, w, x)
            residual = space.norm(combine(r, s * s, r, -c * phi / gamma, v))
            phi *= -s
    return Outcome(residual, k)
