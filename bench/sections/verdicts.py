"""False successes and false failures.

Random systems in random units, half of which have a root. The small ones have 1 to 6 unknowns, and
include kinks, saturating laws and single precision. The large ones are chains of 100 to
about 3,000 unknowns, whose roots have tails, kinks or zeros. A *false success* is a claim of
success where there is no root, or with an x that is not accurate. A *false failure* is a reported
failure on a system that has a root, whether or not x has reached it. The default method runs on
every system, and the named methods take turns. Runs stop after 100 iterations, except those of the
default on a system with a root. The convergence test is tuned on systems from the same generator;
`--first` and `--systems` choose other seeds.
"""

import multiprocessing
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

import sparsenleq as snl
from bench.report import table
from sparsenleq.core import threads
from tests.random_systems import random_chain, random_system
from tests.systems import ALL_METHODS

COUNTS = "Systems", "With a root", "Solved", "False successes", "False failures"


def judge(seed):
    """For the default and for one named method: the row of the table, and what to add to it."""
    is_large, verdicts = seed % 100 < 2, []
    system = (random_chain if is_large else random_system)(seed)
    has_root = system.root is not None
    for method in ("auto", ALL_METHODS[1 + seed // 2 % (len(ALL_METHODS) - 1)]):
        limit = None if method == "auto" and has_root else 100
        with threads.limited(1):
            result = snl.solve(system.fun, system.x0, method=method, max_iter=limit)
        is_false, is_missed = bool(system.is_false(result)), has_root and not result.success
        if is_false or (is_missed and method == "auto"):
            print(f"seed {seed}, {method}, {result.status.name}: {system.name}", file=sys.stderr)
        label = ("large" if is_large else "small") if method == "auto" else method
        flags = True, has_root, result.success and not is_false, is_false, is_missed
        verdicts.append((label, [name for name, flag in zip(COUNTS, flags, strict=True) if flag]))
    return verdicts


def run(options):
    seeds = range(options.first, options.first + (4 if options.quick else options.systems))
    totals, processes = defaultdict(Counter), 1 if options.quick else threads.count()
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        for verdicts in pool.map(judge, seeds, chunksize=20):
            for label, names in verdicts:
                totals[label].update(names)

    def counted(title, labels, columns):
        rows = ([label, *(totals[label][name] for name in columns)] for label in labels)
        return table([title, *columns], rows)

    yield f"The seeds are {seeds[0]:,} to {seeds[-1]:,}."
    yield counted("Default method", ("small", "large"), COUNTS)
    yield counted("Named method", ALL_METHODS[1:], COUNTS[:-1])
