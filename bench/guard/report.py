"""The guard's tables."""

from itertools import groupby

from bench.guard.known import KNOWN_FAILURES
from bench.guard.record import COSTS

LONG_GROUPS = "hard-starts", "small", "collection"
LAYOUT = "{:<44} {:<18} {:<5} {:>7} {:>7} {:>5} {:>5} {:>8}  {}"
HEADER = LAYOUT.format(
    "case", "status", "root", "error", "calls", "J", "LU", "textbook", "stages | faults"
)


def group_of(record):
    return record.name.partition("/")[0]


def is_notable(record):
    return bool(record.faults) or group_of(record) not in LONG_GROUPS


def line(record, label=None):
    root = {True: "right", False: "no", None: ""}[record.right]
    error = "" if record.error is None else f"{record.error:.0e}"
    costs = ("" if (count := getattr(record, cost)) is None else count for cost in COSTS)
    textbook = min(record.textbook.values(), default="")
    stages = [stage for stage, _ in groupby(record.stages)]
    words = " > ".join(stages if len(stages) <= 4 else [*stages[:2], "...", stages[-1]])
    if record.faults:
        known = " (known)" if record.name in KNOWN_FAILURES else ""
        words += f" | {'; '.join(record.faults)}{known}"
    cells = label or record.name, record.status, root, error, *costs, textbook, words or record.note
    return LAYOUT.format(*cells)


def print_totals(*runs):
    """A row for each group, with a figure for each run. Costs are of the cases that all solve."""
    layout = "{:<12} {:>5}" + " {:>16}" * 5
    print("\n" + layout.format("group", "cases", "solved", "as expected", *COSTS))
    for group, records in groupby(runs[-1].values(), group_of):
        names = [record.name for record in records if record.status != "NOT_RUN"]
        common = [name for name in names if all(run[name].solved for run in runs)]
        columns = [
            [sum(run[name].solved for name in names) for run in runs],
            [sum(not run[name].faults for name in names) for run in runs],
            *([sum(getattr(run[name], cost) for name in common) for run in runs] for cost in COSTS),
        ]
        print(layout.format(group, len(names), *(" -> ".join(map(str, c)) for c in columns)))


def print_changes(sections):
    for heading, pairs in sections.items():
        if pairs:
            print(f"\n{heading}: {len(pairs)}\n{HEADER}")
        for old, new in pairs:
            print(line(new), line(old, "    before"), sep="\n")


def print_names(heading, names):
    if names:
        print(f"\n{heading}: {len(names)}", *names, sep="\n    ")
