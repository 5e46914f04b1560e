"""Implicit time stepping with one Solver: a travelling front of Fisher's equation.

u_t = u_xx + u (1 - u), by the Crank-Nicolson rule. The Solver finds the band once, and keeps its
buffers and its factorisation from step to step, so most steps need no new Jacobian.

The time step adapts. It is cut if the solve fails within a few iterations, or if the solution lies
far from the straight line through the last two, which estimates the error.
"""

import numba
import numpy as np

import sparsenleq as snl

LENGTH = 60.0


def front(x, t):
    """The exact wave of Ablowitz and Zeppetella (1979)."""
    return (1 + np.exp((x - 5 * t / 6**0.5) / 6**0.5)) ** -2


@numba.njit
def residual(u, out, old, left, right, h, dt):
    out[0], out[-1] = u[0] - left, u[-1] - right
    for i in range(1, u.size - 1):
        mean = (u[i] + old[i]) / 2
        bend = (u[i - 1] - 2 * u[i] + u[i + 1]) + (old[i - 1] - 2 * old[i] + old[i + 1])
        out[i] = u[i] - old[i] - dt * (bend / (2 * h * h) + mean * (1 - mean))


def main(n: int = 100_000, end: float = 5.0, tolerance: float = 2e-4) -> float:
    x, h = np.linspace(-LENGTH / 2, LENGTH / 2, n, retstep=True)
    solver = snl.Solver(residual, inplace=True, atol=tolerance / 1000, max_iter=6)
    u, rate, t, dt = front(x, 0.0), np.zeros(n), 0.0, 1.0
    steps = cuts = calls = jacobians = 0
    while t < end:
        dt = min(dt, end - t)
        guess = u + dt * rate
        result = solver.solve(guess, args=(u, front(x[0], t + dt), front(x[-1], t + dt), h, dt))
        calls, jacobians = calls + result.nfev, jacobians + result.njev
        departure = np.abs(result.x - guess).max()
        if not result.success or departure > tolerance:
            dt, cuts = dt / 4, cuts + 1
            continue
        u, rate, t, steps = result.x, (result.x - u) / dt, t + dt, steps + 1
        if departure < tolerance / 5:
            dt *= 2
    error = np.abs(u - front(x, end)).max()
    print(f"{steps} steps and {cuts} cuts took {calls} residual calls and {jacobians} Jacobians")
    print(f"largest error against the exact wave: {error:.1e}")
    return error


if __name__ == "__main__":
    main()
