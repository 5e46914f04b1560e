"""A model with bounds: a row of stirred tanks in which a substrate is consumed.

Monod's rate c / (K + c) has a pole at c = -K, and beyond it the balances have a second root with
negative concentrations. Bounds keep the iteration on the physical side, and the residual is never
called outside them, not even for a difference.
"""

import numpy as np

import sparsenleq as snl

FEED, HALF_RATE = 1.0, 0.02


def balances(c, uptake):
    """Inflow less outflow less consumption, for each tank."""
    inflow = np.append(FEED, c[:-1])
    return inflow - c - uptake * c / (HALF_RATE + c)


def tank_by_tank(tanks, uptake):
    """The exact answer: each balance is a quadratic in its own concentration."""
    c = [FEED]
    for _ in range(tanks):
        b = HALF_RATE + uptake - c[-1]
        c.append(2 * HALF_RATE * c[-1] / (b + np.sqrt(b * b + 4 * HALF_RATE * c[-1])))
    return np.array(c[1:])


def main(tanks: int = 1000) -> float:
    uptake, start = 1.2 / tanks, np.full(tanks, FEED)

    free = snl.solve(balances, start, args=(uptake,))
    print(f"without bounds: success = {free.success}, outlet = {free.x[-1]:.3e}")

    result = snl.solve(balances, start, args=(uptake,), bounds=(0, FEED))
    if not result.success:
        raise SystemExit(result.message)
    print(f"with bounds:    success = {result.success}, outlet = {result.x[-1]:.3e}")
    error = np.abs(result.x / tank_by_tank(tanks, uptake) - 1).max()
    print(f"largest relative error: {error:.1e}")
    return error


if __name__ == "__main__":
    main()
