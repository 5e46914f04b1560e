"""What success means.

With ``ftol``, that the residual meets it. Without, one of two things.

*The Newton correction c = J^-1 F is below xtol ||x||, and can be believed.* A wrong, old or coarse
J, or a pole, gives a small c too. So F is evaluated well beyond x - c, and must behave there as the
linear model says, both in ||F|| and after J^-1 is applied: it then changes sign around x - c. Each
row must also be small against its own terms (see `rows`).

*F is at the level of its own rounding error* (see `noise`), and Newton's method can do no better.
That covers singular roots, noisy residuals and roots at zero (see `zero`).
"""

import math

import numpy as np

from sparsenleq.core.vectors import EPS, Vector, axpy
from sparsenleq.jacobian.matrix_free import directional_derivative
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.residual.layout import Layout
from sparsenleq.residual.options import Options
from sparsenleq.status import Status, Stop
from sparsenleq.stopping.noise import rounding_level
from sparsenleq.stopping.rows import worst_row
from sparsenleq.stopping.zero import Move, has_faded, root_at_zero

FEW_UNKNOWNS = 1000
"""Up to this many unknowns extra care is cheap, and no grid is so fine that J looks singular."""


class ResidualRule:
    """norm(F) <= ftol."""

    def __init__(self, point: Iterate, options: Options, layout: Layout) -> None:
        assert options.ftol is not None
        self._point, self._ftol, self._order = point, options.ftol, options.norm
        self._layout = layout

    def needed(self) -> float:
        return self._ftol / (self._norm() or 1.0)

    def verdict(self, newton: bool) -> Status | None:
        return Status.RESIDUAL_TOLERANCE if self._norm() <= self._ftol else None

    def verdict_at_rest(self) -> Status | None:
        if rounding_level(self._point) is not None:
            raise Stop(Status.FTOL_TOO_SMALL)
        return None

    def _norm(self) -> float:
        point, p = self._point, self._order
        if p == 2 or point.norm == 0:
            return point.norm
        if p == math.inf and not self._layout.is_complex:
            return point.max_residual
        moduli = np.abs(self._layout.flat(point.f))
        largest = point.space.max(float(moduli.max()))
        if p == math.inf:
            return largest
        return largest * point.space.sum(float(np.sum((moduli / largest) ** p))) ** (1 / p)


class ErrorRule:
    """x is accurate. Instead of a verdict it may propose a `Move` to a root at zero."""

    def __init__(self, point: Iterate, model: Model, xtol: float) -> None:
        self._point, self._model, self._xtol = point, model, xtol
        # Tests that cost residual calls and have failed wait until these have been undercut.
        self._next_norm = self._next_zero = self._next_noise = math.inf
        self._unsettled = math.inf

    def needed(self) -> float:
        left = self._point.max_step * self._point.contraction  # a guess at the error in x
        return self._xtol * self._point.max_x / left / 10 if 0 < left < math.inf else 0.0

    def verdict(self, newton: bool) -> Status | Move | None:
        """After a step. Unless the method computes c anyway, c waits until the steps are small."""
        point = self._point
        if point.norm == 0:
            return self._exact()
        reach = max(point.max_x, point.max_x0)
        if not newton:
            if point.max_step > self._xtol * reach or point.norm > self._next_norm:
                return None
            self._next_norm = point.norm / 10
        if self._is_accurate(patient=True):
            return Status.STEP_TOLERANCE
        length = min(self._model.length, point.max_step)
        if length <= min(self._xtol * reach, self._next_zero):
            self._next_zero = length / 64
            if move := self._root_at_zero():
                return move
        if length <= min(2.0**-36 * point.max_x, self._next_noise):
            self._next_noise = length / 64
            return self._rounding(normwise=False)
        return None

    def verdict_at_rest(self) -> Status | Move | None:
        """When the iteration has stopped making progress."""
        if self._point.norm == 0:
            return self._exact()
        if self._is_accurate(patient=False):
            return Status.STEP_TOLERANCE
        return self._root_at_zero() or self._rounding(normwise=True)

    def _exact(self) -> Status:
        if has_faded(self._point):
            raise Stop(Status.DIVERGED, "F has faded to zero without a root.")
        return Status.ROUNDING_LEVEL

    def _is_accurate(self, patient: bool) -> bool:
        point, model = self._point, self._model
        for fresh in (False, True):
            if (c := self._small_correction(fresh)) is None:
                return False
            # The probe is as long as a difference step: for the largest unknown, or else for each.
            reach = max(2.0**-26, point.residual.precision**0.5)
            if self._is_linear(c, reach * point.max_x / model.length) or self._is_linear(
                c, reach / 64 / _largest_ratio(point, c)
            ):
                return self._rows_are_small(patient)
            if not model.is_stale:
                break
        if model.length <= 1e-6 * point.max_x:
            model.refine()
        return False

    def _small_correction(self, fresh: bool) -> Vector | None:
        point, model = self._point, self._model
        limit = self._xtol * point.max_x
        if model.correction(fresh=fresh) is None or model.length > limit:
            return None
        # A loose inner solve removes the rough part of the error and can leave the smooth part.
        rtol = min(max(EPS * point.max_x / model.length, 1e-8), 1e-4)
        rtol = 0.05 if model.solver.is_spectrally_equivalent else rtol
        c = model.correction(rtol)
        return c if model.length <= limit and model.linear_residual <= rtol else None

    def _is_linear(self, c: Vector, t: float) -> bool:
        """Whether the slope of F from x to x - t c is the J c = F that the model claims."""
        point, model = self._point, self._model
        t = 2.0 ** math.frexp(min(max(t, 4.0), 1e100))[1]
        directional_derivative(point, c, -t, error := point.space.empty())
        misfit = point.space.norm(axpy(-1.0, point.f, error)) / point.norm
        if not misfit <= 0.5:
            return False
        if misfit == 0 or (misfit < 1e-3 and not model.solver.is_exact):
            return True
        model.solve(error, in_x := point.space.empty(), 0.1)
        return point.space.max_norm(in_x) <= model.length / 2

    def _rows_are_small(self, patient: bool) -> bool:
        """Rows that are large for their own terms get more steps while those help.

        Once they collapse or stay, as in a tail that decays to nothing, the largest unknown may set
        their scale.
        """
        point, previous = self._point, self._unsettled
        self._unsettled = worst = worst_row(point, point.x, point.f, 10 * self._xtol)
        if worst == 0:
            return True
        helps = patient and (previous == math.inf or 1e-3 * previous < worst < 0.9 * previous)
        if not helps and worst_row(point, point.x, point.f, 10 * self._xtol, normwise=True) == 0:
            return True
        if self._model.solver.is_exact:
            self._model.jacobian()
        return False

    def _root_at_zero(self) -> Move | None:
        return root_at_zero(self._point, self._model.correction(), self._xtol)

    def _rounding(self, normwise: bool) -> Status | None:
        point, model = self._point, self._model
        if (level := rounding_level(point, normwise)) is None:
            return None
        size, out = max(point.max_x, level.least) or 1.0, point.space.empty()
        c = model.correction(1e-4, fresh=True)
        while level.noisy and model.length > 1e-3 * size and model.refine():
            c = model.correction(1e-4, fresh=True)  # noise may have spoilt J too
        # Noise hides an error that J barely sees: on a fine grid, or far out along a null space.
        adrift = level.noisy and point.max_x > 100 * max(point.max_x0, 1.0)
        doubtful = adrift or (level.noisy and (level.least > 0 or point.space.size > FEW_UNKNOWNS))
        if c is None:
            return None if doubtful else Status.ROUNDING_LEVEL
        error = model.length / size
        if error > max(30 * self._xtol, 1e-12):
            point.evaluate(point.x - c, out)
            if self._in_x(out) <= 0.1:
                return None  # c is no noise: one more Newton step would remove it
        if doubtful:
            directional_derivative(point, c, -max(2.0**-26 * size / model.length, 64.0), out)
            if (gain := self._in_x(out)) < 0.5 and (adrift or error > self._xtol * gain):
                return None  # J is too stiff along c, so c understates the error
            if error > 1e-3 and (adrift or level.least > 0):
                return None  # another method may do better
            if error > 1e-3:
                raise Stop(Status.ILL_CONDITIONED, f"The relative error in x may be {error:.0e}.")
        return Status.ROUNDING_LEVEL

    def _in_x(self, f: Vector) -> float:
        """||J^-1 f|| / ||c||."""
        correction = self._point.space.empty()
        if not self._model.solve(f, correction, 1e-4) < 1:
            return math.inf
        return self._point.space.max_norm(correction) / self._model.length


def _largest_ratio(point: Iterate, c: Vector) -> float:
    """max |c_i / x_i|, where 0 / 0 is 0."""
    ratios = np.abs(point.x)
    ratios += 1e-300
    return max(point.space.max_norm(np.divide(c, ratios, out=ratios)), 1e-300)
