"""What ``method="auto"`` tries, and in which order."""

import math
from enum import Enum, auto
from typing import Any, NamedTuple

from sparsenleq.methods import METHODS
from sparsenleq.methods.base import Method
from sparsenleq.methods.homotopy import Homotopy
from sparsenleq.methods.levenberg_marquardt import LevenbergMarquardt
from sparsenleq.methods.newton import Newton
from sparsenleq.methods.pseudo_transient import PseudoTransient
from sparsenleq.methods.spectral_opening import SpectralOpening
from sparsenleq.methods.trust_region import TrustRegion
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linearisation import Linearisation
from sparsenleq.model.reuse import FEW_UNKNOWNS, LARGE
from sparsenleq.residual.options import Options


class Start(Enum):
    """Where a stage begins."""

    X0 = auto()
    BEST = auto()  # the best point so far
    NEAR = auto()  # a random point near x0, if the system is small
    HERE = auto()  # where the stage before ran to its own end


class Stage(NamedTuple):
    """A method, where it starts, and when it is given up."""

    method: Method
    start: Start
    patience: float  # iterations in which the residual must fall by a tenth
    max_iter: float
    is_optional: bool = False  # an opening, which leaves no trace unless it takes a step

    def applies(
        self, point: Iterate, linear: Linearisation, options: Options, handed_over: bool
    ) -> bool:
        if self.is_optional:
            return _jacobian_can_wait(point, linear, options)
        if self.start is Start.HERE:
            return handed_over
        return self.start is not Start.NEAR or point.space.size <= FEW_UNKNOWNS


def _jacobian_can_wait(point: Iterate, linear: Linearisation, options: Options) -> bool:
    """Whether the first Jacobian is still to come, and costly enough to be put off."""
    first = linear.structure is None and point.first_version == 1 and point.space.size > LARGE
    if not (first and options.leaves_linear_algebra_open) or linear.source.is_supplied:
        return False
    # Without ftol a Jacobian is needed in the end, so its structure must be found anyway.
    calls = linear.source.calls
    return calls > _CHEAP_JACOBIAN if calls else options.ftol is not None


_CHEAP_JACOBIAN = 4  # residual calls
_FINISH = Stage(TrustRegion(), Start.HERE, 10, 100)

AUTO = (
    Stage(SpectralOpening(), Start.HERE, 12, 2000, is_optional=True),
    Stage(TrustRegion(), Start.HERE, 12, 2000),
    Stage(Newton(line_search=False), Start.X0, 50, 300),
    Stage(LevenbergMarquardt(), Start.X0, 25, 1000),
    Stage(PseudoTransient(), Start.X0, 50, 300),
    Stage(Homotopy(), Start.X0, 100, 200),
    _FINISH,
    Stage(Homotopy(), Start.BEST, 100, 200),
    _FINISH,
    Stage(Homotopy(direction=1), Start.BEST, 100, 200),
    _FINISH,
    *[Stage(TrustRegion(), Start.NEAR, 12, 300)] * 4,
    Stage(TrustRegion(), Start.BEST, 30, 1000),
)


def chain(method: Any, max_iter: int | None) -> tuple[Stage, ...]:
    """The stages for the user's ``method``. One that is named runs alone, unless it hands over."""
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
    patience = 100 if method._uses_newton_steps() else 500
    limits = (patience, 10_000) if max_iter is None else (math.inf, math.inf)
    return Stage(method, Start.X0, *limits), _FINISH
