"""Judges an answer to one of `bench.small_systems`.

Their equations differ in scale by many decades, so it is judged by its distance from a root.
"""

import numpy as np
from scipy import optimize

DIGITS = 1e-5  # loose beside every solver's default tolerance
ZERO = 1e-10  # a residual this small needs no polishing, which would crawl at a singular root
DROP = 1e-12  # of the residual at the start: more than rounding leaves at any of these roots


def is_root(fun, x0, x):
    """Whether F(x) vanishes, or SciPy polishes x into a root without moving it."""
    if not np.isfinite(fun(x)).all():
        return False
    if np.abs(fun(x)).max() <= ZERO:
        return True

    def jac(x):  # lm's own difference steps vanish with an unknown
        return np.atleast_2d(optimize.approx_fprime(x, fun, 1e-8 * (np.abs(x) + 0.01)))

    polished = optimize.root(fun, x, method="lm", jac=jac, options={"xtol": 1e-15, "ftol": 1e-15})
    vanishes = np.abs(polished.fun).max() <= max(ZERO, DROP * np.abs(fun(x0)).max())
    return bool(vanishes and np.allclose(x, polished.x, rtol=DIGITS, atol=1e-8))
