"""Why a solve ends, and what to try next."""

from enum import IntEnum


class Status(IntEnum):
    """The reason for stopping. Successes are positive and failures negative."""

    RESIDUAL_TOLERANCE = 1
    STEP_TOLERANCE = 2
    ROUNDING_LEVEL = 3
    END_OF_SPAN = 4
    CLOSED_BRANCH = 5

    MAX_ITER = -1
    MAX_TIME = -2
    CALLBACK = -3
    LOCAL_MINIMUM = -4
    STALLED = -5
    DIVERGED = -6
    DOMAIN_ERROR = -7
    ACTIVE_BOUND = -8
    LINEAR_SOLVER = -9
    WRONG_JACOBIAN = -10
    WRONG_STRUCTURE = -11
    NOT_SYMMETRIC = -12
    NOT_DEFINITE = -13
    FTOL_TOO_SMALL = -14
    ILL_CONDITIONED = -15
    INCONSISTENT = -16


LIMITS = (Status.MAX_ITER, Status.MAX_TIME, Status.CALLBACK)

FINAL = (
    *LIMITS,
    Status.FTOL_TOO_SMALL,
    Status.ILL_CONDITIONED,
    Status.WRONG_STRUCTURE,
    Status.INCONSISTENT,
)
"""The failures with which no other method can help."""

MESSAGES = {
    Status.RESIDUAL_TOLERANCE: "The residual is within ftol.",
    Status.STEP_TOLERANCE: "The estimated relative error in x is within xtol.",
    Status.ROUNDING_LEVEL: "The residual is at the level of its own rounding error.",
    Status.END_OF_SPAN: "The branch was followed to an end of the span.",
    Status.CLOSED_BRANCH: "The branch closes on itself, and was followed all the way round.",
    Status.MAX_ITER: "The iteration limit was reached.",
    Status.MAX_TIME: "The time limit was reached.",
    Status.CALLBACK: "The callback stopped the solve. To go on, start again from result.x.",
    Status.LOCAL_MINIMUM: (
        "A local minimum of the residual was reached that is not a root. There may be no root: "
        "check the model, or try another start."
    ),
    Status.STALLED: (
        "The iteration stopped making progress. Try a better start, an easier case first, or "
        '"auto" in place of a named method; and check that F is continuous.'
    ),
    Status.DIVERGED: (
        "The iterates are running off to infinity, where F flattens out. Start nearer to a root, "
        "or give bounds."
    ),
    Status.DOMAIN_ERROR: (
        "The iteration is held up where F is undefined (NaN, infinity or an error). Give bounds "
        "that keep x in the domain, or try another start."
    ),
    Status.ACTIVE_BOUND: (
        "The iteration is held up at a bound, so the root may lie outside. Widen the bounds, or "
        "try another start."
    ),
    Status.LINEAR_SOLVER: (
        "The linear solver found no Newton step: the Jacobian is singular, or too ill-conditioned "
        "for it. Give a preconditioner, bandwidth or sparsity, or leave method and linear_solver "
        'at "auto".'
    ),
    Status.WRONG_JACOBIAN: (
        "The Jacobian given does not match F. sparsenleq.check_jacobian names the wrong rows; "
        "without jac and jvp, differences are used."
    ),
    Status.WRONG_STRUCTURE: (
        "F depends on unknowns outside the structure given. Leave the hint out to have it found, "
        "or see sparsenleq.detect_sparsity."
    ),
    Status.NOT_SYMMETRIC: (
        'This method needs a symmetric Jacobian, and this one is not symmetric. Use method="auto".'
    ),
    Status.NOT_DEFINITE: (
        'This method needs a definite Jacobian, and this one is not definite. Use method="auto".'
    ),
    Status.FTOL_TOO_SMALL: (
        "The residual is at the level of its own rounding error, which is above ftol. Raise ftol, "
        "or leave it out to have the error in x judged."
    ),
    Status.ILL_CONDITIONED: (
        "The residual is at the level of its own rounding error, but that does not determine x. "
        "Use a coarser grid or a better-conditioned form, or give ftol."
    ),
    Status.INCONSISTENT: (
        "The equations contradict each other, so there is no root. Look for a missing boundary "
        "condition, sources that do not balance, or an equation that is written twice."
    ),
}


class Stop(Exception):
    """Raised where an iteration can go no further, and caught by the loop."""

    def __init__(self, status: Status = Status.STALLED, detail: str = "") -> None:
        super().__init__(status, detail)
        self.status = status
        self.detail = detail
