"""Generalised conjugate residuals, which keep their search space from one solve to the next.

Eisenstat, Elman and Schultz, "Variational iterative methods for nonsymmetric systems of linear
equations" (1983).

The iterates are those of GMRES, but the space is held as U and an orthonormal C = A U, which do not
depend on the right-hand side. A Newton step solves several times with one J: for the correction,
for each damped trial, and again more accurately for the convergence test. Each of those starts
from the best x in the space that the earlier ones have paid for.

The next direction is M r. While the residual r stagnates that would repeat itself, so the last
column of C stands in for r: Jiranek and Rozloznik, "Adaptive version of simpler GMRES" (2010).
"""

import numpy as np

from sparsenleq.core.vectors import Space, Vector, axpy, expand
from sparsenleq.linear.krylov.gmres import basis_size, orthonormalise
from sparsenleq.linear.krylov.task import Outcome, Progress, Task

_STAGNANT = 0.9  # the reduction in one iteration; Jiranek and Rozloznik's value
_DEPENDENT = 1e-7  # of a product's norm: a smaller new part is the error of its difference


class SearchSpace:
    """The directions that have been tried with one A, for as long as there is room for them."""

    def __init__(self, space: Space) -> None:
        room = basis_size(space)  # rows that are never written take no memory
        self._U, self._C = np.empty((2, room, space.n))
        self.clear()

    def clear(self) -> None:
        self._count = 0

    def gmres(self, task: Task, b: Vector, x: Vector) -> Outcome:
        """For any A and M. Ends early when the room is used up, or no direction is new."""
        space, r, U, C = task.space, b, self._U, self._C
        x.fill(0.0)
        if k := self._count:
            y = space.project(C[:k], r)
            expand(x, 1.0, x, y, U[:k])
            expand(r, 1.0, r, -y, C[:k])
        residual, iterations, is_inherited = space.norm(r), 0, k > 0
        is_stagnant, progress = False, Progress(task)
        while progress.goes_on(iterations, residual):
            if task.is_hopeless(iterations, residual):
                break
            k, iterations = self._count, iterations + 1
            if k < len(U) and self._extend(task, C[k - 1] if is_stagnant else r):
                gamma = space.dot(C[k], r)
                axpy(gamma, U[k], x)
                residual, before = space.norm(axpy(-gamma, C[k], r)), residual
                is_stagnant = residual > _STAGNANT * before
            elif is_inherited:
                self._count, is_inherited, is_stagnant = 0, False, False
            else:
                break
        return Outcome(residual, iterations)

    def _extend(self, task: Task, v: Vector) -> bool:
        """Add the direction M v. Tells whether it is new."""
        k, U, C = self._count, self._U, self._C
        z = task.precondition(v, U[k])
        task.A(z, C[k])
        h, length = orthonormalise(task.space, C[:k], C[k])
        if not _DEPENDENT * max(map(abs, h), default=0.0) < length < np.inf:
            return False
        expand(U[k], 1 / length, z, -np.array(h) / length, U[:k])
        self._count += 1
        return True
