"""`solve(fun, x0)` with no hint, beside a baseline that is made for each model.

    python -m bench.models                  the groups classic and development
    python -m bench.models all              held_out too
    python -m bench.models cavity held_out  any models and groups
    python -m bench.models --growth         time and memory from 1e5 to 1e6 unknowns

"Speed" is the baseline's time over that of sparsenleq, so above 1 sparsenleq is the faster.
Compilation is excluded from both.
"""

import argparse
import multiprocessing
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from statistics import geometric_mean

import numpy as np
from numba.core.event import install_timer

import sparsenleq as snl
from bench.models import GROUP_OF, GROUPS, build
from bench.models.base import Unavailable

COMPILING = 0.02  # a run that spent more than this share in numba's compiler is run again
RIGHT = "right root"
# Sizes for a first solve that loads the kernels, for n near 1e5 and for n near 1e6.
GROWTH = {"cavity": (64, 158, 500), "navier_stokes": (64, 183, 578), "neumann": (128, 316, 1000)}


def warm(run, clock):
    """What run() returns, and its seconds without compilation."""
    for _ in range(2):
        compiling, wall, start = [], time.perf_counter(), clock()
        with install_timer("numba:compiler_lock", compiling.append), np.errstate(all="ignore"):
            value = run()
        seconds = clock() - start
        if sum(compiling) <= COMPILING * (time.perf_counter() - wall):
            break
    return value, seconds


def verdict(model, result):
    if not result.success:
        return result.status.name
    return RIGHT if model.right(result.x) else "WRONG ROOT"


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(title, *columns):
    print(f"\n### {title}\n")
    row(*columns)
    row(*["---"] * len(columns))


def compare(name, clock, max_time):
    """Prints one model's row. Returns the speed if the root is right, and otherwise None."""
    model = build(name)
    root, baseline = warm(model.baseline, clock)
    if not model.right(root):
        raise RuntimeError(f"the baseline of {name} fails its check")
    result, seconds = warm(lambda: snl.solve(model.fun, model.x0, max_time=max_time), clock)
    outcome = verdict(model, result)
    speed = baseline / seconds if outcome == RIGHT else None
    work = result.method, result.nit, result.nfev
    times = f"{seconds:.2f}", f"{baseline:.2f}", f"{speed:.2f}" if speed else ""
    row(name, f"{model.x0.size:,}", outcome, *work, *times)
    return speed


def table(group, names, clock, max_time):
    columns = (
        "Model",
        "n",
        "Outcome",
        "Method",
        "Iterations",
        "Calls",
        "Seconds",
        "Baseline",
        "Speed",
    )
    header(group, *columns)
    speeds = []
    for name in names:
        try:
            speeds.append(compare(name, clock, max_time))
        except Unavailable as reason:
            row(name, "", f"not run: {reason}", *[""] * (len(columns) - 3))
    solved = [speed for speed in speeds if speed]
    mean = f", at a speed of {geometric_mean(solved):.2f} in the geometric mean" if solved else ""
    print(f"\n{len(solved)} of {len(speeds)} reach the right root{mean}.")


def peak_megabytes():
    import resource  # not on Windows, where only --growth is lost

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(name, first, size, clock, max_time):
    """n, the outcome, seconds and peak memory for one solve."""
    imported = peak_megabytes()
    small, model = build(name, first), build(name, size)
    warm(lambda: snl.solve(small.fun, small.x0, max_time=max_time), clock)
    result, seconds = warm(lambda: snl.solve(model.fun, model.x0, max_time=max_time), clock)
    peak = peak_megabytes() - imported
    return model.x0.size, verdict(model, result), seconds, peak


def growth(sizes, clock, max_time):
    columns = "Model", "n", "Outcome", "Seconds", "Peak MB", "Time ratio", "Memory ratio"
    header("growth", *columns)
    for name, (first, *measured) in sizes.items():
        before = None
        for size in measured:
            try:
                with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                    job = fresh.submit(measure, name, first, size, clock, max_time)
                    n, outcome, *cost = job.result()
            except (BrokenProcessPool, MemoryError):
                row(name, "", "the process died or ran out of memory", *[""] * (len(columns) - 3))
                break
            ratios = "", ""
            if before and outcome == RIGHT:
                ratios = (f"{ratio:.1f}" for ratio in np.divide(cost, before))
            row(name, f"{n:,}", outcome, f"{cost[0]:.1f}", f"{cost[1]:.0f}", *ratios)
            before = cost if outcome == RIGHT else None
    print("\nPeak memory is what the process adds after its imports: model, kernels and solve.")


def main(argv=None):
    parser = argparse.ArgumentParser(
        "python -m bench.models", None, __doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("names", nargs="*", help="models, groups, or all")
    parser.add_argument("--growth", action="store_true", help=", ".join(GROWTH))
    parser.add_argument("--cpu", action="store_true", help="processor time, for a busy machine")
    parser.add_argument("--max-time", type=float, help="seconds a solve: 40, or 900 with --growth")
    options = parser.parse_args(argv)
    clock = time.process_time if options.cpu else time.perf_counter
    known = list(GROWTH) if options.growth else ["all", *GROUPS, *GROUP_OF]
    if unknown := [name for name in options.names if name not in known]:
        parser.error(f"unknown name {unknown[0]!r}; choose from {', '.join(known)}")
    if options.growth:
        sizes = {name: GROWTH[name] for name in options.names or GROWTH}
        growth(sizes, clock, options.max_time or 900)
        return
    wanted = set(options.names or ["classic", "development"])
    for group, names in GROUPS.items():
        if chosen := [name for name in names if wanted & {name, group, "all"}]:
            table(group, chosen, clock, options.max_time or 40)
