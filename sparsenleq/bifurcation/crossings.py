"""Whether J is singular somewhere between two points, and about where.

(1 - t) A + t B is singular exactly if A^-1 B has the negative eigenvalue 1 - 1/t: Ruhe, "Algorithms
for the nonlinear eigenvalue problem" (1973). Their number is odd if det J changes sign, but this
test also sees two in one step, and needs no determinant, so it works with any linear solver. It is
the same in any units. Over a short step A^-1 B is near the identity, but for a few eigenvalues that
some steps of Arnoldi's process find.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.linalg import LinAlgError

from sparsenleq.bifurcation.parametrised import Parametrised
from sparsenleq.core.vectors import Vector
from sparsenleq.linear.arnoldi import Arnoldi
from sparsenleq.linear.operator import Apply
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model

_MOST_STEPS = 24  # of Arnoldi's process; each crossing within a step takes about two
_UNSEEN = 2.0**-7  # of the usual share of an eigenvector in a random vector; less is bad luck
_RTOL, _USABLE = 1e-3, 0.1  # the relative residual asked of an iterative solve, and required
_ITERATIONS = 4  # of inverse iteration; each gains two digits or more
_SMOOTH = 1e-8  # the residual for that; J would magnify a rough error in the null vector
_TIE = 0.99  # of two extremes that symmetry makes equal, rounding must not choose
_REAL = 2.0**-7  # of its real part; errors in J can give a double eigenvalue an imaginary one


class Crossings(NamedTuple):
    """``places`` are fractions of the way to the other point. J^-1 is ``growth`` times as large
    here as there, in the direction in which it has grown most.
    """

    places: list[float]
    growth: float

    def reversed(self) -> list[float]:
        """The places as seen from the other point."""
        return [1 - t for t in self.places[::-1]]


def kept_jacobian(point: Iterate, model: Model, family: Parametrised) -> Apply:
    """Products with the J of this point, which still hold when it has moved on."""
    J = model.jacobian(or_earlier=True)
    if J.is_stored:
        return J.scaled(ones := np.ones(point.space.n), ones).apply
    x, p, sizes = point.x.copy(), family.p, point.sizes()

    def apply(v: Vector, out: Vector) -> None:
        t = point.residual.precision ** (1 / 3) / point.space.max_ratio(v, sizes)
        out[:] = (family.at(x + t * v, p) - family.at(x - t * v, p)) / (2 * t)

    return apply


def crossings(point: Iterate, model: Model, other: Apply) -> Crossings | None:
    """Between the J at hand and the ``other``. None if the linear solver cannot tell."""
    space, J, sizes = point.space, model.jacobian(or_earlier=True), point.sizes()
    here, there = space.empty(), space.empty()

    def quotient(v: Vector) -> Vector:
        """The solver's error is then relative to the change in J."""
        u = sizes * v
        J.apply(u, here)
        other(u, there)
        if space.max_norm(np.subtract(there, here, out=there)) == math.inf:
            raise LinAlgError
        if not model.solve(there, u, _RTOL) < _USABLE or space.max_ratio(u, sizes) == math.inf:
            raise LinAlgError
        return v + u / sizes

    arnoldi = Arnoldi(space, quotient, space.random(86), _MOST_STEPS)
    try:
        while not arnoldi.is_over:
            arnoldi.step()
            mu = arnoldi.ritz()[0]
            if arnoldi.unseen(np.abs(mu)) < _UNSEEN / math.sqrt(space.size):
                break
    except LinAlgError:
        return None
    negative = mu.real[np.abs(mu.imag) < -_REAL * mu.real]
    return Crossings(sorted((1 / (1 - negative)).tolist()), float(np.abs(mu).max()))


def null_vector(point: Iterate, model: Model, other: Apply, sizes: Vector) -> Vector | None:
    """That of the J at hand, which is far nearer to singular than the ``other``.

    It is in units of ``sizes``, and its largest entry is 1. None if the linear solver fails.
    """
    space = point.space
    phi, product, y = space.random(87), space.empty(), space.empty()
    for _ in range(_ITERATIONS):
        other(sizes * phi, product)
        if not (model.solve(product, y, _SMOOTH) < 1 and 0 < space.max_ratio(y, sizes) < math.inf):
            return None
        phi = y / sizes
        most, least = space.max(phi.max()), space.max(-phi.min())
        phi /= most if most >= _TIE * least else -least
    return phi
