"""Power grids.

Power flow on MATPOWER's grids of 1,000 to 10,000 buses, with the user's sparse Jacobian as `jac`.
The peer is Newton's method on SciPy's `splu`, with the same F and Jacobian, which stops at a
mismatch of 1e-8 as MATPOWER does. A grid counts if that solves it from a flat start, and the two
roots must agree to 1e-6. The solver is tuned on these. Each time is the least of three solves.
"""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

import sparsenleq as snl
from bench.models.classic.power_flow import equations
from bench.report import check, summary, table
from bench.timing import fastest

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


def compare(case):
    """A grid's row, which ends in the speed. None if Newton's method fails there."""
    fun, x0, jac = equations(case)
    if newton(fun, x0, jac)[0] is None:
        return None
    jobs = [lambda: snl.solve(fun, x0, jac=jac), lambda: newton(fun, x0, jac)]
    (ours, result), (theirs, (root, steps)) = fastest(jobs, 3)
    check(result.success and np.allclose(result.x, root, rtol=0, atol=1e-6), case)
    return [case, x0.size, result.njev, steps, 1e3 * ours, 1e3 * theirs, theirs / ours]


def run(options):
    cases = CASES[:1] if options.quick else CASES
    rows = [row for case in cases if (row := compare(case))]
    yield table(["Grid", "n", "Jacobians", "Newton's", "ms", "Newton's", "Speed"], rows)
    yield f"Newton's method solves {len(rows)} of the {len(cases)} grids."
    yield summary([row[-1] for row in rows])
