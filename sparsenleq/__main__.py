"""Solve a problem of the gallery from the shell, or compile the kernels ahead."""

import argparse
import json
import sys
import textwrap
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

import numpy as np
from numba.core import event

import sparsenleq
from sparsenleq import problems
from sparsenleq.core import cache
from sparsenleq.methods import METHODS
from sparsenleq.precompile import compile_ahead


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0 on success, 1 on failure. Bad arguments exit with 2."""
    parser = _parser()
    options = parser.parse_args(argv)
    if options.list:
        for name in problems.names():
            print(f"{name:34} {problems.get(name).description}")
        return 0
    if options.compile:
        return _compile(parser, options.quiet)
    if options.plot and find_spec("matplotlib") is None:
        parser.error('--plot needs matplotlib, the extra "plot"')
    n = 10**6 if options.problem is None and options.n is None else options.n
    talks = not (options.quiet or options.json)
    try:
        problem = problems.get(options.problem or "troesch", n)
        with _announcing_compilation(talks) as compilation:
            result = sparsenleq.solve(
                problem.fun,
                problem.x0,
                problem.args,
                inplace=True,
                method=options.method,
                ftol=options.ftol,
                max_iter=options.max_iter,
                max_time=options.max_time,
                verbose=talks,
            )
        report = _report(problem, result, compilation.duration if compilation.done else 0.0)
        print(json.dumps(report) if options.json else _summary(report))
        if options.plot:
            from matplotlib.figure import Figure

            result.plot(Figure(layout="constrained").subplots()).figure.savefig(options.plot)
    except (ValueError, MemoryError, OSError) as error:
        parser.error(str(error))
    return 0 if result.success else 1


def _compile(parser: argparse.ArgumentParser, quiet: bool) -> int:
    if (folder := cache.writable_folder()) is None:
        parser.error("no folder for compiled kernels is writable; name one in NUMBA_CACHE_DIR")
    compile_ahead(lambda name: None if quiet else print(f"Compiling for {name}.", flush=True))
    if not quiet:
        print(f"The kernels are in {folder}.")
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sparsenleq",
        description="Solve a problem of the gallery from its residual alone. With no arguments,\n"
        "Troesch's problem with a million unknowns. Exits with 0 only on success.",
        epilog=textwrap.fill(f"problems: {', '.join(problems.names())}", break_on_hyphens=False),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = parser.add_argument
    add("problem", nargs="?", help="one of those below")
    add("-n", type=_count, help="the number of unknowns, such as 1000 or 1e7")
    add("--method", default="auto", choices=["auto", *METHODS], metavar="M", help="%(choices)s")
    add("--ftol", type=float, help="stop at max |F| <= FTOL, rather than when x is accurate")
    add("--max-iter", type=_count, help="the most iterations")
    add("--max-time", type=float, help="the most seconds")
    add("--list", action="store_true", help="describe the problems")
    add("--compile", action="store_true", help="compile the kernels ahead, and solve nothing else")
    add("--quiet", action="store_true", help="show no progress")
    add("--json", action="store_true", help="print only the outcome, as JSON")
    add("--plot", metavar="FILE", help="draw the convergence history in FILE")
    add("--version", action="version", version=sparsenleq.__version__)
    return parser


def _count(text: str) -> int:
    try:
        if (value := float(text)).is_integer():
            return int(value)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number")


@contextmanager
def _announcing_compilation(aloud: bool) -> Iterator[event.TimingListener]:
    class Announcer(event.TimingListener):
        silent = not aloud

        def on_start(self, happening: Any) -> None:
            if not self.silent:
                print("Compiling kernels; later runs reuse them.", file=sys.stderr, flush=True)
            self.silent = True
            super().on_start(happening)

    with event.install_listener("numba:compile", Announcer()) as listener:
        yield listener


def _report(
    problem: problems.Problem, result: sparsenleq.Result, compiling: float
) -> dict[str, Any]:
    kept = ("success", "message", "method", "structure", "linear_solver", "preconditioner")
    counts = ("nit", "nfev", "njev", "inner_iterations")
    report = {"problem": problem.name, "n": problem.n, "status": result.status.name}
    report |= {key: result[key] for key in kept + counts}
    report["max_residual"] = float(np.abs(result.fun).max())
    report["seconds"], report["compile_seconds"] = sum(result.times.values()), compiling
    if check := problem.check:
        value = float(check.measure(result.x))
        report["check"] = {"label": check.label, "value": value, "known": check.value}
    return report


def _summary(report: dict[str, Any]) -> str:
    outcome = "solved" if report["success"] else f"not solved ({report['status']})"
    compiling = report["compile_seconds"]
    lines = [
        f"{report['problem']}, n = {report['n']:,}: {outcome} in {report['seconds']:.3f} s"
        + (f", of which {compiling:.1f} s compiling" if compiling else ""),
        f"{report['nit']} iterations, {report['nfev']} residual calls, {report['njev']} Jacobians; "
        f"max |F| = {report['max_residual']:.1e}",
    ]
    if check := report.get("check"):
        lines.append(f"{check['label']} = {check['value']:.10g} (known: {check['known']:.10g})")
    return "\n".join(lines)


if __name__ == "__main__":
    sys.exit(main())
