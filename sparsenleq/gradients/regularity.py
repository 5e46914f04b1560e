"""Whether J at a root may be inverted for a derivative.

A solve does not show that J is singular: rounding or a difference step leaves a tiny pivot in place
of the zero. So find the direction z that J^-1 stretches most, and difference F along it. If J is
regular and right, J^-1 takes that derivative back to z. At a fold it does not on one side of x, and
along a family of roots on neither. The two steps differ in length, since at a triple root a
difference agrees with any other of the same step.
"""

import math

from sparsenleq.core.vectors import Vector, axpy, combine, scale
from sparsenleq.jacobian.matrix_free import directional_derivative
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.model.refinement import Need, Refinement

_RTOL, _SOLVED = 1e-7, 1e-4  # the relative residual asked of an iterative solve, and required
_STEPS = (1 / 3, 1 / 2, 1 / 5)  # powers of the rounding unit: the usual, for a steep F, for noise
_LINEAR = 0.25  # the relative error on either side of x, beyond which J is singular within a step
_ACCURATE = 1e-5  # the relative error at which J is left as it is
_USABLE = 1e-2  # and that which must be reached


def is_regular(point: Iterate, model: Model) -> bool:
    """This takes a new Jacobian, and makes it more accurate if it needs to be and can."""
    refinement = Refinement(point, model)
    while (error := _error(point, model)) > _ACCURATE and refinement.meet(Need.ACCURACY):
        pass
    return error <= _USABLE


def _error(point: Iterate, model: Model) -> float:
    """The relative error of J^-1 along its weakest direction."""
    model.jacobian()
    space, rows, sizes = point.space, model.row_scales(), point.sizes()
    z = sizes * space.random(85)
    for _ in range(2):  # inverse iteration, on J with rows and unknowns of size 1
        if not model.solve(rows * (z / sizes), z, _RTOL) <= _SOLVED:
            return math.inf
        if not 0 < (length := point.relative(z)) < math.inf:
            return math.inf
        scale(z, 1 / length, z)
    least = math.inf
    for power in _STEPS:
        t = 2.0 ** round(power * math.log2(point.residual.precision))
        ahead, behind = _defect(point, model, z, t), _defect(point, model, z, -t / 2)
        if max(point.relative(ahead), point.relative(behind)) <= _LINEAR:
            least = min(least, point.relative(combine(ahead, 1 / 3, ahead, 2 / 3, behind)))
        if least <= _ACCURATE:
            break
    return least


def _defect(point: Iterate, model: Model, z: Vector, t: float) -> Vector:
    """J^-1 (F(x + t z) - F(x)) / t - z."""
    derivative, defect = point.space.empty(), point.space.empty()
    is_defined = directional_derivative(point, z, t, derivative) < math.inf
    if not (is_defined and model.solve(derivative, defect, _RTOL) <= _SOLVED):
        defect.fill(math.inf)
    return axpy(-1.0, z, defect)
