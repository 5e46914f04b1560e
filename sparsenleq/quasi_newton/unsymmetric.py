"""Compact inverses for Jacobians that need not be symmetric.

Neither forgets a single pair: the caller restarts them when the memory is full.
"""

import math

import numpy as np

from sparsenleq.quasi_newton.compact import CompactMatrix, Form
from sparsenleq.quasi_newton.pairs import Window

_MIN_COSINE = 1e-10  # between s and H y
_RIDGE = 1e-8  # relative to the diagonal of Y'Y


class GoodBroyden(CompactMatrix):
    """Broyden's first update B+ = B + (y - B s) s' / s's, kept as its inverse:

        H+ = H + (s - H y) s'H / s'H y.

    A pair with s'H y = 0 would make B singular, and is refused.
    """

    def _rebuild(self, window: Window) -> bool:
        (s, y), G = window.pairs[-1], window.gram
        H = self._inverse.extended(G)
        hy, sh = H.image(G, y), Form(H.shift, H.middle.T).image(G, s)
        shy = s @ G @ hy
        if not abs(shy) > H.noise(G, s, y) + _MIN_COSINE * math.sqrt(abs(hy @ G @ hy)):
            return False
        self._inverse = Form(H.shift, H.middle + np.outer(s - hy, sh / shy))
        return True


class Multisecant(CompactMatrix):
    """Anderson's matrix, the nearest to I / gamma that has H y = s for all pairs at once:

        H = I / gamma + (S - Y / gamma) (Y'Y)^-1 Y'.

    A ridge on all pairs but the newest makes the older ones give way where Y is nearly singular.
    """

    def _rebuild(self, window: Window) -> bool:
        (S, Y), G = window.pairs.swapaxes(0, 1), window.gram
        lengths = np.sqrt(np.sum(Y @ G * Y, axis=1, keepdims=True))
        S, Y, shift = S / lengths, Y / lengths, self._inverse.shift
        YY = Y @ G @ Y.T + np.diag([_RIDGE] * (len(Y) - 1) + [0.0])
        self._inverse = Form(shift, (S - shift * Y).T @ np.linalg.solve(YY, Y))
        return True
