"""BFGS and the whole Broyden class, in limited memory.

With b = B s and v = y / s'y - b / s'b, the class is

    B+ = B - b b' / s'b + y y' / s'y + phi (s'b) v v'.

The inverse H obeys the same formula with s and y exchanged, and with phi replaced by
(1 - phi) / (1 + phi (u - 1)), where u = (s'B s)(y'H y) / (s'y)^2 >= 1. B+ is positive definite
exactly when s'y and that denominator are positive (Fletcher, Practical Methods of Optimization,
1987). Both updates run on the small matrices of `sparsenleq.quasi_newton.compact`.

The updates are the same in any inner product. In that of a `Metric`, starting from gamma I means
starting from gamma M, and what is held is M^-1 B.
"""

import math
from numbers import Real

import numpy as np

from sparsenleq.core.vectors import Space, Vector
from sparsenleq.quasi_newton.compact import CompactMatrix, Form
from sparsenleq.quasi_newton.metric import Metric
from sparsenleq.quasi_newton.pairs import Window

# The condition number of B is at least 1 / cos(s, y)^2, so a smaller cosine leaves it no digits.
_MIN_COSINE = 1e-7
# det B+ is 1 + phi (u - 1) times that of the BFGS update. This keeps it clear of zero.
_MIN_DETERMINANT = 1e-8


class BroydenClass(CompactMatrix):
    """A positive definite B. With ``scaled``, gamma is y'y / s'y for the newest pair."""

    def __init__(self, space: Space, memory: int | None, phi: float, scaled: bool) -> None:
        super().__init__(space, memory)
        self._phi = phi
        self._scaled = scaled

    def restart(self, gamma: float) -> None:
        super().restart(gamma)
        self._direct = Form.identity(gamma)

    @property
    def gamma(self) -> float:
        return self._direct.shift

    def apply(self, v: Vector, out: Vector) -> None:
        """out = B v."""
        self._direct.apply(self.space, self._pairs.rows, v, out, 1.0)

    def most_cg_steps(self) -> int:
        """Twice the number of distinct eigenvalues that B can have, to allow for rounding."""
        return 2 * (2 * len(self) + 1)

    def norm(self) -> float:
        """The largest eigenvalue of B."""
        return self._largest_eigenvalue(self._direct)

    def inverse_norm(self) -> float:
        """The largest eigenvalue of H, which gives the smallest of B to full relative accuracy."""
        return self._largest_eigenvalue(self._inverse)

    def _largest_eigenvalue(self, A: Form) -> float:
        spectrum = np.linalg.eigvalsh(self._pairs.orthonormalised(A.middle))
        spans_all = len(spectrum) == self.space.size > 0
        return A.shift + float(spectrum.max(initial=-math.inf if spans_all else 0.0))

    def _rebuild(self, window: Window) -> bool:
        pairs, G = window
        ss, sy, yy = window.newest()
        if not sy > _MIN_COSINE * math.sqrt(ss * yy):
            return False
        gamma = yy / sy if self._scaled else self.gamma
        B, H = start = Form.identity(gamma, len(G)), Form.identity(1 / gamma, len(G))
        if gamma == self.gamma and len(pairs) > len(self):  # the earlier updates stand
            B, H, pairs = self._direct.extended(G), self._inverse.extended(G), pairs[-1:]

        for s, y in pairs:
            Gs, Gy, b, h = G @ s, G @ y, B.image(G, s), H.image(G, y)
            if not (Gs @ b > B.noise(G, s, s) and Gy @ h > H.noise(G, y, y)):
                B, H = start  # rounding has swamped the curvature, so the older pairs must go
                b, h = gamma * s, y / gamma
            sy, sb, yh = Gs @ y, Gs @ b, Gy @ h
            determinant = 1 + self._phi * max(sb / sy * yh / sy - 1, 0)
            if admissible := determinant > _MIN_DETERMINANT:
                B = _updated(B, y, b, sy, sb, self._phi)
                H = _updated(H, s, h, sy, yh, (1 - self._phi) / determinant)
        if admissible:
            self._direct, self._inverse = B, H
        return bool(admissible)


class InverseOnly(BroydenClass):
    """H alone, for steps whose product with M is unknown; y stands in its place, and is not read.

    That suffices for BFGS and DFP, the two members whose inverse update does not involve s'B s.
    """

    space: Metric

    def update(self, s: Vector, y: Vector) -> bool:
        step, change = self.space.primal(s), self.space.dual(y)
        ss, sy, yy = self.space.plain.dots((step, step), (step, change), (change, change))
        return sy > _MIN_COSINE * math.sqrt(ss) * math.sqrt(yy) and super().update(s, y)

    def _rebuild(self, window: Window) -> bool:
        (pairs, G), (_, sy, yy) = window, window.newest()
        H = start = Form.identity(sy / yy if self._scaled else 1.0, len(G))
        for s, y in pairs:
            Gy, h = G @ y, H.image(G, y)
            if not Gy @ h > H.noise(G, y, y):
                H, h = start, start.shift * y
            H = _updated(H, s, h, Gy @ s, Gy @ h, 1 - self._phi)
        self._inverse = H
        return True


def check_phi(phi: float) -> None:
    if not (isinstance(phi, Real) and math.isfinite(phi)):
        raise ValueError(f"phi must be a finite number, not {phi!r}")


def _updated(B: Form, y: Vector, b: Vector, sy: float, sb: float, phi: float) -> Form:
    """B+, with v v' multiplied out so that no terms cancel for BFGS or DFP."""
    yb = np.array([y, b])
    weights = np.array([[(1 + phi * sb / sy) / sy, -phi / sy], [-phi / sy, (phi - 1) / sb]])
    return Form(B.shift, B.middle + yb.T @ (weights @ yb))
