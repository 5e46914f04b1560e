"""A jitted Jacobian-vector product, for an integral equation in which all unknowns are coupled.

u(t) + integral from 0 to t of exp(s - t) u(s)^3 ds = g(t). The Jacobian is a full triangle, but a
recurrence applies it in O(n). With ``jvp``, the inner iterations need no residual call and carry no
difference error.
"""

import numba
import numpy as np

import sparsenleq as snl


@numba.njit
def residual(u, out, g, h):
    decay, integral = np.exp(-h), 0.0
    out[0] = u[0] - g[0]
    for i in range(1, u.size):  # the trapezoidal rule
        integral = decay * (integral + h / 2 * u[i - 1] ** 3) + h / 2 * u[i] ** 3
        out[i] = u[i] + integral - g[i]


@numba.njit
def jvp(u, v, out, g, h):
    """The same recurrence, differentiated along v."""
    decay, integral = np.exp(-h), 0.0
    out[0] = v[0]
    for i in range(1, u.size):
        integral = decay * (integral + 1.5 * h * u[i - 1] ** 2 * v[i - 1])
        integral += 1.5 * h * u[i] ** 2 * v[i]
        out[i] = v[i] + integral


def main(n: int = 10**6) -> float:
    t, h = np.linspace(0, 1, n, retstep=True)
    exact = np.exp(-t)
    args = (exact + (exact - exact**3) / 2, h)

    report = snl.check_jacobian(residual, 1 + t, args, jvp=jvp, inplace=True)
    if not report:
        raise SystemExit(str(report))
    result = snl.solve(residual, np.zeros(n), args, jvp=jvp, inplace=True)
    if not result.success:
        raise SystemExit(result.message)
    error = np.abs(result.x - exact).max()
    print(result)
    print(f"largest error against the exact solution: {error:.1e}")
    return error


if __name__ == "__main__":
    main()
