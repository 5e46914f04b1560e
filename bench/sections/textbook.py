"""The plain call beside textbook Newton loops.

Banded problems with fronts, kinks, thin layers and mixed units. Two loops from the textbooks run on
each: Newton's method with full steps, and with damped ones. They are told the band and the number
of fields, and the one with fewer calls counts. "Solved" means a reported success at the wanted
root, by a check that does not use sparsenleq. A few cases have no root, so nothing solves them. The
last two columns are our calls over the loop's, where both solve the case. The solver is tuned on
every group but `unseen`, which is the best guide to a new problem. `python -m bench.guard --only
GROUP/` prints each case.
"""

from statistics import geometric_mean

from bench.guard import trees
from bench.guard.cases import GROUPS
from bench.report import check, table

SHOWN = "cases", "banded", "cash-mazzia", "sweeps", "second", "unseen"
COLUMNS = (
    *("Group", "Tuned on", "Cases", "Solved", "Solved by a loop", "Only by a loop"),
    *("Success at no root or a wrong one", "Calls: geometric mean", "largest"),
)


def compare(group, count=None):
    records = list(trees.run([f"{group}/{name}" for name in GROUPS[group]][:count]))
    check(all(r.status != "NOT_RUN" for r in records), f"a case of {group} could not be built")
    by_loop = [r for r in records if r.textbook]
    ratios = [r.calls / min(r.textbook.values()) for r in by_loop if r.solved]
    false = sum(bool({"FALSE SUCCESS", "WRONG ROOT"} & set(r.faults)) for r in records)
    counts = len(records), sum(r.solved for r in records), len(by_loop), len(by_loop) - len(ratios)
    costs = (geometric_mean(ratios), max(ratios)) if ratios else ()
    return [group, "no" if group == "unseen" else "yes", *counts, false, *costs]


def run(options):
    yield table(COLUMNS, [compare("second", 1)] if options.quick else map(compare, SHOWN))
