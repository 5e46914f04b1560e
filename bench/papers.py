"""Each paper's table beside the printed one: ``python -m bench.papers [paper ...]``."""

import csv
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import sparsenleq as snl
from examples.regression import AGE, HEIGHT, parabola_gradient
from sparsenleq import problems

TABLES = Path(__file__).parents[1] / "tests" / "tables"
RULES = ("ttr", "atrz", "atrf", "ntr", "natr")
LARGEST_PUBLISHED_TRUST_REGION = 100  # every iteration solves an eigenproblem of order up to n


def printed(paper: str) -> list[dict[str, str]]:
    with (TABLES / f"{paper}.csv").open() as file:
        return list(csv.DictReader(file))


def show(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, each row as soon as it is known."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n{'| --- ' * len(header)}|")
    for row in rows:
        print(f"| {' | '.join(map(str, row))} |", flush=True)


def run(problem: problems.Problem, method: Any, x0: Any = None, **keywords: Any) -> snl.Result:
    """Solve to the papers' kind of tolerance, by default ||F|| <= 1e-5 within 2000 iterations."""
    start = problem.x0 if x0 is None else np.broadcast_to(x0, problem.n)
    keywords = {"ftol": 1e-5, "norm": 2, "max_iter": 2000, **keywords}
    return snl.solve(problem.fun, start, problem.args, inplace=True, method=method, **keywords)


def count(result: snl.Result, field: str = "nit") -> str:
    return str(result[field]) if result.success else "F"


def beside(ours: str, theirs: str) -> str:
    return ours if ours == theirs else f"**{ours}** ({theirs})"


def esmaeili_kimiaei() -> None:
    rows, equal = [], dict.fromkeys(RULES, 0)
    for row, name in zip(printed("esmaeili_kimiaei"), problems.ESMAEILI_KIMIAEI, strict=True):
        rows.append([row["number"], name, row["n"]])
        for rule in RULES:
            ours = count(run(problems.get(name), snl.TrustRegion.published(radius=rule)))
            theirs = row[f"{rule.upper()}_Ni"]
            equal[rule] += ours == theirs
            rows[-1].append(beside(ours, theirs))
    rows.append(["", f"equal, {sum(equal.values())} in all", "", *map(str, equal.values())])
    show("Esmaeili and Kimiaei: iterations", ["No.", "System", "n", *RULES], rows)


def yuan_chen_wei() -> None:
    def cells(row: dict[str, str]) -> list[str]:
        problem, start = problems.get("bvp", int(row["n"])), float(row["value"])
        methods = [snl.BFGSTrustRegion(), snl.BFGSTrustRegion(subproblem="steihaug")]
        if problem.n <= LARGEST_PUBLISHED_TRUST_REGION:
            methods.append(snl.BFGSTrustRegion.published())
        ours = [count(run(problem, method, start)) for method in methods]
        return [row["n"], row["value"], row["iterations"], *ours, "not run"][:6]

    header = ["n", "Start", "Printed", "Default", "Default, Steihaug-Toint", "Published settings"]
    show("Yuan, Chen and Wei: iterations", header, map(cells, printed("yuan_chen_wei")))


def li_zhao() -> None:
    rows, equal = [], 0
    for row in printed("li_zhao"):
        start = [int(row[name]) for name in ("b0", "b1", "b2")]
        method = snl.GaussNewtonBroyden.published(phi=int(row["phi"]))
        fit = snl.solve(parabola_gradient, start, (AGE, HEIGHT), method=method, ftol=1e-5, norm=2)
        equal += count(fit) == row["iterations"]
        coefficients = ", ".join(f"{b:.6f}" for b in fit.x)
        rows.append([row["phi"], tuple(start), beside(count(fit), row["iterations"]), coefficients])
    rows.append(["", "equal", equal, ""])
    show("Li and Zhao: iterations", ["phi", "Start", "Iterations", "Coefficients"], rows)


def yuan_yu() -> None:
    lines: dict[tuple[str, ...], list[str]] = {}
    table, equal = printed("yuan_yu"), 0
    for row in table:
        problem = problems.get(row["problem"], int(row["n"]))
        start = np.full(problem.n, float(row["value"]))
        if row["start"] == "alternating":
            start[1::2] = 0
        ours = count(run(problem, snl.NonmonotoneBFGS.published(), start, ftol=1e-6), "nfev")
        equal += ours == row["evaluations"]
        line = lines.setdefault((row["problem"], row["start"], row["n"]), [])
        line.append(f"{row['value']}: {beside(ours, row['evaluations'])}")
    rows = [[*key, ", ".join(line)] for key, line in lines.items()]
    rows.append(["equal", "", "", f"{equal} of {len(table)}"])
    show("Yuan and Yu: residual calls", ["Problem", "Start", "n", "Start value: calls"], rows)


PAPERS = {paper.__name__: paper for paper in (esmaeili_kimiaei, yuan_chen_wei, li_zhao, yuan_yu)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PAPERS):
        sys.exit(f"unknown paper {unknown.pop()!r}; use any of {', '.join(PAPERS)}")
    print("A count that differs is bold, with the printed one in brackets. F is a failure.")
    for name in sys.argv[1:] or PAPERS:
        PAPERS[name]()
