"""Why an iteration failed, found out at the best point that it reached."""

import numpy as np

from sparsenleq.jacobian import check
from sparsenleq.jacobian.steps import common_size
from sparsenleq.linear.operator import applied
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.status import Status, Stop


def diagnose(point: Iterate, model: Model, stop: Stop, left_domain: bool, suspect: str) -> Stop:
    """The most specific cause for which there is evidence; failing that, ``stop`` itself."""
    if stop.status is Status.DIVERGED or stop.detail:
        return stop
    far = point.max_x > 1e12 * max(point.max_x0, 1.0)
    if far and point.evaluate(2 * point.x, point.space.empty()) <= 1.01 * point.norm:
        return Stop(Status.DIVERGED)
    if cause := _wrong_derivative(point, model, suspect) or _active_bound(point):
        return cause
    if left_domain or stop.status is Status.DOMAIN_ERROR:
        return Stop(Status.DOMAIN_ERROR)
    if not model.has_linearised and point.space.size > 1000:
        return stop  # the method used no Jacobian, and one is not worth building now
    if _is_minimum(point, model):
        return Stop(Status.LOCAL_MINIMUM)
    if 0.1 < model.linear_residual < 1:
        return Stop(Status.LINEAR_SOLVER)
    return stop


def _wrong_derivative(point: Iterate, model: Model, suspect: str) -> Stop | None:
    supplied = model.source.is_supplied
    if supplied and check.is_wrong(point, model.product, check.references(point), check.GROSS):
        return Stop(Status.WRONG_JACOBIAN, f"Check {suspect}.")
    return None


def _active_bound(point: Iterate) -> Stop | None:
    if (box := point.box) is None:
        return None
    x, space = point.x, point.space
    near = 1e-8 * np.maximum(np.abs(x), np.abs(point.x0))
    lower, upper = x - box.lower <= near, box.upper - x <= near
    active = np.flatnonzero(lower | upper)
    first = [0, 0, 0, 0]
    if active.size:
        i = active[0]
        first = [active.size, space.offset + i, upper[i], (box.upper if upper[i] else box.lower)[i]]
    ranks = space.gather(first)
    if (count := int(ranks[:, 0].sum())) == 0:
        return None
    _, index, is_upper, value = ranks[ranks[:, 0] > 0][0]
    others = f", and {count - 1} more are at theirs" if count > 1 else ""
    side = "upper" if is_upper else "lower"
    return Stop(
        Status.ACTIVE_BOUND, f"Unknown {index:.0f} is at its {side} bound {value:g}{others}."
    )


def _is_minimum(point: Iterate, model: Model) -> bool:
    """Whether Newton points far off, and ||F|| falls by next to nothing along its gradient."""
    if model.correction(fresh=True) is not None and model.length < point.max_x / 100:
        return False
    space, J = point.space, model.jacobian()
    # Without a transpose, J F stands in for the gradient J'F. It is right if J is symmetric.
    direction = applied(J.apply_transpose if J.has_transpose else J.apply, point.f / point.norm)
    if (length := space.max_norm(direction)) == 0:
        return True
    reach, out = max(point.max_x, common_size(point)) / length, space.empty()
    steps = (sign * reach * 16.0**-k for k in range(8) for sign in (1, -1))
    flat = min(point.evaluate(point.x - t * direction, out) for t in steps) > 0.999 * point.norm
    return flat and (J.has_transpose or length * (point.max_x or 1.0) < 1e-3 * point.max_residual)
