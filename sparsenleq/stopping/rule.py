"""Success without ``ftol``: a root exists near x, and each unknown is right on its own scale.

It is shown in one of two ways.

*By the Newton correction* c = J^-1 F. It must be small in each unknown (`accuracy`), and F must
change sign around x - c as the linear model says (`existence`).

*By the rounding level*, when the iteration has come to rest. Each row must be within its own noise
(`noise`), and that noise must pin x down, or leave it free along a family of roots (`singular`).

The rule moves nothing. Where a better point is at hand, it proposes that instead of a verdict.
"""

import math
from typing import NamedTuple

import numpy as np

from sparsenleq.core.vectors import EPS, Vector
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.model.reuse import FEW_UNKNOWNS, SIZE_RTOL
from sparsenleq.status import Status, Stop
from sparsenleq.stopping import accuracy, existence, singular
from sparsenleq.stopping.fading import has_faded
from sparsenleq.stopping.noise import Level, rise, rounding_level
from sparsenleq.stopping.rows import residual_at
from sparsenleq.stopping.zero import VANISHED, root_at_zero, root_past_edge

NOT_UNIQUE = "The root is not unique: the Jacobian is singular, and x is one of a family of roots."
_ONLY_NOISE = "There F is only rounding error."

_LOOSEST = 1e-3  # the largest relative error in x that rounding may excuse
_SPARE = 0.1  # of xtol: what an inner solve aims at, since the error left is only a guess
_GRACE = 2  # the fewest Newton steps for unknowns far below their floors
_CLOSER = 1 / 8  # the fall in the error after which a test that has failed is tried again
_LAST_DIGITS = 2.0**-36  # a relative step below which the bend of F can be a rounding level
_STAGNANT = 0.25  # of the last step; a correction above this is not converging
_TIGHTEST, _LOOSEST_RTOL = 1e-8, 1e-4  # without multigrid, a looser solve misses the smooth part
_ALL_BOXES = 4  # that `existence` knows
_STANDS_OUT = 16.0  # times the noise: a first residual that the solve has really removed
_DOUBLE = 2.0**-36  # of the rise; noise below this is that of double precision
_REMOVED = 0.1  # the part of c that a Newton step leaves, if c is no noise


class Move(NamedTuple):
    """A better point than x."""

    x: Vector
    f: Vector


class Correct(NamedTuple):
    """x - c is a better point, whatever the method would make of it."""

    c: Vector


Verdict = Stop | Move | Correct | None


class ErrorRule:
    def __init__(self, point: Iterate, model: Model, xtol: float) -> None:
        self._point, self._model, self._xtol = point, model, xtol
        # Tests that cost residual calls and have failed wait until these have been undercut.
        self._next_look = self._next_test = self._next_zero = self._next_noise = math.inf
        self._grace, self._may_return, self._has_evened_out = _GRACE, True, False
        self._left = math.inf  # what `accuracy.unresolved` last found

    def needed(self) -> float:
        """The factor by which ||F|| has still to fall, by a guess at the error in x."""
        left = self._point.relative_step * self._point.contraction
        return _SPARE * self._xtol / left if 0 < left < math.inf else 0.0

    def verdict(self, newton: bool) -> Verdict:
        """After a step. Unless the method computes c anyway, c waits until the steps are small."""
        point, model = self._point, self._model
        if point.norm == 0:
            return self._exact()
        if not newton:
            if point.relative_step > min(self._xtol, self._next_look):
                return None
            self._next_look = _CLOSER * point.relative_step
        c = model.correction()
        error = min(model.error, point.relative_step)
        stagnant = _STAGNANT * point.relative_step < model.error <= _LOOSEST
        if (model.error <= self._xtol or stagnant) and model.error < self._next_test:
            if verdict := self._by_correction(self._xtol if not stagnant else _LOOSEST):
                self._next_look = math.inf
                return verdict
            c, self._next_test = model.correction(), _CLOSER * model.error
        if error <= _LOOSEST and point.max_step <= self._next_zero:
            self._next_zero = _CLOSER**2 * point.max_step
            if (model.own_error > VANISHED) and (zero := root_at_zero(point, c, self._xtol)):
                return Move(*zero)
        if error <= min(_LAST_DIGITS, self._next_noise) and not model.refine_if_wrong():
            self._next_noise = _CLOSER**2 * error
            return self._by_rounding()
        return None

    def verdict_at_rest(self) -> Verdict:
        """When the iteration has stopped making progress."""
        if self._point.norm == 0:
            return self._exact()
        if verdict := self._by_correction(_LOOSEST):
            return verdict
        if zero := root_at_zero(self._point, self._model.correction(), self._xtol):
            return Move(*zero)
        return self._by_rounding()

    def _by_correction(self, limit: float) -> Verdict:
        """``limit`` is the largest error that rounding may excuse."""
        point, model, xtol = self._point, self._model, self._xtol
        if (c := self._accurate_correction(max(limit, xtol))) is None:
            return None
        u, is_accurate = None, model.error <= xtol
        if model.own_error > xtol:
            with point.pool.take(1) as (sample,):
                accuracy.uncertainty(point, model, sample)
                left = accuracy.unresolved(point, c, sample, xtol)
                u = None if is_accurate else sample.copy()
            if left:
                if not is_accurate:
                    return None
                if point.max_x <= VANISHED * point.max_x0 and (
                    zero := root_at_zero(point, c, xtol)
                ):
                    return Move(*zero)
                if self._takes_another_step(left):
                    return Correct(c)
                if not accuracy.is_linear_across(point, model, c):
                    if model.is_stale:
                        return self._with_fresh_jacobian(limit)
                    self._grace = 1  # from further off, the same fault would pass unseen
                    return None
            elif u is not None and point.relative(u) > _LOOSEST:
                return None
        if not model.solver.is_exact and accuracy.neglects_rows(
            point, model, max(xtol, model.error)
        ):
            return self._by_correction(limit) if model.equilibrate() else None
        if existence.has_simple_root(point, model, c, u, 1 if model.is_stale else _ALL_BOXES):
            is_free = not model.solver.is_exact and singular.has_free_constant(point, model)
            status = Status.STEP_TOLERANCE if is_accurate else Status.ROUNDING_LEVEL
            return Stop(status, NOT_UNIQUE * is_free)
        if model.is_stale:
            return self._with_fresh_jacobian(limit)
        if is_accurate and existence.has_nonsmooth_root(point, model, c, xtol):
            return None if singular.has_run_off(point, model) else Stop(Status.STEP_TOLERANCE)
        if is_accurate and (past := root_past_edge(point, -xtol / model.error * c)):
            return Move(*past)
        return None

    def _takes_another_step(self, left: float) -> bool:
        """Unknowns far below their floors may yet meet a tiny root, or a tiny jump.

        With exact solves, they are followed down to the rounding error of their sizes.
        """
        is_falling, self._left = EPS < left < self._left / 2, left
        has_grace, self._grace = self._grace > 0, max(self._grace - 1, 0)
        return has_grace or (is_falling and self._model.solver.is_exact)

    def _with_fresh_jacobian(self, limit: float) -> Verdict:
        self._model.jacobian()
        return self._by_correction(limit)

    def _accurate_correction(self, limit: float) -> Vector | None:
        """c, if it is within the limit. An iterative solve is tightened first."""
        model = self._model
        if model.correction() is None or model.error > limit or model.is_regularised:
            return None
        rtol = min(max(EPS / model.error, _TIGHTEST), _LOOSEST_RTOL)
        rtol = SIZE_RTOL if model.solver.is_spectrally_equivalent else rtol
        c = model.correction(rtol)
        return c if model.error <= limit and model.linear_residual <= rtol else None

    def _exact(self) -> Verdict:
        """F is zero to the last bit, which underflow and cancellation can bring about too."""
        point, model = self._point, self._model
        if not point.space.any((point.x != point.x0).any()):
            return Stop(Status.ROUNDING_LEVEL)
        if model.has_linearised and existence.has_simple_root(point, model, point.f, None, 1):
            is_free = not model.solver.is_exact and singular.has_free_constant(point, model)
            return Stop(Status.ROUNDING_LEVEL, NOT_UNIQUE * is_free)
        model.jacobian()
        if existence.has_simple_root(point, model, point.f, None, 1):
            return Stop(Status.ROUNDING_LEVEL)
        own = np.where(point.x == 0, point.sizes(), np.abs(point.x))
        rises = np.maximum(*(rise(point, own, line) for line in range(2)))
        return self._where_singular(Level(EPS * rises, rises))

    def _by_rounding(self) -> Verdict:
        point, model = self._point, self._model
        if (level := rounding_level(point)) is None:
            return self._evened_out()
        c = model.correction(_LOOSEST_RTOL, fresh=True)
        is_noisy = point.space.any((level.noise > _DOUBLE * level.rise).any())
        refine = model.refine if is_noisy else model.refine_steps  # noise will have spoilt J too
        while not (is_regular := self._is_regular(c)) and refine():
            c = model.correction(_LOOSEST_RTOL, fresh=True)
        if c is None or not is_regular:
            return self._where_singular(level, is_noisy)
        if model.error > self._xtol and self._is_removed(c):
            return Correct(c)
        if model.error > _LOOSEST:
            raise Stop(Status.ILL_CONDITIONED, f"The relative error in x may be {model.error:.0e}.")
        return Stop(Status.ROUNDING_LEVEL)

    def _evened_out(self) -> Correct | None:
        """One step that levels the few rows of a large system that stand out from their noise.

        Loose solves and damping leave such rows. So does a singular J, which gathers the rounding
        errors of all rows in those where it is least accurate.
        """
        point, model = self._point, self._model
        if self._has_evened_out or point.space.size <= FEW_UNKNOWNS:
            return None
        terms = model.terms(np.maximum(np.abs(point.x), point.first_sizes()))
        if point.space.any((np.abs(point.f) > _DOUBLE * terms).any()):
            return None
        self._has_evened_out, self._next_noise = True, math.inf
        c = model.rough_correction(_LOOSEST_RTOL)
        return Correct(c) if c is not None and point.relative(c) <= _LOOSEST else None

    def _is_regular(self, c: Vector | None) -> bool:
        point, model = self._point, self._model
        if c is None or model.is_regularised or model.error > _LOOSEST / _REMOVED:
            return False
        return existence.has_simple_root(point, model, c, None, _ALL_BOXES)

    def _is_removed(self, c: Vector) -> bool:
        """Whether the Newton step would remove c, which is then no noise."""
        point, model = self._point, self._model
        with point.pool.take(1) as (simplified,):
            solved = model.solve(residual_at(point, point.x - c), simplified, _LOOSEST_RTOL) < 1
            return solved and point.relative(simplified) <= _REMOVED * model.error

    def _where_singular(self, level: Level, is_noisy: bool = False) -> Verdict:
        point, model = self._point, self._model
        level = level.within(model.terms(point.sizes()))
        if move := self._along_null_space(level) or (
            model.raise_floors() and self._along_null_space(level)
        ):
            return move
        w = singular.null_parts(point, model, point.sizes())[0]
        is_free = singular.is_level_along(point, level, w)
        if point.norm and (c := model.correction(_LOOSEST_RTOL)) is not None:
            c = c - is_free * singular.projected(point, c, w)
            if point.relative(c) > max(self._xtol, _LAST_DIGITS) and self._is_removed(c):
                return Correct(c)
        if not is_free and singular.has_run_off(point, model):
            raise Stop(Status.DIVERGED, _ONLY_NOISE)
        first = singular.first_residual(point)
        way = point.x - point.x0
        has_moved = point.relative(way - is_free * singular.projected(point, way, w)) > _LOOSEST
        needs_progress = is_noisy or has_moved or level.is_remote  # or x0 itself may be the root
        if needs_progress and not point.space.any((first > _STANDS_OUT * level.noise).any()):
            raise Stop(Status.ILL_CONDITIONED, "F was at that level from the start.")
        return Stop(Status.ROUNDING_LEVEL, NOT_UNIQUE * is_free)

    def _along_null_space(self, level: Level) -> Move | None:
        """Raises if F has only faded. Proposes a return if x has drifted."""
        point, model = self._point, self._model
        model.regularise()
        for w in singular.null_parts(point, model, point.x0 - point.x):
            if has_faded(point, level, w):
                raise Stop(Status.DIVERGED, "F has faded to zero without a root.")
            if singular.has_drifted(point, model, level, w):
                return self._return_along(w)
        return None

    def _return_along(self, w: Vector) -> Move:
        """Far along a null space, noise may hide that there is no root. One return is allowed."""
        f = residual_at(self._point, nearer := self._point.x + w)
        if not self._may_return or self._point.space.max_norm(f) == math.inf:
            raise Stop(Status.DIVERGED, _ONLY_NOISE)
        self._may_return = False
        self._model.regularise(lasting=True)
        return Move(nearer, f)
