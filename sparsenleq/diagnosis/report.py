"""The part of a result's message that rests on measurements of that solve."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from sparsenleq.core.vectors import EPS
from sparsenleq.diagnosis import dependence
from sparsenleq.diagnosis.failure import diagnose, worst_rows
from sparsenleq.diagnosis.pattern import structural_faults, stuck_rows
from sparsenleq.methods.base import Method
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.residual.layout import Layout
from sparsenleq.residual.options import Options
from sparsenleq.residual.user import UserResidual
from sparsenleq.status import FINAL, LIMITS, MESSAGES, Status, Stop
from sparsenleq.stopping.outcomes import Failed

NOT_UNIQUE = "The root is not unique: the Jacobian is singular, and x is one of a family of roots."

_PROGRESS = 0.5  # the fall of ||F|| in the later half of the steps, at which more would help
_TOO_FEW = 4  # steps, from which to judge that
_LONG = 2**16  # mantissas; those of mere rounding errors are shorter
_DISTINCT = 16  # values of F; fewer may fit in single precision by chance


def on_families(point: Iterate, model: Model, layout: Layout) -> str:
    """After a success at which J is singular: which rows and unknowns make it so."""
    sentences: list[str] = []
    with suppress(Stop):  # no limit can undo the success
        sentences = _structural_faults(point, model, layout)
        if len(sentences) < 2 and (null := dependence.null_vectors(point, model)):
            sentences += [
                dependence.on_dependence(layout, null),
                dependence.on_freedom(layout, null),
            ]
    return " ".join([NOT_UNIQUE, *sentences])


def require_right_hint(model: Model, options: Options) -> None:
    """Raise `Stop` if F reads unknowns outside the structure that the user gave."""
    if model.has_linearised and (options.bandwidth or options.sparsity is not None):
        model.source.require_right_hint(model.jacobian())


def contradiction(
    point: Iterate, model: Model, layout: Layout, may_worsen: bool = False
) -> Failed | None:
    """The failure of a system whose rows combine to a constant that is not zero."""
    null = None if point.box else dependence.null_vectors(point, model)  # a bound holds F too
    if null is None or not dependence.is_inconsistent(point, model, null, may_worsen):
        return None
    sentences = (
        dependence.on_contradiction(point, layout, null),
        dependence.on_freedom(layout, null),
    )
    return Failed(Status.INCONSISTENT, " ".join(sentences))


def zero_rows_at_start(point: Iterate, model: Model, layout: Layout) -> Failed | None:
    """The likely failure from a start at which some rows have no slope."""
    J = dependence.stored_jacobian(point, model)
    if J is None or not (rows := stuck_rows(J.tocsr(), point.f, layout)):
        return None
    return Failed(Status.STALLED, f"Start where {rows} have a slope: at x0 they have none.")


def explain(
    point: Iterate,
    model: Model,
    user: UserResidual,
    method: Method,
    failure: Failed,
    left_domain: bool,
    residuals: Sequence[float],
) -> Failed:
    """Go back to the best point, which ``method`` found, and ask why the solve got no further."""
    if failure.status is not Status.ILL_CONDITIONED:
        point.return_to_best()
    is_limit, notes = failure.status in LIMITS, []
    try:
        if is_limit:
            failure = _at_a_limit(point, model, method, failure.status, residuals)
        else:
            failure = _cause(point, model, user, method, failure, left_domain)
            notes = _structural_faults(point, model, user.layout)
        notes.append(worst_rows(point, model, user.layout, may_evaluate=not is_limit))
    except Stop as stop:
        failure = Failed(stop.status, stop.detail)
        notes = [worst_rows(point, model, user.layout, may_evaluate=False)]
    return Failed(
        failure.status, " ".join(filter(None, [failure.detail, _on_precision(point), *notes]))
    )


def _cause(
    point: Iterate,
    model: Model,
    user: UserResidual,
    method: Method,
    failure: Failed,
    left_domain: bool,
) -> Failed:
    options = user.options
    if failure.status not in (Status.INCONSISTENT, Status.DIVERGED):
        failure = contradiction(point, model, user.layout, may_worsen=True) or failure
    if failure.status in FINAL:
        return failure
    require_right_hint(model, options)
    if objection := method._objection(point, model):
        return Failed(objection.status, objection.detail)
    suspect = "jvp" if options.jvp else "jac"
    return diagnose(point, model, user.layout, failure, left_domain, suspect)


def _at_a_limit(
    point: Iterate, model: Model, method: Method, status: Status, residuals: Sequence[float]
) -> Failed:
    if status is Status.CALLBACK:
        return Failed(status)
    half, limit = len(residuals) // 2, status.name.lower()
    if len(residuals) < _TOO_FEW or min(residuals[half:]) < _PROGRESS * min(residuals[:half]):
        advice = f"Raise {limit}, or start again from result.x."
    else:
        advice = f"The last {len(residuals) - half:,} steps have not halved the residual."
    remark = method._remark(residuals) if status is Status.MAX_TIME else ""
    if status is Status.MAX_ITER and residuals and (objection := method._objection(point, model)):
        remark = objection.detail or MESSAGES[objection.status]
    return Failed(status, f"{advice} {remark}".strip())


def _structural_faults(point: Iterate, model: Model, layout: Layout) -> list[str]:
    J = dependence.stored_jacobian(point, model)
    return [] if J is None else structural_faults(J.tocsr(), layout)


def _on_precision(point: Iterate) -> str:
    f = point.f
    is_single = point.residual.precision > EPS or (
        point.space.comm is None
        and np.array_equal(f, f.astype(np.float32))
        and np.unique(f[np.frexp(f)[0] * _LONG % 1 > 0]).size >= _DISTINCT
    )
    advice = "F is computed in single precision, which may be too coarse: use float64."
    return advice if is_single else ""
