"""`CASES` maps each name, "group/case", to a function that builds the `Case`."""

from bench.guard.groups import blind, gallery, models, steps, sweeps, verdicts

GROUPS = {
    "models": models.GENERAL,
    "banded": models.BANDED,
    "cases": models.SHORT,
    "cash-mazzia": models.CASH_MAZZIA,
    "steps": steps.CASES,
    "verdicts": verdicts.CASES,
    "hard-starts": gallery.HARD_STARTS,
    "small": gallery.SMALL,
    "collection": gallery.COLLECTION,
    "sweeps": sweeps.CASES,
    "second": blind.SECOND,
    "unseen": blind.UNSEEN,
}
CASES = {
    f"{group}/{name}": build for group, cases in GROUPS.items() for name, build in cases.items()
}
