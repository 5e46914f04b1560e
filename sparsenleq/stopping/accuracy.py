"""Whether the Newton correction c = J^-1 F shows each unknown to be right.

An unknown is right if |c_j| <= xtol |x_j|, or if c_j is no more than rounding leaves uncertain in
x_j. Rounding changes each row by about eps (|J| |x|)_i, with a random sign, so one solve with such
a right-hand side samples that uncertainty. It covers zeros, changes of sign and fine grids.
"""

import numpy as np
from scipy.sparse import csr_array

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector, axpy, combine, scale
from sparsenleq.linear import csr
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model

_SEED = 84  # any that the difference steps and the other samples do not use
_UNDERFLOW = 1e-290  # an unknown this small has lost digits to underflow, or soon will
_SAMPLE_MARGIN = 8.0  # one sample of the uncertainty is seldom smaller than the next by more
_ROUGH = 0.05  # the relative residual of a solve whose result is needed only in size
_ACROSS = (4.0, 2.0)  # corrections past x; at just one, an error in J could cancel a jump
_STRAIGHT = 0.125  # of |J| |c|; a jump that Newton's method hops over is as high as all of it
_FAINT = 2.0**-13  # of its row's terms; the error of a difference can be as large as this
_ROW_MARGIN = 16.0  # on a row's terms, which may be sampled, and whose last digits are noise


def uncertainty(point: Iterate, model: Model, u: Vector) -> Vector:
    """A bound, from one sample, on what rounding in F leaves uncertain in each unknown."""
    with point.pool.take(1) as (noise,):
        model.terms(point.x, noise)
        noise *= scale(u, _SAMPLE_MARGIN * point.residual.precision, point.space.random(_SEED, u))
        if not model.solve(noise, u, _ROUGH) < 1:
            u.fill(0.0)
    return np.abs(u, out=u)


def unresolved(point: Iterate, c: Vector, u: Vector, xtol: float) -> float:
    """The largest correction, for its size, of an unknown that is not right to ``xtol`` of its own
    value, nor to its uncertainty u. Zero if there is none.
    """
    return point.space.max(max(split(_unresolved, c.size, c, point.x, point.scales.floor, u, xtol)))


def is_linear_across(point: Iterate, model: Model, c: Vector) -> bool:
    """Whether each row follows J from x to well beyond x - c.

    An unknown that tends to zero never gains a right digit. If F is linear on the scale of that
    unknown, then no root or jump of its own hides there, and the unknown's floor is its scale.
    A faint entry may be anything from zero to its value, but no more, as a jump would make it.
    """
    space, rounding = point.space, _ROW_MARGIN * point.residual.precision
    with point.pool.take(3) as (x, f, change):
        model.jacobian(or_earlier=True).apply(c, change)
        allowed = model.terms(
            combine(x, _STRAIGHT, np.abs(c, out=x), rounding, np.abs(point.x, out=f))
        )
        allowed += _UNDERFLOW
        for length in _ACROSS:
            point.residual.evaluate(combine(x, 1.0, point.x, -length, c), f)
            miss = axpy(length, change, axpy(-1.0, point.f, f))
            if space.max_ratio(miss, allowed) > 1:
                if (faint := _faint_entries(point, model)) is None:
                    return False
                half = length / 2 * c
                if space.max_ratio(miss - faint @ half, allowed + abs(faint) @ np.abs(half)) > 1:
                    return False
    return True


def _faint_entries(point: Iterate, model: Model) -> csr_array | None:
    """Those of J that may be all error, as the slope that differences give u^3 where u is zero.

    None unless the whole diagonal is strong, since otherwise they may be what fixes an unknown.
    """
    J = model.jacobian(or_earlier=True)
    if not J.is_stored or model.source.is_supplied:
        return None
    A, sizes = J.entries().tocsr(), point.sizes()
    shares = abs(csr.scaled(A, 1 / (model.terms(sizes) + _UNDERFLOW), sizes))
    if point.space.any(shares.diagonal().min() <= _FAINT):
        return None
    return csr_array((A.data * (shares.data <= _FAINT), A.indices, A.indptr), A.shape)


def neglects_rows(point: Iterate, model: Model, xtol: float) -> bool:
    """Whether some row is too large for a change of ``xtol`` in the unknowns to remove it.

    An iterative solve measures its residual by one norm, and can overlook the faint rows.
    """
    terms = model.terms(point.sizes())
    return point.space.any((np.abs(point.f) > _ROW_MARGIN * xtol * terms).any())


@kernel
def _unresolved(
    lo: int, hi: int, c: Vector, x: Vector, floor: Vector, u: Vector, xtol: float
) -> float:
    largest = 0.0
    for j in range(np.uint64(lo), np.uint64(hi)):
        if abs(c[j]) > xtol * abs(x[j]) + u[j] + _UNDERFLOW:
            largest = max(largest, abs(c[j]) / max(abs(x[j]), floor[j]), _UNDERFLOW)
    return largest
