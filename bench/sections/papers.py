"""The papers' tables.

Four of the five papers print counts. Here each method runs with its paper's parameters, from
`published()`, until the 2-norm of F is within the paper's tolerance. A count that differs from the
printed one is bold, with the printed one in brackets, and F is a failure. Another processor's
rounding may move single entries. Zhou's paper has no experiment.
"""

import numpy as np

import sparsenleq as snl
from bench.papers import printed
from bench.papers import run as solve
from bench.report import check, table
from examples.regression import AGE, HEIGHT, parabola_gradient
from sparsenleq import problems

RULES = ("ttr", "atrz", "atrf", "ntr", "natr")
LARGEST_PUBLISHED_TRUST_REGION = 100  # every iteration solves an eigenproblem of order up to n


def count(result: snl.Result, field: str = "nit") -> str:
    check(not result.success or np.linalg.norm(result.fun) <= 1e-5, "a success beyond ftol")
    return str(result[field]) if result.success else "F"


def beside(ours: str, theirs: str) -> str:
    return ours if ours == theirs else f"**{ours}** ({theirs})"


def esmaeili_kimiaei(size: int | None) -> str:
    rows, equal = [], dict.fromkeys(RULES, 0)
    for row, name in zip(
        printed("esmaeili_kimiaei")[:size], problems.ESMAEILI_KIMIAEI[:size], strict=True
    ):
        rows.append([row["number"], name, row["n"]])
        for rule in RULES:
            ours = count(solve(problems.get(name), snl.TrustRegion.published(radius=rule)))
            theirs = row[f"{rule.upper()}_Ni"]
            equal[rule] += ours == theirs
            rows[-1].append(beside(ours, theirs))
    rows.append(["", f"equal, {sum(equal.values())} in all", "", *map(str, equal.values())])
    return table(["No.", "System", "n", *RULES], rows)


def yuan_chen_wei(size: int | None) -> str:
    def cells(row: dict[str, str]) -> list[str]:
        problem, start = problems.get("bvp", int(row["n"])), float(row["value"])
        methods = [snl.BFGSTrustRegion(), snl.BFGSTrustRegion(subproblem="steihaug")]
        if problem.n <= LARGEST_PUBLISHED_TRUST_REGION:
            methods.append(snl.BFGSTrustRegion.published())
        ours = [count(solve(problem, method, start)) for method in methods]
        return [row["n"], row["value"], row["iterations"], *ours, "not run"][:6]

    header = ["n", "Start", "Printed", "Default", "Default, Steihaug-Toint", "Published settings"]
    return table(header, map(cells, printed("yuan_chen_wei")[:size]))


def li_zhao(size: int | None) -> str:
    rows, equal = [], 0
    for row in printed("li_zhao")[:size]:
        start = [int(row[name]) for name in ("b0", "b1", "b2")]
        method = snl.GaussNewtonBroyden.published(phi=int(row["phi"]))
        fit = snl.solve(parabola_gradient, start, (AGE, HEIGHT), method=method, ftol=1e-5, norm=2)
        equal += count(fit) == row["iterations"]
        coefficients = ", ".join(f"{b:.6f}" for b in fit.x)
        rows.append([row["phi"], tuple(start), beside(count(fit), row["iterations"]), coefficients])
    rows.append(["", "equal", equal, ""])
    return table(["phi", "Start", "Iterations", "Coefficients"], rows)


def yuan_yu(size: int | None) -> str:
    lines: dict[tuple[str, ...], list[str]] = {}
    entries, equal = printed("yuan_yu")[:size], 0
    for row in entries:
        problem = problems.get(row["problem"], int(row["n"]))
        start = np.full(problem.n, float(row["value"]))
        if row["start"] == "alternating":
            start[1::2] = 0
        ours = count(solve(problem, snl.NonmonotoneBFGS.published(), start, ftol=1e-6), "nfev")
        equal += ours == row["evaluations"]
        line = lines.setdefault((row["problem"], row["start"], row["n"]), [])
        line.append(f"{row['value']}: {beside(ours, row['evaluations'])}")
    rows = [[*key, ", ".join(line)] for key, line in lines.items()]
    rows.append(["equal", "", "", f"{equal} of {len(entries)}"])
    return table(["Problem", "Start", "n", "Start value: calls"], rows)


CAPTIONS = {
    esmaeili_kimiaei: "### Esmaeili and Kimiaei\n\nIterations to 1e-5, for the paper's rule for "
    "the trust radius (`natr`) and the four that it is compared with. The paper only names its "
    "systems. Our formulas and starts are fitted to this table, so the agreement is no independent "
    "test.",
    yuan_chen_wei: "### Yuan, Chen and Wei\n\nIterations to 1e-5. The paper does not print the "
    "matrix of its problem, so its table cannot be reproduced; ours is tridiag(-1, 4, -1). The "
    "published settings solve an eigenproblem at each iteration, and are not run at large n.",
    li_zhao: "### Li and Zhao\n\nIterations to 1e-5, in fitting a parabola to heights by age. The "
    "parameter phi chooses the update within Broyden's class.",
    yuan_yu: "### Yuan and Yu\n\nCalls to 1e-6, from starts that are constant or alternate with "
    "zero.",
}


def run(options):
    for paper, caption in CAPTIONS.items():
        yield caption
        yield paper(1 if options.quick else None)
