"""What ``method="auto"`` tries, and in which order."""

import math
from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

from sparsenleq.methods import METHODS
from sparsenleq.methods.anderson import Anderson
from sparsenleq.methods.base import Method
from sparsenleq.methods.homotopy import Homotopy
from sparsenleq.methods.interior_point import InteriorPoint
from sparsenleq.methods.levenberg_marquardt import LevenbergMarquardt
from sparsenleq.methods.newton import AmongKinks, Newton
from sparsenleq.methods.pseudo_transient import PseudoTransient
from sparsenleq.methods.spectral_opening import SpectralOpening
from sparsenleq.methods.trust_region import AlongNewtonPath, TrustRegion
from sparsenleq.model.reuse import FEW_UNKNOWNS
from sparsenleq.residual.options import SCIPY_METHODS
from sparsenleq.stopping.cause import Cause


class Start(Enum):
    """Where a stage begins."""

    X0 = auto()
    BEST = auto()  # the best point so far
    NEAR = auto()  # a random point near x0
    HERE = auto()  # where the stage before ended


class Stage(NamedTuple):
    """A method, where it starts, and when it is given up."""

    method: Method
    start: Start
    patience: float  # iterations in which it must make progress; see `Watchdog`
    max_iter: float
    is_optional: bool = False  # an opening, which leaves no trace unless it takes a step
    fallback: str | None = None  # the name under which it reports a root, if it is a fallback


class Situation(Protocol):
    """What a chain may ask about the solve so far. Some answers take residual calls."""

    @property
    def size(self) -> int: ...
    @property
    def is_complementarity(self) -> bool: ...
    @property
    def handed_over(self) -> bool: ...
    def jacobian_can_wait(self) -> bool: ...
    def is_fixed_point_form(self) -> bool: ...
    def cause(self) -> Cause: ...


class Chain(NamedTuple):
    """``stages`` yields one stage after another, each when the last has failed."""

    first: Method  # whose formula for difference steps holds, if it has one
    stages: Callable[[Situation], Iterator[Stage]]


_FULL_STEPS = Stage(Newton(line_search=False), Start.X0, 50, 300)
_ACTIVE_SET = Stage(AmongKinks(), Start.X0, 200, 1000)  # a front moves a few cells a step
_LEAST_SQUARES = Stage(LevenbergMarquardt(), Start.X0, 25, 1000)
_FLOW = Stage(PseudoTransient(), Start.X0, 50, 300)
_PATH = Stage(Homotopy(), Start.X0, 100, 200)
_FINISH = Stage(TrustRegion(), Start.HERE, 10, 100)

# Full steps come early in a small system, where they cost nothing and reach the root that the
# user's own loop would. In a large one they blow up for long, and least squares are dear.
_IF_SMALL = {
    Cause.KINKS: (_FULL_STEPS, _LEAST_SQUARES, _FLOW, _PATH),
    Cause.COLLAPSE: (_FULL_STEPS, _LEAST_SQUARES, _FLOW, _PATH),
    Cause.SINGULAR: (_LEAST_SQUARES, _FULL_STEPS, _FLOW, _PATH),
    Cause.DOMAIN: (_LEAST_SQUARES, _FLOW, _FULL_STEPS, _PATH),
}
_IF_LARGE = {
    Cause.KINKS: (_ACTIVE_SET, _FLOW, _PATH, _LEAST_SQUARES),
    Cause.COLLAPSE: (_FLOW, _PATH, _FULL_STEPS, _LEAST_SQUARES),
    Cause.SINGULAR: (_FLOW, _LEAST_SQUARES, _FULL_STEPS, _PATH),
    Cause.DOMAIN: (_FLOW, _PATH, _FULL_STEPS, _LEAST_SQUARES),
}
_RESTARTS = 4  # from random points near x0, in a small system


def _auto(solve: Situation) -> Iterator[Stage]:
    is_small, start = solve.size <= FEW_UNKNOWNS, Start.HERE
    if solve.is_complementarity:
        yield Stage(InteriorPoint(), Start.HERE, 30, 150)
        if solve.handed_over:
            yield _FULL_STEPS._replace(start=Start.HERE, patience=12)
        start = Start.BEST
    else:
        if solve.jacobian_can_wait():
            yield Stage(SpectralOpening(), Start.HERE, 12, 2000, is_optional=True)
        if solve.is_fixed_point_form():
            yield Stage(Anderson(), Start.HERE, 40, 1000)
            start = Start.X0
    yield (
        Stage(TrustRegion(), start, 12, 2000)
        if is_small
        else Stage(AlongNewtonPath(), start, 5, 2000)
    )
    fallbacks = (_IF_SMALL if is_small else _IF_LARGE)[solve.cause()]
    paths = (Stage(Homotopy(direction=way), Start.BEST, 100, 200) for way in (-1, 1))
    for stage in (*fallbacks, *paths):
        yield stage._replace(fallback=stage.method.name)
        if solve.handed_over:
            yield _FINISH._replace(fallback=stage.method.name)
    restart = Stage(TrustRegion(), Start.NEAR, 12, 300, fallback="restarted-trust-region")
    yield from [restart] * (_RESTARTS * is_small)
    yield restart._replace(start=Start.BEST, patience=30, max_iter=1000)


def chain(method: Any, max_iter: int | None) -> Chain:
    """The chain for the user's ``method``. One that is named runs alone, unless it hands over."""
    if isinstance(method, str):
        if method == "auto":
            return Chain(TrustRegion(), _auto)
        if method not in METHODS:
            raise ValueError(_unknown(method))
        method = METHODS[method]
    if isinstance(method, type) and issubclass(method, Method):
        method = method()
    if not isinstance(method, Method):
        raise TypeError(f"method must be a name or an object such as Newton(), not {method!r}")
    patience = 100 if method._uses_newton_steps() else 500
    limits = (patience, 10_000) if max_iter is None else (math.inf, math.inf)

    def stages(solve: Situation) -> Iterator[Stage]:
        yield Stage(method, Start.X0, *limits)
        if solve.handed_over:
            yield _FINISH

    return Chain(method, stages)


def _unknown(name: str) -> str:
    spelling = name.lower().replace("_", "-")
    meant = spelling if spelling in (*METHODS, "auto") else SCIPY_METHODS.get(spelling)
    advice = f'write method="{meant}", or ' if meant else ""
    return f"unknown method {name!r}; {advice}use one of auto, {', '.join(METHODS)}"
