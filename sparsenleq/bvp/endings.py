"""Why `solve_bvp` ends, under SciPy's four statuses, and what to try next."""

from typing import NamedTuple

from sparsenleq.bvp.collocation import Outcome
from sparsenleq.bvp.spline import Spline
from sparsenleq.status import Status


class Ending(NamedTuple):
    status: int
    message: str


SOLVED = Ending(0, "The residuals are within tol, and the boundary conditions within bc_tol.")
UNDETERMINED = Ending(
    2,
    "The residuals are within tol, but the solution keeps changing with the mesh. The problem is "
    "singular or nearly so, as at a resonance, and may have no solution.",
)


def too_many_nodes(most: int) -> Ending:
    return Ending(
        1,
        f"More than {most:,} nodes are needed, which max_nodes or the memory does not allow. "
        "Raise max_nodes or tol.",
    )


def too_short_intervals(spline: Spline) -> Ending:
    i = spline.residuals.argmax()
    return Ending(
        1,
        f"The residual stays at {spline.residuals[i]:.1e} near x = {spline.x[i]:.6g}, where "
        "rounding allows no more nodes. Either fun jumps or has a pole there, or tol is too small.",
    )


def boundary_unmet(spline: Spline) -> Ending:
    return Ending(
        3,
        f"The residual of the boundary conditions stays at {spline.boundary_residual:.1e}. Raise "
        "bc_tol, or scale bc; and if S is given, check that bc agrees with S y(a) = 0.",
    )


def unsolved(outcome: Outcome) -> Ending:
    if outcome.status == Status.DOMAIN_ERROR:
        reason = "fun, bc or a derivative is not finite near the last iterate. Try another guess."
    elif outcome.status in (Status.LINEAR_SOLVER, Status.ILL_CONDITIONED) or not outcome.steps:
        reason = (
            "their Jacobian seems singular. Check that the boundary conditions are independent and "
            "determine y and p, and try a guess that is not constant."
        )
    else:
        reason = (
            "Newton's method does not converge. There may be no solution. Try another guess, or "
            "start from the solution of an easier case."
        )
    if outcome.spline.problem.has_derivatives:
        reason += " Check fun_jac and bc_jac, too, by leaving them out."
    nodes = outcome.spline.x.size
    return Ending(2, f"The collocation equations are not solved on {nodes:,} nodes: {reason}")
