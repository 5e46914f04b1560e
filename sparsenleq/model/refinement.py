"""The ways to make the linear model more accurate, in the order of their cost.

Only the loop applies them, when the convergence test says what it lacks. Each is tried at most once
at a point, and lasts until the stage's turn ends.
"""

import math
from collections.abc import Callable
from enum import Enum, auto

import numpy as np

from sparsenleq.core.vectors import axpy
from sparsenleq.jacobian import check
from sparsenleq.jacobian.base import JacobianSource
from sparsenleq.jacobian.influence import influence
from sparsenleq.jacobian.matrix_free import directional_derivative
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.model.reuse import SIZE_RTOL
from sparsenleq.residual.zeros import rounding_error

_TEST_STEP = 16.0  # difference steps; J is tested over a distance of its own, but not much longer
_WRONG = 0.25  # the relative error along c from which J, and not curvature, holds the solve back
_BETWEEN_CHECKS = 4  # the fall of ||F|| after which J is verified again
_STUCK = 0.9  # a contraction of ||F|| at which the user's hint is suspected


class Need(Enum):
    """What the convergence test lacks."""

    CORRECTION = auto()  # at this point, and accurate enough to give the size of the error
    JACOBIAN = auto()  # of this point
    OWN_STEPS = auto()  # in its differences, for unknowns far below their field
    ACCURACY = auto()  # in J
    EQUILIBRATION = auto()  # since an iterative solver overlooks some rows
    REGULARISATION = auto()  # to explore the null space of J


class Refinement:
    """``count`` tells how often J itself has been made more accurate."""

    def __init__(self, point: Iterate, model: Model) -> None:
        self._point, self._model, self._jacobian = point, model, model.owner
        self._tried: set[Callable[[Refinement], bool]] = set()
        self._tried_at, self._verified_norm, self.count = -1, math.inf, 0

    def can_meet(self, need: Need) -> bool:
        """Whether something is left to try for it at this point."""
        if need is Need.JACOBIAN:
            return self._model.is_stale or self._jacobian.J is None
        return self._tried_at != self._point.version or not self._tried >= set(_WAYS[need])

    def meet(self, need: Need) -> bool:
        """Apply the next refinement that changes anything. Tells whether there was one."""
        if self._tried_at != self._point.version:
            self._tried_at, self._tried = self._point.version, set()
        for way in _WAYS[need]:
            if way not in self._tried:
                self._tried.add(way)
                if way(self):
                    if need is not Need.CORRECTION:
                        self._tried.discard(Refinement._correct)
                    return True
        return False

    def _correct(self) -> bool:
        """A closer solve may show a larger error, which asks for a closer solve still."""
        point, model, rtol = self._point, self._model, math.inf
        if model.is_corrected and model.sizing_rtol < SIZE_RTOL and point.norm:
            model.noise = point.space.norm(np.nan_to_num(rounding_error(point)))
        while model.correction() is not None and model.sizing_rtol < rtol:
            model.correction(rtol := model.sizing_rtol)
        return True

    def _renew(self) -> bool:
        self._model.jacobian()
        return True

    def _own_steps(self) -> bool:
        """Difference each unknown on the scale that J gives it, where that is much smaller."""
        point, J = self._point, self._model.jacobian(or_earlier=True)
        if J.is_stored:
            values = 1 / influence(point, J.entries(), point.space.empty())
        else:
            values = np.abs(point.x)
        return point.scales.lower_to(values) and self._replace(self._model.source)

    def _central_steps(self) -> bool:
        """Or, for a matrix-free J, some entries to precondition it."""
        better = self._model.source.refined()
        return better is not None and self._replace(better)

    def if_wrong(self) -> bool:
        """Refine J if a check shows it to be wrong. Tells whether it did."""
        model = self._model
        return self._verify() or (
            model.correction() is not None
            and is_wrong_along_correction(self._point, model)
            and self.meet(Need.ACCURACY)
        )

    def _verify(self) -> bool:
        """Check a difference Jacobian, and repair its steps or its structure if it is wrong.

        ||F|| must fall fourfold between two checks, which bounds their share of the solve.
        """
        point, source = self._point, self._model.source
        if not source.can_be_repaired or not point.norm < self._verified_norm / _BETWEEN_CHECKS:
            return False
        self._verified_norm, earlier = point.norm, self._verified_norm
        J, references = self._model.jacobian(), check.references(point)
        if not check.is_wrong(point, J.apply, references, check.TOLERANCE):
            return False
        if point.contraction > _STUCK:
            source.require_right_hint(J)
        version, widen = source.structure_version, check.lacks_entries(point, J, source.apply)
        self._replace(source.repaired(J, references[0].step, widen))
        if self._model.source.structure_version != version:
            self._verified_norm = earlier
        return True

    def _equilibrate(self) -> bool:
        return self._jacobian.equilibrate() and self._replace(self._model.source)

    def _regularise(self) -> bool:
        self._model.regularise(lasting=True)
        return True

    def _replace(self, source: JacobianSource) -> bool:
        self._jacobian.replace_source(source)
        self._model.renew()
        self.count += 1
        return True


_WAYS: dict[Need, tuple[Callable[[Refinement], bool], ...]] = {
    Need.CORRECTION: (Refinement._correct,),
    Need.JACOBIAN: (Refinement._renew,),
    Need.OWN_STEPS: (Refinement._own_steps,),
    Need.ACCURACY: (
        Refinement._own_steps,
        Refinement._central_steps,
        Refinement._verify,
        Refinement._equilibrate,
    ),
    Need.EQUILIBRATION: (Refinement._equilibrate,),
    Need.REGULARISATION: (Refinement._regularise,),
}


def is_wrong_along_correction(point: Iterate, model: Model) -> bool:
    """Whether the fault is J's own, and not curvature, when Newton's steps fail.

    An error of 1e-8 in the entries is fatal on a fine grid, but shows only along a smooth
    direction, which is why F is differentiated along the correction itself.
    """
    if (c := model.c) is None or model.is_regularised or model.source.is_supplied:
        return False
    t = min(_TEST_STEP * math.sqrt(point.residual.precision) / point.relative(c), _WRONG)
    with point.pool.take(2) as (defect, in_x):
        if directional_derivative(point, c, -t, defect) == math.inf:
            return False
        axpy(-1.0, point.f, defect)
        if not model.solver.is_exact:
            is_large = point.space.norm(defect) > (model.linear_residual + _WRONG) * point.norm
            if not (is_large and model.solver.is_spectrally_equivalent):
                return is_large
        model.solve(defect, in_x, SIZE_RTOL)
        wrong, whole = (point.scales.norm(point.x, v, model.error) for v in (in_x, c))
        return wrong > _WRONG * whole
