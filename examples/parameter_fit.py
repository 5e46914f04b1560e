"""Fit a whole field of parameters, with gradients from one adjoint solve each.

A rod is heated evenly and radiates: -(k u')' + u^4 = 10, with u = 0 at both ends. From its
temperatures, find log k in every cell. `sensitivity` gives the gradient of the misfit for a number
of residual calls that hardly depends on how many cells there are.
"""

import numpy as np
from scipy import fft, optimize

import sparsenleq as snl

SMOOTHING = 1e-9  # the weight of the penalty, which decides k where the data do not


def heat(u, log_k):
    cells = log_k.size
    flux = np.exp(log_k) * np.diff(u, prepend=0, append=0) * cells
    return -np.diff(flux) * cells + u**4 - 10


def main(cells: int = 1000) -> float:
    true = 0.5 * np.cos(2 * np.pi * (np.arange(cells) + 0.5) / cells)
    solver = snl.Solver(heat)
    data = solver.solve(np.zeros(cells - 1), (true,)).x

    # The optimiser works on damped cosine coefficients, so that smooth changes come first.
    damping = np.sqrt(cells) / (1 + np.arange(cells))

    def field(c):
        return fft.idct(damping * c, norm="ortho")

    def misfit(c):
        result = solver.solve(data, (log_k := field(c),))
        if not result.success:
            raise SystemExit(result.message)
        error = result.x - data
        gradient = snl.sensitivity(solver, result.x, log_k).T @ error / cells
        return (
            (error @ error / cells + SMOOTHING * c @ c) / 2,
            damping * fft.dct(gradient, norm="ortho") + SMOOTHING * c,
        )

    options = {"ftol": 1e-11, "gtol": 1e-7}
    fit = optimize.minimize(misfit, np.zeros(cells), jac=True, method="L-BFGS-B", options=options)
    error = np.abs(field(fit.x) - true).max()
    print(f"{cells} parameters, {fit.nfev} gradients, largest error in log k: {error:.1e}")
    return error


if __name__ == "__main__":
    main()
