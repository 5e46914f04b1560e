"""The baseline of the banded models: damped Newton with coloured differences and LAPACK's LU."""

import numpy as np
from scipy.linalg.lapack import dgbtrf, dgbtrs


def band_lu(fun, x, f, band, unit, shift=0.0):
    """Returns solve(b) for J - shift I, with J from one forward difference for each diagonal."""
    (lower, upper), n = band, x.size
    width = lower + upper + 1
    moved = x + 1.5e-8 * np.maximum(np.abs(x), unit)
    h, probe = moved - x, x.copy()
    columns, change = np.zeros((n, lower + width)), np.zeros(n + 2 * width)
    for c in range(width):
        probe[c::width] = moved[c::width]
        np.subtract(fun(probe), f, out=change[upper : upper + n])
        probe[c::width] = x[c::width]
        out = columns[c::width, lower:]
        np.divide(change[c : c + out.size].reshape(out.shape), h[c::width, None], out=out)
    if shift:
        columns[:, lower + upper] -= shift
    lu, pivots, info = dgbtrf(columns.T, lower, upper, overwrite_ab=True)
    if info:
        raise RuntimeError("singular Jacobian")
    return lambda b: dgbtrs(lu, lower, upper, b, pivots)[0]


def newton(fun, x, band, unit=1.0, xtol=1e-8, max_iter=60):
    """Damped Newton with the natural monotonicity test. unit is each unknown's typical size."""
    f = fun(x)
    for _ in range(max_iter):
        solve = band_lu(fun, x, f, band, unit)
        step, size = solve(-f), np.maximum(np.abs(x), unit)
        if np.abs(step / size).max() <= xtol:
            return x + step
        t, length = 1.0, np.linalg.norm(step / size)
        while True:
            trial = x + t * step
            trial_f = fun(trial)
            if np.isfinite(trial_f).all():
                correction = solve(-trial_f)
                if np.linalg.norm(correction / size) < (1 - t / 4) * length:
                    break
            t /= 2
            if not t > 1e-6:
                raise RuntimeError("the damping fell below 1e-6")
        x, f = trial, trial_f
        if t == 1 and np.abs(correction / size).max() <= xtol:
            return x + correction
    raise RuntimeError("no convergence")
