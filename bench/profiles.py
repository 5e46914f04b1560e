"""Performance profiles by counts, drawn into docs/images: ``python -m bench.profiles``.

Dolan and More, "Benchmarking optimization software with performance profiles" (2002): a curve gives
the share of the systems that a method solves within a factor of the lowest cost of any method.
"""

import math
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.optimize import root

import sparsenleq as snl
from bench.papers import RULES, run, show
from sparsenleq import problems
from sparsenleq.methods import METHODS

IMAGES = Path(__file__).parents[1] / "docs" / "images"
SYMMETRIC_ONLY = ("bfgs-trust-region", "inexact-bfgs", "gauss-newton-broyden", "nonmonotone-bfgs")
SCIPY = {"broyden": "broyden1", "anderson": "anderson", "df-sane": "df-sane"}
FTOL, MOST_CALLS = 1e-5, 5000

Costs = dict[str, NDArray[np.float64]]  # for each method, the cost of each system; inf if unsolved


def measure(systems: list[problems.Problem], methods: dict[str, Any], field: str) -> Costs:
    def cost(system: problems.Problem, method: Any) -> float:
        result = run(system, method, ftol=FTOL)
        return max(result[field], 1) if result.success else math.inf

    return {name: np.array([cost(s, method) for s in systems]) for name, method in methods.items()}


class _Enough(Exception):
    pass


def scipy_calls(system: problems.Problem, method: str) -> float:
    """The calls that SciPy's method makes until ||F|| <= FTOL, whatever its own verdict."""
    norms: list[float] = []

    def fun(x: NDArray[np.float64]) -> NDArray[np.float64]:
        f = np.empty(system.n)
        system.fun(np.ascontiguousarray(x), f, *system.args)
        norms.append(float(np.linalg.norm(f)))
        if norms[-1] <= FTOL or len(norms) == MOST_CALLS:
            raise _Enough
        return f

    limits = {"ftol": 0, "maxfev": MOST_CALLS} if method == "df-sane" else {"maxiter": 2000}
    with warnings.catch_warnings(), suppress(_Enough, ArithmeticError, ValueError):
        warnings.simplefilter("ignore")
        root(fun, system.x0, method=method, options={"fatol": FTOL / 1e4, **limits})
    return len(norms) if norms[-1] <= FTOL else math.inf


def ratios(costs: Costs) -> Costs:
    lowest = np.min(list(costs.values()), axis=0)
    return {name: cost / np.where(lowest < math.inf, lowest, 1) for name, cost in costs.items()}


def tabulate(title: str, costs: Costs) -> None:
    rows = [
        [name, np.isfinite(ratio).sum(), (ratio == 1).sum(), (ratio <= 2).sum()]
        for name, ratio in ratios(costs).items()
    ]
    show(title, ["Method", "Solved", "Cheapest", "Within twice the cheapest"], rows)


def draw(file: str, panels: dict[str, Costs], widest: int) -> None:
    figure = Figure(figsize=(11, 4.4), layout="constrained")
    factors = np.geomspace(1, widest, 500)
    names = list(dict.fromkeys(name for costs in panels.values() for name in costs))
    lines = {}
    for axes, (title, costs) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        tabulate(title, costs)
        for name, ratio in ratios(costs).items():
            k = names.index(name)
            shares = (ratio[:, np.newaxis] <= factors).mean(axis=0)
            style = {"color": f"C{k}", "linestyle": ("-", "--", "-.")[k % 3]}
            (lines[name],) = axes.step(factors, shares, where="post", **style)
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.set(title=title, xlim=(1, widest), ylim=(0, 1.02))
        axes.set(xlabel="factor over the cheapest method", ylabel="share of the systems solved")
        axes.grid(alpha=0.3)
    figure.legend(lines.values(), lines.keys(), loc="outside right center", frameon=False)
    IMAGES.mkdir(parents=True, exist_ok=True)
    figure.savefig(IMAGES / file, dpi=110)


def main() -> None:
    systems = [problems.get(name) for name in problems.ESMAEILI_KIMIAEI]
    published = {rule: snl.TrustRegion.published(radius=rule) for rule in RULES}
    defaults = {rule: snl.TrustRegion(radius=rule) for rule in RULES}
    panels = {
        "Published settings, by iterations": measure(systems, published, "nit"),
        "Default settings, by iterations": measure(systems, defaults, "nit"),
    }
    draw("profile_radius_rules.png", panels, 8)

    symmetric = [s for s in systems if s.symmetric]
    symmetric += [problems.get("bvp", 1000), problems.get("engval", 1000)]
    general = measure(systems, {m: m for m in METHODS if m not in SYMMETRIC_ONLY}, "nfev")
    panels = {
        f"All {len(systems)} systems, by residual calls": general,
        f"{len(symmetric)} symmetric systems, by residual calls": measure(
            symmetric, {m: m for m in METHODS}, "nfev"
        ),
    }
    draw("profile_methods.png", panels, 128)

    rows = []
    for name, scipy_name in SCIPY.items():
        ours = general[name] <= MOST_CALLS
        theirs = np.isfinite([scipy_calls(system, scipy_name) for system in systems])
        only = [system.name for system, flag in zip(systems, theirs & ~ours, strict=True) if flag]
        rows.append([name, ours.sum(), theirs.sum(), ", ".join(only) or "none"])
    header = ["Method", "Here", "SciPy", "Solved by SciPy alone"]
    show(f"Systems solved within {MOST_CALLS} residual calls", header, rows)


if __name__ == "__main__":
    main()
