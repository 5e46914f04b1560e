"""Which variables carry derivatives: activity analysis.

A variable is active if it is computed from an active one. Memory is active under all its names,
from its allocation on, if anything active is ever written to it: so a temporary from ``np.zeros``
is, and a table of coefficients is not. Statements on passive variables stay as they are.
"""

from typing import Any

from numba import types

from sparsenleq.tangent.numbers import has_memory, is_discrete
from sparsenleq.tangent.steps import Role, Step


def spread(active: set[str], steps: list[Step], kinds: dict[str, Any]) -> None:
    """Add to ``active`` all the variables that it makes active."""
    flows: dict[str, list[str]] = {}
    for step in steps:
        for source, sink in _flows(step, kinds):
            if not is_discrete(kinds[sink]):
                flows.setdefault(source, []).append(sink)
    pending = list(active)
    while pending:
        reached = set(flows.get(pending.pop(), ())) - active
        active |= reached
        pending += reached


def _flows(step: Step, kinds: dict[str, Any]) -> list[tuple[str, str]]:
    """The pairs (a, b) for which b is active if a is. A callee says more once it is compiled."""
    if step.role is Role.INSPECT:
        return []
    inputs = [variable.name for variable in step.inputs]
    flows, aliases = [], []
    if step.role is Role.STORE:
        container, *items = inputs
        flows += [(item, container) for item in items]
        if not isinstance(kinds[container], types.Array):  # an array copies what it is given
            aliases += [(item, container) for item in items]
    if step.target is not None:
        target = step.target.name
        flows += [(name, target) for name in inputs]
        if step.out is not None:
            aliases.append((step.out.name, target))
        elif step.role is Role.SHARE:
            aliases += [(name, target) for name in inputs]
    shared = [(b, a) for a, b in aliases if has_memory(kinds[a]) and has_memory(kinds[b])]
    return flows + shared
