"""What counts as a regression, and what as a gain."""

from bench.guard.record import COSTS

FACTOR = 1.5
SLACK = {"calls": 30, "jacobians": 5, "factorisations": 5}


def how_worse(record, other):
    """In what way `record` is worse than `other`: "verdict", "cost", or None if it is not."""
    if "NOT_RUN" in (record.status, other.status):
        return None
    if (record.faults and not other.faults) or (other.solved and not record.solved):
        return "verdict"
    if record.solved and other.solved:
        for cost in COSTS:
            if getattr(record, cost) > FACTOR * getattr(other, cost) + SLACK[cost]:
                return "cost"
    return None


def changes(before, after):
    """{heading: [(old, new)]}, for the regressions and for the gains."""
    regressions = {"Regressions": [], "Regressions in cost alone": []}
    gains = {"Gains": [], "Gains in cost alone": []}
    for name, new in after.items():
        old = before[name]
        worse, better = how_worse(new, old), how_worse(old, new)
        if worse == "verdict":
            regressions["Regressions"].append((old, new))
        elif better == "verdict":
            gains["Gains"].append((old, new))
        elif worse:
            regressions["Regressions in cost alone"].append((old, new))
        elif better:
            gains["Gains in cost alone"].append((old, new))
    return regressions, gains
