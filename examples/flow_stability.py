"""`solve_bvp` with a complex eigenvalue: where flow in a channel becomes unstable.

A wave v(x) exp(i k (z - c t)) on the flow U = 1 - x^2 obeys the Orr-Sommerfeld equation

    w'' - k^2 w = i k Re ((U - c) w - U'' v),    w = v'' - k^2 v,

and grows if c has a positive imaginary part. The mode is even, so half of the channel is enough.
Each Reynolds number starts from the last solution, and the mesh follows the layer at the wall.
"""

import numpy as np
from scipy.optimize import brentq

import sparsenleq as snl

K = 1.02056  # the wave number that becomes unstable first
CRITICAL = 5772.22  # the accepted Reynolds number at which it does


def bc(centre, wall, c):
    """Symmetry, no slip, and v(0) = 1, which fixes the amplitude and so determines c."""
    return [centre[1], centre[3], wall[0], wall[1], centre[0] - 1]


def main(tol: float = 1e-6) -> float:
    x = np.linspace(0, 1, 21)
    guess = {"x": x, "y": np.array([1 - x**2, -2 * x, -2 + 0 * x, 0 * x], complex), "p": [0.26]}

    def growth(reynolds):
        def fun(x, y, c):
            v, dv, w, dw = y
            return dv, w + K**2 * v, dw, K**2 * w + 1j * K * reynolds * ((1 - x**2 - c) * w + 2 * v)

        mode = snl.solve_bvp(fun, bc, **guess, tol=tol)
        if not mode.success:
            raise SystemExit(mode.message)
        guess.update(x=mode.x, y=mode.y, p=mode.p)
        print(f"Re = {reynolds:8.2f}: c = {mode.p[0]:.7f}, on {mode.x.size} nodes")
        return mode.p[0].imag

    critical = brentq(growth, 4000, 8000, xtol=0.01)
    print(f"the flow is unstable above Re = {critical:.2f}; the accepted value is {CRITICAL}")
    return abs(critical - CRITICAL)


if __name__ == "__main__":
    main()
