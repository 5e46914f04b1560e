"""What ``method="auto"`` tries, and in which order."""

import math
from typing import Any, NamedTuple

from sparsenleq.methods import METHODS
from sparsenleq.methods.base import Method
from sparsenleq.methods.homotopy import Homotopy
from sparsenleq.methods.levenberg_marquardt import LevenbergMarquardt
from sparsenleq.methods.newton import Newton
from sparsenleq.methods.pseudo_transient import PseudoTransient
from sparsenleq.methods.trust_region import TrustRegion


class Link(NamedTuple):
    """A method, where it starts, and when it is given up.

    It starts from ``"x0"``; from the ``"best"`` point so far; from a random point ``"near"`` x0, if
    the system is small; or from ``"here"``, if the link before it ran to its own end.
    """

    method: Method
    start: str
    patience: float  # iterations in which the residual must fall by a tenth
    max_iter: float


_FINISH = Link(TrustRegion(), "here", 10, 100)

AUTO = (
    Link(TrustRegion(), "x0", 12, 2000),
    Link(Newton(line_search=False), "x0", 50, 300),
    Link(LevenbergMarquardt(), "x0", 25, 1000),
    Link(PseudoTransient(), "x0", 50, 300),
    Link(Homotopy(), "x0", 100, 200),
    _FINISH,
    Link(Homotopy(), "best", 100, 200),
    _FINISH,
    Link(Homotopy(direction=1), "best", 100, 200),
    _FINISH,
    *[Link(TrustRegion(), "near", 12, 300)] * 4,
    Link(TrustRegion(), "best", 30, 1000),
)


def chain(method: Any, max_iter: int | None) -> tuple[Link, ...]:
    """The links for the user's ``method``. One that is named runs alone."""
    if isinstance(method, str):
        if method == "auto":
            return AUTO
        if method not in METHODS:
            raise ValueError(f"unknown method {method!r}; use one of auto, {', '.join(METHODS)}")
        method = METHODS[method]
    if isinstance(method, type) and issubclass(method, Method):
        method = method()
    if not isinstance(method, Method):
        raise TypeError(f"method must be a name or an object such as Newton(), not {method!r}")
    if max_iter is None:
        return (Link(method, "x0", 100 if method._uses_newton_steps() else 500, 10_000),)
    return (Link(method, "x0", math.inf, math.inf),)
