"""What ``method="auto"`` tries, in which order, and for how long.

Damped and undamped Newton steps each solve problems that the other cannot, and nothing tells
beforehand which. So the stages take turns. Each resumes where it stopped, on a budget of steps that
doubles with every round, and the whole costs a small multiple of what the best one would.
"""

import math
from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import Any, NamedTuple

from sparsenleq.driver.situation import Situation
from sparsenleq.methods import METHODS
from sparsenleq.methods.anderson import Anderson
from sparsenleq.methods.base import Method
from sparsenleq.methods.homotopy import Homotopy
from sparsenleq.methods.interior_point import InteriorPoint
from sparsenleq.methods.levenberg_marquardt import LevenbergMarquardt
from sparsenleq.methods.newton import AmongKinks, Newton
from sparsenleq.methods.pseudo_transient import LoosePseudoTransient
from sparsenleq.methods.spectral_opening import SpectralOpening
from sparsenleq.methods.trust_region import AlongNewtonPath, TrustRegion
from sparsenleq.model.reuse import FEW_UNKNOWNS
from sparsenleq.residual.options import SCIPY_METHODS


class Start(Enum):
    """Where a stage begins."""

    X0 = auto()
    BEST = auto()  # the best point so far
    NEAR = auto()  # a random point near x0
    HERE = auto()  # where the stage before ended


class Stage(NamedTuple):
    """A method and its place in the polyalgorithm.

    Attributes
    ----------
    window
        It is given up when so many steps are no better than as many before.
    joins
        The budget from which it takes turns.
    rivals
        It joins sooner if no more stages than these are left, so that none can waste time alone.
    share
        Its multiple of each budget. With an infinite one, it runs to its end in its first turn.
    fallback
        The name under which it reports a root, if that may not be the one nearest to x0.
    is_optional
        Whether it leaves no trace unless it takes a step.
    finisher
        The stage that goes on when it runs to its own end, or when Newton's method contracts.
    """

    method: Method
    start: Start
    window: float
    joins: float = 0
    fallback: str | None = None
    share: float = 1
    is_optional: bool = False
    finisher: "Stage | None" = None
    rivals: int = 1


class Polyalgorithm(NamedTuple):
    first: Method  # whose formula for difference steps holds, if it has one
    stages: Callable[[Situation], Iterator[Stage]]


FIRST_BUDGET = 8
"""Steps that do not converge. Most models need fewer, and then pay for one stage only."""

FALLBACK_BUDGET = 64
"""The budget from which the fallbacks join in. Newton's method seldom needs more."""

_LAST = 4 * FALLBACK_BUDGET
_RESTARTS = 4  # from random points near x0, in a small system

_FINISH = Stage(TrustRegion(), Start.HERE, 5)
_UNDAMPED = Stage(Newton(line_search=False), Start.X0, 30, 0, "newton")
_ACTIVE_SET = Stage(AmongKinks(), Start.X0, 200, 0, "newton", 2)  # a front moves a few cells a step
_LIMITED = Stage(
    Newton(line_search=False), Start.HERE, 250, share=16
)  # the user's own kind of loop


def _fallback(method: Method, start: Start, window: int, joins: int) -> Stage:
    finisher = Stage(AlongNewtonPath(), Start.HERE, 5, fallback=method.name)
    return Stage(method, start, window, joins, method.name, finisher=finisher)


_LEAST_SQUARES = _fallback(LevenbergMarquardt(), Start.X0, 12, FALLBACK_BUDGET)
_PSEUDO_TIME = _fallback(LoosePseudoTransient(), Start.X0, 25, FALLBACK_BUDGET)
_HOMOTOPY = _fallback(Homotopy(), Start.X0, 75, FALLBACK_BUDGET)
_PAST_A_MINIMUM = [_fallback(Homotopy(direction=way), Start.BEST, 40, _LAST) for way in (-1, 1)]
_RESTART = Stage(TrustRegion(), Start.NEAR, 6, _LAST, "restarted-trust-region")


def _auto(solve: Situation) -> Iterator[Stage]:
    start = Start.HERE
    if solve.is_complementarity:
        active_set = Stage(Newton(line_search=False), Start.HERE, 6)
        yield Stage(InteriorPoint(), Start.HERE, 15, share=math.inf, finisher=active_set)
        start = Start.BEST
    elif solve.limits_steps:
        yield _LIMITED
        start = Start.X0
    else:
        if solve.jacobian_can_wait():
            yield Stage(SpectralOpening(), Start.HERE, 6, share=math.inf, is_optional=True)
        if solve.is_fixed_point_form():
            yield Stage(Anderson(), Start.HERE, 20, share=math.inf)
            start = Start.X0
    is_small = solve.size <= FEW_UNKNOWNS
    yield Stage(TrustRegion() if is_small else AlongNewtonPath(), start, 10)
    is_iterative = not is_small and solve.has_iterated
    has_kinks = not (is_small or solve.limits_steps) and solve.has_kinks()
    undamped = [] if solve.limits_steps else [_ACTIVE_SET if has_kinks else _UNDAMPED]
    if is_small:
        yield from (*undamped, _LEAST_SQUARES, _PSEUDO_TIME, _HOMOTOPY, *_PAST_A_MINIMUM)
        yield from [_RESTART] * _RESTARTS
    elif is_iterative and not has_kinks:  # full steps stray to where multigrid fails, at great cost
        stages = _PSEUDO_TIME, *undamped, _HOMOTOPY, _LEAST_SQUARES
        yield from (stage._replace(joins=FALLBACK_BUDGET, rivals=0) for stage in stages)
    else:
        yield from (*undamped, _PSEUDO_TIME, _HOMOTOPY, _LEAST_SQUARES)


def select_polyalgorithm(method: Any, max_iter: int | None) -> Polyalgorithm:
    """For the user's ``method``. One that is named runs alone, unless it hands over."""
    if isinstance(method, str):
        if method == "auto":
            return Polyalgorithm(TrustRegion(), _auto)
        if method not in METHODS:
            raise ValueError(_unknown(method))
        method = METHODS[method]
    if isinstance(method, type) and issubclass(method, Method):
        method = method()
    if not isinstance(method, Method):
        raise TypeError(f"method must be a name or an object such as Newton(), not {method!r}")
    window = method._window()
    stage = Stage(
        method, Start.X0, window if max_iter is None else math.inf, share=math.inf, finisher=_FINISH
    )
    return Polyalgorithm(method, lambda _: iter([stage]))


def _unknown(name: str) -> str:
    spelling = name.lower().replace("_", "-")
    meant = spelling if spelling in (*METHODS, "auto") else SCIPY_METHODS.get(spelling)
    advice = f'write method="{meant}", or ' if meant else ""
    return f"unknown method {name!r}; {advice}use one of auto, {', '.join(METHODS)}"
