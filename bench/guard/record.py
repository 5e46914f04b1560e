"""What is kept of one solve."""

from dataclasses import dataclass, field

COSTS = "calls", "jacobians", "factorisations"


@dataclass
class Record:
    name: str
    status: str  # of the result; or the exception; or NOT_RUN or CRASHED
    fingerprint: str = ""
    solved: bool = False  # success was claimed, at a right root
    right: bool | None = None  # x is a right root, whatever was claimed
    error: float | None = None  # in x
    iterations: int | None = None
    calls: int | None = None
    jacobians: int | None = None
    factorisations: int | None = None
    stages: list = field(default_factory=list)
    textbook: dict = field(default_factory=dict)  # the calls of each loop that reaches the root
    faults: list = field(default_factory=list)  # in words; none if all is as expected
    note: str = ""
