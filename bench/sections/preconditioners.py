"""Supplied preconditioners.

Six spectral or nonlocal problems, whose Jacobians are dense. Each has a preconditioner that inverts
a part of the Jacobian by FFT, and `solve` gets that and nothing else. SciPy's `newton_krylov` gets
it too, and stops at the residual that `solve` has left or at 1e-8 of the first, whichever is
larger. The problems were written before the solver's Krylov steps were tuned, and are now among its
tests. The residual is the largest entry of F, computed outside the solver, and the distance is the
largest difference between the two roots.
"""

import sparsenleq as snl
from bench.operators import PROBLEMS, by_scipy
from bench.report import table


def compare(name):
    fun, x0, M = problem = PROBLEMS[name]()
    result = snl.solve(fun, x0, preconditioner=M, max_time=20)
    residual = abs(fun(result.x)).max()
    x, calls = by_scipy(problem, max(residual * result.success, 1e-8 * abs(fun(x0)).max()))
    ours = result.nfev if result.success else f"fails: {result.status.name}"
    row = [name, x0.size, f"{residual:.0e}", ours, "fails" if x is None else calls]
    if result.success and x is not None:
        row += [result.nfev / calls, f"{abs(x - result.x).max():.0e}"]
    return row


def run(options):
    columns = "Problem", "n", "Residual", "Calls", "SciPy's calls", "Ours over SciPy's", "Distance"
    yield table(columns, map(compare, ["whitham"] if options.quick else PROBLEMS))
