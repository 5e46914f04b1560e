"""The papers' printed tables, and a solve by their rules."""

import csv
from pathlib import Path
from typing import Any

import numpy as np

import sparsenleq as snl
from sparsenleq import problems

TABLES = Path(__file__).parents[1] / "tests" / "tables"


def printed(paper: str) -> list[dict[str, str]]:
    with (TABLES / f"{paper}.csv").open() as file:
        return list(csv.DictReader(file))


def run(problem: problems.Problem, method: Any, x0: Any = None, **keywords: Any) -> snl.Result:
    """Solve to the papers' kind of tolerance, by default ||F|| <= 1e-5 within 2000 iterations."""
    start = problem.x0 if x0 is None else np.broadcast_to(x0, problem.n)
    keywords = {"ftol": 1e-5, "norm": 2, "max_iter": 2000, **keywords}
    return snl.solve(problem.fun, start, problem.args, inplace=True, method=method, **keywords)
