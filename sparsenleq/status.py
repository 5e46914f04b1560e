"""Why a solve ends, and what to try next."""

from enum import IntEnum


class Status(IntEnum):
    """The reason for stopping. Successes are positive and failures negative."""

    RESIDUAL_TOLERANCE = 1
    STEP_TOLERANCE = 2
    ROUNDING_LEVEL = 3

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


class Stop(Exception):
    """Raised where an iteration can go no further, and caught by the loop."""

    def __init__(self, status: Status = Status.STALLED, detail: str = "") -> None:
        super().__init__(status, detail)
        self.status = status
        self.detail = detail
