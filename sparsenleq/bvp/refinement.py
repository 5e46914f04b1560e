"""From one mesh to the next, until the solution is accurate or there is a reason to stop.

A collocation system is a faithful copy of the differential equation only if its mesh resolves the
fastest mode, that is, if h |lambda| is small for the eigenvalues of df/dy. On a coarser mesh it may
have no solution, or a spurious one. So where Newton's method fails, the work starts again from the
guess on a finer mesh, and only a failure on a mesh that resolves every mode is final.

A small residual implies a small error only if the problem is well conditioned. At resonance, where
there is no solution, each mesh has a huge one with a tiny relative residual. So a solution counts
only if every other node of its mesh gives nearly the same one: Richardson's error estimate.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from sparsenleq.bvp import endings, mesh
from sparsenleq.bvp.collocation import Outcome, bytes_per_node, collocate
from sparsenleq.bvp.endings import Ending
from sparsenleq.bvp.spline import Spline
from sparsenleq.core import memory
from sparsenleq.methods.newton import Newton

# Methods, with their most steps. A layer that has to move takes a step for every few of its widths.
# Damped steps stop by themselves when they stall; the others could wander for ever.
_DAMPED = (Newton(), 500)
_FULL = (Newton(line_search=False), 100)
_ALL = ("auto", 50)  # its last resorts are too dear for a mesh that is not cheap

_FINER = 4  # times as many intervals after a failure, so that all earlier meshes cost a third more
_COARSE = 1.0  # h |lambda| above which a finer mesh is a better cure than another method
_RESOLVED = 0.1  # h |lambda| below which a finer mesh would only repeat the failure
_CHEAP = 2000  # nodes on which a step costs little more than on ten; all of them are worth a try
_FEW = 8  # components; with more, the band's n^2 entries per node make fewer nodes cheap
_MOST_BLIND = 100_000  # unknowns beyond which a mesh is not refined without a solution to guide it
_THINNER = 8  # times fewer intervals for a head start, so that a vain one costs little
_FAITHFUL = 0.01  # the distance from the guess, and the residual, that a head start may have
_MOVING_PASSES = 8  # meshes whose nodes may move; later ones only gain nodes, and so cannot cycle
_MOST_PASSES = 40  # meshes from one start; fewer take an interval from the whole span to rounding
_RICHARDSON = 2**4 - 1  # the change from doubling h, over the error, at order four
_LEAST_ERROR = 1e-7  # asked of that estimate, which includes rounding times the condition number
_SUSPECT = 1e-3  # a larger change may be Newton's method drifting along a null vector, not the mesh
_RATE = 0.1  # of that change, for one more step; a drift repeats it, and convergence leaves little
_NO_DIGIT = 0.1 / _RICHARDSON  # that estimate where the two solutions share no digit
_MOST_DOUBTS = 4  # estimates that show no digit, or are not halved where 16 times less is due


class Refinement:
    """One call of `solve_bvp`. ``report`` is told of each collocation system that was tried."""

    def __init__(
        self,
        guess: Spline,
        tol: float,
        bc_tol: float,
        max_nodes: float,
        report: Callable[[int, Outcome], None] | None,
    ) -> None:
        self._guess, self._tol, self._bc_tol, self._report = guess, tol, bc_tol, report
        room = memory.available() / bytes_per_node(guess)
        self._most_nodes = max(guess.x.size, int(min(max_nodes, room, 2**63)))
        self._near: Spline | None = None  # the head start, on the first mesh
        self._failed_when_resolved = False  # then the fallbacks wait for the finest start
        self.iterations = 0

    def run(self) -> tuple[Spline, Ending]:
        for start in self._starts():
            outcome = self._solve(start, is_last=self._is_last(start))
            if outcome.converged:
                outcome, ending = self._adapt(outcome)
                if ending is not None:
                    if outcome.spline.boundary_residual > self._bc_tol:  # no more nodes cure that
                        ending = endings.boundary_unmet(outcome.spline)
                    return outcome.spline, ending
            elif not _is_cheap(start) and _stiffness(start, outcome) < _RESOLVED:
                break
        else:
            if start.y.size <= _MOST_BLIND and _stiffness(start, outcome) > _COARSE:
                return outcome.spline, endings.too_many_nodes(self._most_nodes)
        return outcome.spline, endings.unsolved(outcome)

    def _starts(self) -> Iterator[Spline]:
        """The guess, on finer and finer meshes."""
        start = self._guess
        self._near = self._head_start(start)
        if self._near is not None:
            yield self._near
        yield start
        while not self._is_last(start):
            start = self._guess.on(mesh.subdivided(start.x, _FINER), smooth=False)
            yield start

    def _is_last(self, start: Spline) -> bool:
        return start.y.size > _MOST_BLIND or _FINER * start.h.size >= self._most_nodes

    def _head_start(self, guess: Spline) -> Spline | None:
        """A solution from a part of a fine mesh, which leaves a step or two for the whole."""
        if guess.x.size < _THINNER * _CHEAP / 2:
            return None
        thin = guess.on(mesh.thinned(guess.x, _THINNER), smooth=False)
        if guess.distance(thin.on(guess.x, smooth=False)) > _FAITHFUL:
            return None
        outcome = self._collocate(self._head_start(thin) or thin, _DAMPED)
        if outcome.converged and outcome.spline.residuals.max() < _FAITHFUL:
            return outcome.spline.on(guess.x)
        return None

    def _solve(self, start: Spline, is_last: bool = False) -> Outcome:
        """The first success; or else where the damped steps ended, which tells the most."""
        damped = self._collocate(start, _DAMPED)
        if damped.converged:
            return damped
        stiffness = _stiffness(start, damped)
        is_repeat = self._failed_when_resolved and _is_cheap(start)
        if is_last or (stiffness <= _COARSE and not is_repeat):
            for fallback in (_FULL, _ALL) if _is_cheap(start) else (_FULL,):
                if (outcome := self._collocate(start, fallback)).converged:
                    return outcome
            self._failed_when_resolved |= stiffness < _RESOLVED
        return damped

    def _collocate(self, start: Spline, method: tuple[Newton | str, int]) -> Outcome:
        outcome = collocate(start, *method, self._tol, self._bc_tol)
        self.iterations += 1
        if self._report is not None:
            self._report(self.iterations, outcome)
        return outcome

    def _adapt(self, outcome: Outcome) -> tuple[Outcome, Ending | None]:
        """Follow a solution to the mesh that it needs. There is no ending if it is lost."""
        tol, doubts, last_error = self._tol, 0, math.inf
        was_full = False
        for passes in range(_MOST_PASSES):
            spline = outcome.spline
            if spline.residuals.max() > tol:
                x = mesh.adapted(spline, tol, may_move=passes < _MOVING_PASSES)
                if np.array_equal(x, spline.x):
                    return outcome, endings.too_short_intervals(spline)
            elif spline.boundary_residual > self._bc_tol:
                return outcome, endings.boundary_unmet(spline)
            else:
                error = self._error(outcome)
                safety = _RICHARDSON if doubts else 1  # order four is in doubt, so take the change
                if error <= max(min(tol / safety, _NO_DIGIT), _LEAST_ERROR):
                    return outcome, endings.SOLVED
                doubts, last_error = doubts + (error >= min(last_error / 2, _NO_DIGIT)), error
                if doubts > _MOST_DOUBTS:
                    return outcome, endings.UNDETERMINED
                x = mesh.subdivided(spline.x, 2)
            if x.size > self._most_nodes:
                if was_full:
                    return outcome, endings.too_many_nodes(self._most_nodes)
                x, was_full = mesh.resampled(x, self._most_nodes), True
            # Where the residual exceeds f itself, the cubics overshoot.
            outcome = self._solve(spline.on(x, smooth=spline.residuals.max() < 1))
            if not outcome.converged:
                return outcome, None
        return outcome, endings.too_short_intervals(outcome.spline)

    def _error(self, outcome: Outcome) -> float:
        """Estimated from the solution on a coarser mesh, which a head start may have left."""
        spline = outcome.spline
        if self._near is not None and outcome.is_corrected and spline.x is self._near.x:
            change = spline.distance(self._near)
            if change <= min(self._tol, _SUSPECT):
                return change
        halved = self._collocate(spline.on(mesh.thinned(spline.x, 2)), _DAMPED)
        if not halved.is_corrected:
            return math.inf
        change = spline.distance(halved.spline)
        if change > _SUSPECT:
            again = self._collocate(halved.spline, _DAMPED)
            if not again.is_corrected or again.spline.distance(halved.spline) > _RATE * change:
                return math.inf
        return change / _RICHARDSON


def _is_cheap(spline: Spline) -> bool:
    return spline.x.size * max(len(spline.y), _FEW) ** 2 <= _CHEAP * _FEW**2


def _stiffness(start: Spline, outcome: Outcome) -> float:
    return max(start.stiffness, outcome.spline.stiffness)
