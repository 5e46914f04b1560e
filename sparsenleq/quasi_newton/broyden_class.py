"""BFGS and the whole Broyden class, in limited memory.

With b = B s and v = y / s'y - b / s'b, the class is

    B+ = B - b b' / s'b + y y' / s'y + phi (s'b) v v'.

The inverse H obeys the same formula with s and y exchanged, and with phi replaced by
(1 - phi) / (1 + phi (u - 1)), where u = (s'B s)(y'H y) / (s'y)^2 >= 1. B+ is positive definite
exactly when s'y and that denominator are positive (Fletcher, Practical Methods of Optimization,
1987). Both updates run on the small matrices of `sparsenleq.quasi_newton.compact`.
"""

import math
from numbers import Real

import numpy as np

from sparsenleq.quasi_newton.compact import CompactMatrix, Form
from sparsenleq.quasi_newton.pairs import Window, bordered
from sparsenleq.vectors import Space, Vector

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

    def extreme_eigenvalues(self) -> tuple[float, float]:
        """The smallest and the largest. The smallest is accurate because it is taken from H."""
        # With G = R'R, the eigenvalues of P'M P are those of R M R', and otherwise zero.
        gram, n = self._pairs.window.gram, self.space.size
        lengths = np.sqrt(gram.diagonal())
        values, vectors = np.linalg.eigh(gram / np.outer(lengths, lengths))
        root = (np.sqrt(values.clip(0))[:, np.newaxis] * vectors.T * lengths)[-n:]

        def norm(form: Form) -> float:
            spectrum = np.linalg.eigvalsh(root @ form.middle @ root.T)
            return form.shift + float(spectrum.max(initial=-np.inf if len(root) == n > 0 else 0))

        return 1 / norm(self._inverse), norm(self._direct)

    def _rebuild(self, window: Window) -> bool:
        order, gram = window
        ss, sy, yy = window.newest()
        if not sy > _MIN_COSINE * math.sqrt(ss * yy):
            return False
        gamma = yy / sy if self._scaled else self.gamma
        start = Form.identity(gamma, len(gram)), Form.identity(1 / gamma, len(gram))

        B, H = start
        if gamma == self.gamma and len(order) > len(self):
            order = order[-1:]  # the earlier updates stand
            B = Form(gamma, bordered(self._direct.middle))
            H = Form(1 / gamma, bordered(self._inverse.middle))

        for i in order:
            j = i + 1
            if _is_lost(B, gram, i) or _is_lost(H, gram, j):
                B, H = start
            b, h, sy = B.image(gram, i), H.image(gram, j), gram[i, j]
            u = (gram[i] @ b / sy) * (gram[j] @ h / sy)
            determinant = 1 + self._phi * max(u - 1, 0)
            if determinant > _MIN_DETERMINANT:
                B = _updated(B, gram, i, j, b, self._phi)
                H = _updated(H, gram, j, i, h, (1 - self._phi) / determinant)
            elif i == order[-1]:
                return False
        self._direct, self._inverse = B, H
        return True


def check_phi(phi: float) -> None:
    if not (isinstance(phi, Real) and math.isfinite(phi)):
        raise ValueError(f"phi must be a finite number, not {phi!r}")


def _is_lost(A: Form, gram: Vector, i: int) -> bool:
    """Whether rounding has swamped the curvature of A along row i, so that A is worthless."""
    return not gram[i] @ A.image(gram, i) > A.noise(gram, i, i)


def _updated(A: Form, gram: Vector, i: int, j: int, b: Vector, phi: float) -> Form:
    """A after the update with s in row i, y in row j and b = A s, with v v' multiplied out."""
    sb, sy = gram[i] @ b, gram[i, j]
    middle = A.middle - np.outer(b, (1 - phi) / sb * b)
    middle[j] -= phi / sy * b
    middle[:, j] -= phi / sy * b
    middle[j, j] += (1 + phi * sb / sy) / sy
    return Form(A.shift, middle)
