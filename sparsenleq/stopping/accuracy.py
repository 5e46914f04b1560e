"""Whether the Newton correction c = J^-1 F shows each unknown to be right.

An unknown is right if |c_j| <= xtol |x_j|, or if c_j is no more than rounding leaves uncertain in
x_j. Rounding changes each row by about eps (|J| |x|)_i, with a random sign, so one solve with such
a right-hand side samples that uncertainty. It covers zeros, changes of sign and fine grids.
"""

import numpy as np

from sparsenleq.core.vectors import Vector
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model

_SEED = 84  # any that the difference steps and the other samples do not use
_UNDERFLOW = 1e-290  # an unknown this small has lost digits to underflow, or soon will
_SAMPLE_MARGIN = 8.0  # one sample of the uncertainty is seldom smaller than the next by more
_ROUGH = 0.05  # the relative residual of a solve whose result is needed only in size
_ACROSS = (4.0, 2.0)  # corrections past x; at just one, an error in J could cancel a jump
_STRAIGHT = 0.125  # of |J| |c|; a jump that Newton's method hops over is as high as all of it
_ROW_MARGIN = 16.0  # on a row's terms, which may be sampled, and whose last digits are noise


def uncertainty(point: Iterate, model: Model) -> Vector:
    """A bound, from one sample, on what rounding in F leaves uncertain in each unknown."""
    noise, u = model.terms(point.x), point.space.empty()
    noise *= _SAMPLE_MARGIN * point.residual.precision * point.space.random(_SEED, u)
    if not model.solve(noise, u, _ROUGH) < 1:
        u.fill(0.0)
    return np.abs(u, out=u)


def is_resolved(point: Iterate, c: Vector, u: Vector, xtol: float) -> bool:
    """Whether each unknown is right to ``xtol`` of its own value, or to its uncertainty u."""
    return not point.space.any((np.abs(c) > xtol * np.abs(point.x) + u + _UNDERFLOW).any())


def is_linear_across(point: Iterate, model: Model, c: Vector) -> bool:
    """Whether each row follows J from x to well beyond x - c.

    An unknown that tends to zero never gains a right digit. If F is linear on the scale of that
    unknown, then no root or jump of its own hides there, and the unknown's floor is its scale.
    """
    with point.pool.take(2) as (f, change):
        model.jacobian(or_earlier=True).apply(c, change)
        rounding = _ROW_MARGIN * point.residual.precision * np.abs(point.x)
        allowed = model.terms(_STRAIGHT * np.abs(c) + rounding) + _UNDERFLOW
        for length in _ACROSS:
            point.evaluate(point.x - length * c, f)
            if point.space.any(not (np.abs(f - point.f + length * change) <= allowed).all()):
                return False
    return True


def neglects_rows(point: Iterate, model: Model, xtol: float) -> bool:
    """Whether some row is too large for a change of ``xtol`` in the unknowns to remove it.

    An iterative solve measures its residual by one norm, and can overlook the faint rows.
    """
    terms = model.terms(point.sizes())
    return point.space.any((np.abs(point.f) > _ROW_MARGIN * xtol * terms).any())
