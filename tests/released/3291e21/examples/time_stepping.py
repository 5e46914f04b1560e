"""Implicit time stepping with one Solver: a travelling front of Fisher's equation.

u_t = u_xx + u (1 - u), by the Crank-Nicolson rule. The Solver finds the band once, and keeps its
buffers and its factorisation from step to step, so most steps need no new Jacobian.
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


def main(n: int = 100_000, steps: int = 100, dt: float = 0.05) -> float:
    x, h = np.linspace(-LENGTH / 2, LENGTH / 2, n, retstep=True)
    solver = snl.Solver(residual, inplace=True)
    u, calls, jacobians = front(x, 0.0), 0, 0
    for step in range(1, steps + 1):
        t = step * dt
        result = solver.solve(u, args=(u, front(x[0], t), front(x[-1], t), h, dt))
        if not result.success:
            raise SystemExit(f"step {step}: {result.message}")
        u, calls, jacobians = result.x, calls + result.nfev, jacobians + result.njev
    error = np.abs(u - front(x, steps * dt)).max()
    print(f"{steps} steps took {calls} residual calls and {jacobians} Jacobians")
    print(f"largest error against the exact wave: {error:.1e}")
    return error


if __name__ == "__main__":
    main()
