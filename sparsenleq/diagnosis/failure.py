"""Why an iteration failed, and in which rows, found out at the best point that it reached."""

import numpy as np

from sparsenleq.core.vectors import Vector
from sparsenleq.diagnosis.names import worst
from sparsenleq.jacobian import check
from sparsenleq.linear.operator import applied
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.residual.layout import Layout
from sparsenleq.residual.sampling import sampled_terms
from sparsenleq.status import Status
from sparsenleq.stopping.outcomes import Failed

_FAR = 1e12  # times its first size: an unknown this large may be running off
_AT_BOUND = 1e-8  # of an unknown's size
_WORTH_A_JACOBIAN = 1000  # unknowns up to which one is built just to explain a failure
_LAST_DIGITS = 2.0**-36  # of a row's terms; a long sum rounds by this much
_ACCURATE = 1e-8  # of a row's terms: what an error of the default xtol would leave
_POOR_SOLVE = 0.1  # a relative linear residual that no forcing term allows
_NEAR = 0.01  # a relative correction below this points at a root nearby, and not at a minimum
_FLAT = 0.999  # the part of ||F|| that is left along the gradient at a minimum
_LENGTHS = [16.0**-k for k in range(8)]  # of the steps along it, relative to the sizes
_LINES = 3  # samples of the rows' terms
_UNCONFIRMED = (
    "F is negligible for unknowns of the sizes in x0, but some are far smaller and could not be "
    "confirmed. If they do not matter, give ftol."
)


def diagnose(
    point: Iterate, model: Model, layout: Layout, stop: Failed, left_domain: bool, suspect: str
) -> Failed:
    """The most specific cause for which there is evidence; failing that, ``stop`` itself."""
    if stop.status is Status.DIVERGED or stop.detail:
        return stop
    if cause := _runaway(point, layout) or _wrong_derivative(point, model, suspect):
        return cause
    if cause := _active_bound(point, layout):
        return cause
    if left_domain or stop.status is Status.DOMAIN_ERROR:
        return Failed(Status.DOMAIN_ERROR)
    if not model.has_linearised and point.space.size > _WORTH_A_JACOBIAN:
        return stop
    model.jacobian()  # the one at hand may be from where another stage ended
    if _is_within(point, _LAST_DIGITS * model.terms(point.x)):
        return Failed(Status.ILL_CONDITIONED)
    if _is_within(point, _ACCURATE * model.terms(np.maximum(np.abs(point.x), point.first_sizes()))):
        return Failed(Status.STALLED, _UNCONFIRMED)
    if _is_minimum(point, model):
        return Failed(Status.LOCAL_MINIMUM)
    if _POOR_SOLVE < model.linear_residual < 1:
        return Failed(Status.LINEAR_SOLVER)
    return stop


def worst_rows(point: Iterate, model: Model, layout: Layout, may_evaluate: bool) -> str:
    """A sentence on the rows that are largest: for their own terms, if F may still be called."""
    badness = np.abs(point.f)
    if may_evaluate and model.has_linearised and model.jacobian().is_stored:
        badness /= badness + model.terms(point.x)
    elif may_evaluate:
        badness /= badness + sampled_terms(point, point.x, point.f, _LINES)
    named = worst(point.space, layout, "F", badness, point.f)
    largest = [
        row
        for row in worst(point.space, layout, "F", np.abs(point.f), point.f)[:1]
        if row not in named
    ]
    return " ".join(
        f"{label}: {', '.join(rows)}."
        for label, rows in (("Furthest from zero", named), ("Largest", largest))
        if rows
    )


def _runaway(point: Iterate, layout: Layout) -> Failed | None:
    """Unknowns that are huge, and that F would like to be larger still."""
    growth = np.abs(point.x) / point.first_sizes()
    if not point.space.any(far := growth > _FAR):
        return None
    if point.evaluate(point.x + far * point.x, point.space.empty()) * _FLAT > point.norm:
        return None
    named = worst(point.space, layout, "x", growth, point.x)
    return Failed(Status.DIVERGED, f"Furthest out: {', '.join(named)}.")


def _wrong_derivative(point: Iterate, model: Model, suspect: str) -> Failed | None:
    supplied = model.source.is_supplied
    if supplied and check.is_wrong(point, model.product, check.references(point), check.GROSS):
        return Failed(Status.WRONG_JACOBIAN, f"Check {suspect}.")
    return None


def _active_bound(point: Iterate, layout: Layout) -> Failed | None:
    if (box := point.box) is None:
        return None
    x, space = point.x, point.space
    near = _AT_BOUND * np.maximum(np.abs(x), np.abs(point.x0))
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
    name, side = layout.index(int(index), space.comm is not None), "upper" if is_upper else "lower"
    name = f"({name})" if "," in name else name
    return Failed(Status.ACTIVE_BOUND, f"Unknown {name} is at its {side} bound {value:g}{others}.")


def _is_within(point: Iterate, bound: Vector) -> bool:
    return not point.space.any(np.abs(point.f) > bound)


def _is_minimum(point: Iterate, model: Model) -> bool:
    """Whether Newton points far off, and ||F|| falls by next to nothing along its gradient.

    The steps have been lengthened until F responds, so a zero gradient is no lost step.
    """
    if model.correction(fresh=True) is not None and model.error < _NEAR:
        return False
    space, J, sizes = point.space, model.jacobian(), np.maximum(point.sizes(), point.first_sizes())
    # Without a transpose, J F stands in for the gradient J'F. It is right if J is symmetric.
    gradient = sizes * applied(
        J.apply_transpose if J.has_transpose else J.apply, point.f / point.norm
    )
    if (slope := space.max_norm(gradient)) == 0:
        return True
    direction, out = sizes * (gradient / slope), space.empty()
    steps = (sign * length for length in _LENGTHS for sign in (1, -1))
    flat = min(point.evaluate(point.x - t * direction, out) for t in steps) > _FLAT * point.norm
    return flat and (J.has_transpose or slope < (1 - _FLAT) * point.max_residual)
