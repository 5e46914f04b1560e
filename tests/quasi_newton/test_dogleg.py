"""The dogleg step against the path drawn out in full."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from sparsenleq.core.vectors import Space
from sparsenleq.globalization.dogleg import Dogleg


@pytest.mark.parametrize("share", [0.01, 0.5, 0.9, 2.0])
def test_step_lies_on_the_path(share):
    B, g = np.geomspace(1, 50, 8), np.random.default_rng(0).normal(size=8)
    newton, corner = -g / B, -g * (g @ g) / (g @ (B * g))
    length = min(share, 1) * np.linalg.norm(newton)

    def path(t):
        return t * corner if t < 1 else corner + (t - 1) * (newton - corner)

    t = 2 if share > 1 else brentq(lambda t: np.linalg.norm(path(t)) - length, 0, 2)
    d = np.empty(8)
    dogleg = Dogleg(Space(8), lambda v, out: np.multiply(B, v, out), g, newton, d)
    reported = dogleg.step(share * np.linalg.norm(newton))
    assert_allclose(d, path(t), rtol=1e-9)
    assert_allclose(reported, [-g @ d - d @ (B * d) / 2, length])
