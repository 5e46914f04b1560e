"""Solves every benchmark problem, model and case, and judges each result.

    python -m bench.guard             the working tree
    python -m bench.guard OLD         a commit beside the working tree
    python -m bench.guard OLD NEW     two commits; the same one twice gives its table

`--only steps/ --only battery` selects a group and a case. The groups are models, banded, cases,
cash-mazzia, steps, verdicts, hard-starts, small, collection, second and unseen. Each solve has a
time limit, of 15 s for most, so a busy machine can turn a slow success into MAX_TIME.

The cases are always those of the working tree. The records of commits and of the textbook loops are
kept in build/guard. The column "textbook" has the calls of the better loop, where one reaches the
root; a solve may take 3 times as many, plus 60. A cost has regressed if it grows by more than half,
plus 30 calls or 5 Jacobians (J) or factorisations (LU).

The exit status is 1 after a regression, or a failure that bench/guard/known.py does not list.
"""

import argparse
import sys

from bench.guard import compare, report, trees
from bench.guard.cases import CASES
from bench.guard.known import KNOWN_FAILURES


def parse(argv):
    parser = argparse.ArgumentParser(
        "python -m bench.guard", None, __doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("old", nargs="?", metavar="OLD")
    parser.add_argument("new", nargs="?", metavar="NEW")
    parser.add_argument(
        "--only", action="append", metavar="TEXT", help='of "group/name"; may be repeated'
    )
    parser.add_argument("--all", action="store_true", help="print the passes of long groups too")
    parser.add_argument("--fresh", action="store_true", help="record the commits again")
    parser.add_argument("--list", action="store_true", help="print the names, and solve nothing")
    options = parser.parse_args(argv)
    options.names = [name for name in CASES if any(part in name for part in options.only or [""])]
    if not options.names:
        parser.error("no case has such a name; see --list")
    try:
        options.old, options.new = (c and trees.folder_of(c) for c in (options.old, options.new))
    except RuntimeError as error:
        parser.error(str(error))
    return options


def newer_records(options):
    """Prints them as they come."""
    names, records = options.names, {}
    if options.new:
        stream = trees.of_commit(options.new, names, names if options.fresh else ())
    else:
        stream = trees.run(names)
    print(report.HEADER)
    for record in stream:
        records[record.name] = record
        if options.all or len(names) <= 30 or report.is_notable(record):
            print(report.line(record), flush=True)
    return {name: records[name] for name in names}


def older_records(options, after):
    """A kept record is made again if its problem has changed since."""
    names, folder = options.names, options.old
    again = names if options.fresh and folder != options.new else ()
    before = {record.name: record for record in trees.of_commit(folder, names, again)}
    prints = {name: {before[name].fingerprint, after[name].fingerprint} - {""} for name in names}
    stale = [name for name in names if len(prints[name]) > 1]
    return before | {record.name: record for record in trees.of_commit(folder, stale, stale)}


def main(argv=None):
    options = parse(argv)
    if options.list:
        print(*options.names, sep="\n")
        return 0
    after, regressions = newer_records(options), {}
    if options.old:
        before = older_records(options, after)
        regressions, gains = compare.changes(before, after)
        report.print_changes(gains | regressions)
        report.print_totals(before, after)
    else:
        report.print_totals(after)
    ran = [record for record in after.values() if record.status != "NOT_RUN"]
    mended = [record.name for record in ran if not record.faults and record.name in KNOWN_FAILURES]
    unknown = [record.name for record in ran if record.faults and record.name not in KNOWN_FAILURES]
    report.print_names("Known failures that now pass", mended)
    report.print_names("Failures that are not known", unknown)
    return int(bool(unknown) or any(regressions.values()))


if __name__ == "__main__":
    sys.exit(main())
