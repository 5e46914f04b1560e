"""What the convergence test can return."""

import math
from typing import NamedTuple

from sparsenleq.core.vectors import Vector
from sparsenleq.model.refinement import Need
from sparsenleq.status import Status


class Converged(NamedTuple):
    """``is_unique`` is None if nothing has shown whether x is one of a family of roots."""

    status: Status
    is_unique: bool | None = None


class Failed(NamedTuple):
    status: Status = Status.STALLED
    detail: str = ""


class Candidate(NamedTuple):
    """x - c is a better point, whatever the method would make of it.

    ``unresolved`` is the error of the small unknowns, if the step is taken for their sake.
    """

    c: Vector
    unresolved: float = math.inf


class Inconclusive(NamedTuple):
    """``was_costly`` tells that calls of F were spent in vain, so the next try should wait."""

    need: Need | None = None
    was_costly: bool = False


Outcome = Converged | Failed | Candidate | Inconclusive
