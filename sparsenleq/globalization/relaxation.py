"""Jacobi sweeps on F itself, which carry a front of kinks further than a Newton step can.

A Newton step holds each row to its present branch, so the edge of a contact region moves by one
cell. Sweeps x <- x - F(x) / D move it several, at one residual call each. D is each row's steepest
slope on any branch, so that a change of branch cannot make a sweep overshoot. For an obstacle
problem the iterates are then monotone: Ortega and Rheinboldt, "Iterative solution of nonlinear
equations in several variables" (1970), chapter 13. Sweeps that diverge are discarded.
"""

import math

import numpy as np

from sparsenleq.core.vectors import Vector, axpy
from sparsenleq.linear.csr import Indices
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.sparsity.colouring import colour_columns

_SWEEPS = 30  # a front moves about the root of this many cells, for the price of a Newton step
_LONGEST = 100  # entries; a longer row is no stencil's, and each would cost two calls
_WEIGHT = 0.8  # below 1, no sweep leaves a row exactly on its kink
_GROWTH = 2.0  # of the sweeps' length; stable ones exceed the first only as sizes vary
_REACH = 0.5  # of the sizes: so far that most of a secant lies on the branch that it meets
_SETTLING = 0.1  # a contraction of ||F|| which shows that few rows still change their branch


class Relaxation:
    def __init__(self, point: Iterate, model: Model) -> None:
        self._point, self._model = point, model
        self._slopes: Vector | None = None
        self._least = math.inf  # of ||F|| after a Newton step

    def step(self) -> Vector | None:
        """The step to where sweeps lead from the Newton trial; None if they are of no use.

        They follow only a trial that is the best so far, so they can never keep a cycle going.
        """
        point, J = self._point, self._model.jacobian()
        is_slow = _SETTLING * self._least < point.trial_norm < self._least
        self._least = min(self._least, point.trial_norm)
        if not is_slow or not J.has_entries or J.entries_are_costly:
            return None
        diagonal = J.entries().diagonal()
        if self._slopes is None:
            pattern = J.entries().ones().tocsr()
            if point.space.any(np.diff(pattern.indptr).max() > _LONGEST):
                return None
            self._slopes = self._far_slopes(colour_columns(pattern))
        np.maximum(self._slopes, np.abs(diagonal), out=self._slopes)
        inverse = np.divide(
            _WEIGHT * np.sign(diagonal), self._slopes, out=diagonal, where=diagonal != 0
        )
        with point.pool.take(2) as (x, d):
            x[:] = point.trial_x
            first = point.scales.norm(point.x, np.multiply(point.trial_f, inverse, out=d))
            for _ in range(_SWEEPS):
                point.residual.evaluate(axpy(-1.0, d, x), d)
                d *= inverse
                if not point.scales.norm(point.x, d) < _GROWTH * first:
                    return None
            return x - point.x

    def _far_slopes(self, colours: Indices) -> Vector:
        """The steeper of two long secants for each entry of the diagonal."""
        point = self._point
        reach, f, slopes = _REACH * point.sizes(), point.space.empty(), point.space.zeros()
        for colour in range(int(point.space.max(float(colours.max()))) + 1):
            moved = colours == colour
            for sign in (1, -1):
                point.residual.evaluate(point.x + sign * reach * moved, f)
                np.fmax(slopes, np.abs(f - point.f) / reach, out=slopes, where=moved)
        return slopes
