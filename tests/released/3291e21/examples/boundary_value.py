"""A boundary value problem with ten million unknowns, from a jitted residual.

A fin loses heat by radiation: T'' = a T^4 on (0, 1), with both ends held at given temperatures.
The solver finds the band by itself, and judges the error in T rather than the residual, which on
this grid is 1e-14 for any smooth guess.
"""

import numba
import numpy as np

import sparsenleq as snl

A = 10 / 9


def exact(t):
    return (1 + t) ** (-2 / 3)


@numba.njit
def residual(T, out, left, right, h):
    """Fill ``out``. A jitted residual in place is the fastest form: nothing is copied."""
    n = T.size
    out[0] = (2 * T[0] - left - T[1]) + h * h * A * T[0] ** 4
    for i in range(1, n - 1):
        out[i] = (2 * T[i] - T[i - 1] - T[i + 1]) + h * h * A * T[i] ** 4
    out[n - 1] = (2 * T[n - 1] - T[n - 2] - right) + h * h * A * T[n - 1] ** 4


def main(n: int = 10**7) -> float:
    h = 1 / (n + 1)
    result = snl.solve(
        residual, np.ones(n), args=(exact(0.0), exact(1.0), h), inplace=True, verbose=True
    )
    if not result.success:
        raise SystemExit(result.message)
    error = np.abs(result.x - exact(h * np.arange(1, n + 1))).max()
    print(result)
    print(f"largest error against the exact solution: {error:.1e}")
    return error


if __name__ == "__main__":
    main()
