"""The rightmost eigenvalues of a large pencil, from solves with J and with J - sigma M.

Meerbergen, Spence and Roose, "Shift-invert and Cayley transforms for detection of rightmost
eigenvalues of nonsymmetric matrices" (1994). ARPACK finds the eigenvalues nearest to zero, with the
factors of J that the branch already has. But one further out may be the unstable one. The Cayley
transform (lambda + sigma) / (lambda - sigma) takes the right half-plane outside the unit circle. It
parts an eigenvalue of about the size of sigma, on the imaginary axis or to its right, from all the
damped ones, so that a few steps of Arnoldi's process show it. A ladder of shifts covers the rest.

A Krylov space holds one copy of a multiple eigenvalue. So each search is repeated without the
vectors that it has found, until it finds nothing unstable.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray
from scipy import linalg
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.arnoldi import Arnoldi
from sparsenleq.stability.pencil import Eigenvalues, Pencil, Transform

Batch = tuple[Eigenvalues, NDArray[np.complex128]]  # the vectors are rows

MOST = 200
"""Unstable eigenvalues, after which a search ends. It keeps a vector for each."""

_BATCH = 4  # eigenvalues from ARPACK's first run: two pairs, of which one may be about to cross
_RESTARTS = 10  # of ARPACK; more would be spent on a cluster, which a looser tolerance sums up
_CLUSTER = 0.03  # that tolerance
_RUNG = 8.0  # from one shift to the next; Arnoldi's process then gains 1.8 or more in each step
_ROUND, _MOST_STEPS = 12, 72  # of that process; a round brings out 1e-3 of the start
_NEAR_AXIS = 0.25  # of the frequency: the damping up to which a pair is worth finding
_MARGIN = 1.01  # of the radius that ARPACK has covered, for the error in its eigenvalues
_INFINITE = 2.0**-30  # of the largest eigenvalue of the inverse; less may be a zero


def rightmost(pencil: Pencil, tol: float) -> Eigenvalues:
    """The unstable eigenvalues and some stable ones, to the relative accuracy ``tol``."""
    space, rtol = pencil.space, tol / 10
    found = [_repeated(space, pencil.inverse(0.0, rtol), partial(_nearest, tol=tol), tol)]
    radius, reach = _MARGIN * np.abs(found[0]).max(initial=0.0), pencil.reach()
    reach = max(reach, _MARGIN * radius)  # convection carries a frequency that no growth bounds
    while 0 < radius < reach and sum((values.real > 0).sum() for values in found) < MOST:
        sigma = radius * _RUNG**0.5
        ring = partial(_in_ring, space=space, sigma=sigma, tol=tol)
        found.append(_repeated(space, pencil.inverse(sigma, rtol), ring, tol))
        radius *= _RUNG
    return np.concatenate(found)


def _repeated(
    space: Space, T: Transform, search: Callable[[Transform, Vector, int], Batch], tol: float
) -> Eigenvalues:
    found, Q = np.empty(0, complex), np.empty((0, space.n))

    def deflated(v: Vector) -> Vector:
        y = T(v)
        return y - (Q @ y) @ Q if len(Q) else y

    while True:
        start = space.random(88 + found.size)
        values, vectors = search(deflated, start - (Q @ start) @ Q, found.size)
        found = np.concatenate([found, values])
        if not (values.real > tol * np.abs(values)).any() or (found.real > 0).sum() >= MOST:
            return found
        new = np.concatenate([vectors.real[values.imag >= 0], vectors.imag[values.imag > 0]])
        Q = np.concatenate([Q, linalg.qr((new - (new @ Q.T) @ Q).T, mode="economic")[0].T])
        if len(Q) > space.n - 4 * _BATCH:
            return found


def _nearest(T: Transform, start: Vector, known: int, tol: float) -> Batch:
    """The next eigenvalues from zero, in whole pairs. T is the inverse at zero."""
    n, k = start.size, max(_BATCH, min(known, (start.size - known) // 4) // 2)
    operator, start = LinearOperator((n, n), lambda v: T(v.ravel()), dtype=float), T(start)
    if not start.any():
        return np.empty(0, complex), np.empty((0, n), complex)
    search = partial(eigs, operator, k, v0=start, ncv=min(2 * k + 6, n - known))
    try:
        theta, vectors = search(tol=tol, maxiter=_RESTARTS)
    except ArpackNoConvergence as partly:
        theta, vectors = partly.eigenvalues, partly.eigenvectors
        if not theta.size:
            theta, vectors = search(tol=_CLUSTER, maxiter=_RESTARTS**2)
    is_finite = np.abs(theta) > _INFINITE * np.abs(theta).max()
    return _in_pairs(1 / theta[is_finite], vectors.T[is_finite])


def _in_ring(
    T: Transform, start: Vector, known: int, space: Space, sigma: float, tol: float
) -> Batch:
    """Those of about the size of sigma that are not well damped. T is the inverse at sigma.

    It has the same Krylov spaces as the Cayley transform, I + 2 sigma T.
    """
    arnoldi = Arnoldi(space, T, T(start), _MOST_STEPS)
    while True:
        arnoldi.step()
        if arnoldi.steps % _ROUND and not arnoldi.is_over:
            continue
        theta, residuals, coordinates = arnoldi.ritz()
        values, is_found = sigma + 1 / theta, residuals <= tol * np.abs(theta)
        is_within = np.abs(np.log(np.abs(values) / sigma)) < np.log(_RUNG) / 2
        is_wanted = is_within & (values.real > -_NEAR_AXIS * np.abs(values.imag))
        if arnoldi.is_over or is_found[is_wanted].all():
            is_plain = values.real > _NEAR_AXIS * np.abs(values.imag)  # unstable, however rough
            is_wanted &= is_found | is_plain & (residuals <= _CLUSTER * np.abs(theta))
            return values[is_wanted], arnoldi.vectors(coordinates[:, is_wanted])


def _in_pairs(values: Eigenvalues, vectors: NDArray[np.complex128]) -> Batch:
    """ARPACK may return one eigenvalue of a conjugate pair."""
    is_single = np.array([value.conjugate() not in values for value in values], bool)
    return (
        np.concatenate([values, values[is_single].conj()]),
        np.concatenate([vectors, vectors[is_single].conj()]),
    )
