"""Power flow on MATPOWER's grids with the user's Jacobian, beside Newton's method on `splu`.

    python -m bench.power_grids [--cpu] [CASE ...]

The grids are those of 1,000 to 10,000 buses, from the package `matpower`. One counts if undamped
Newton steps solve it from a flat start. Both solvers call the same F and the same Jacobian, and
Newton's method stops at a mismatch of 1e-8, as MATPOWER's does. Each time is the least of three.
"""

import argparse
import time
from statistics import geometric_mean

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

import sparsenleq as snl
from bench.models.classic.power_flow import equations
from bench.models.runner import header, row, warm

CASES = [
    *(f"case{buses}pegase" for buses in (1354, 2869, 8387, 9241)),
    *(f"case{buses}rte" for buses in (1888, 1951, 2848, 2868, 6468, 6470, 6495, 6515)),
    *("case2383wp", "case2736sp", "case2737sop", "case2746wop", "case2746wp"),
    *("case3012wp", "case3120sp", "case3375wp", "case_ACTIVSg2000", "case_ACTIVSg10k"),
]


def newton(fun, x, jac):
    """The root, or None, and the number of Jacobians."""
    for steps in range(15):
        if (mismatch := abs(f := fun(x)).max()) < 1e-8:
            return x, steps
        if not mismatch < 1e8:
            break
        x = x - splu(csc_array(jac(x))).solve(f)
    return None, steps


def fastest(run, clock):
    return min((warm(run, clock) for _ in range(3)), key=lambda pair: pair[1])


def compare(case, clock):
    """Prints one grid's row, and returns the speed. None if Newton's method fails there."""
    fun, x0, jac = equations(case)
    if newton(fun, x0, jac)[0] is None:
        return None
    (root, steps), theirs = fastest(lambda: newton(fun, x0, jac), clock)
    result, ours = fastest(lambda: snl.solve(fun, x0, jac=jac), clock)
    if not (result.success and np.allclose(result.x, root, rtol=0, atol=1e-6)):
        raise RuntimeError(f"{case} has not reached Newton's root: {result.message}")
    times = f"{1000 * ours:.0f}", f"{1000 * theirs:.0f}", f"{theirs / ours:.2f}"
    row(case, f"{x0.size:,}", result.linear_solver, result.nfev, result.njev, steps, *times)
    return theirs / ours


def main():
    parser = argparse.ArgumentParser("python -m bench.power_grids")
    parser.add_argument("cases", nargs="*", default=CASES)
    parser.add_argument("--cpu", action="store_true", help="processor time, for a busy machine")
    options = parser.parse_args()
    clock = time.process_time if options.cpu else time.perf_counter
    columns = "Grid", "n", "Solver", "Calls", "Jacobians", "Newton's", "ms", "Newton's", "Speed"
    header("power grids", *columns)
    speeds = [speed for case in options.cases if (speed := compare(case, clock))]
    print(
        f"\nThe speed is {geometric_mean(speeds):.2f} in the mean, and {min(speeds):.2f} at least."
    )


if __name__ == "__main__":
    main()
