"""The trust region against the table of Esmaeili and Kimiaei (2014)."""

import csv
from pathlib import Path

import numpy as np
import pytest

import sparsenleq as snl
from sparsenleq import problems
from tests.systems import bratu, bratu_solution, solved

RULES = ("natr", "ttr", "ntr", "atrz", "atrf")


def test_published_iteration_counts():
    with (Path(__file__).parents[1] / "tables" / "esmaeili_kimiaei.csv").open() as file:
        table = list(csv.DictReader(file))
    matches = dict.fromkeys(RULES, 0)
    for row, name in zip(table, problems.ESMAEILI_KIMIAEI, strict=True):
        p = problems.get(name)
        for rule in RULES:
            method = snl.TrustRegion.published(radius=rule)
            result = snl.solve(
                p.fun, p.x0, p.args, inplace=True, method=method, ftol=1e-5, norm=2, max_iter=2000
            )
            matches[rule] += row[f"{rule.upper()}_Ni"] == (
                str(result.nit) if result.success else "F"
            )
    print(matches)
    assert min(matches.values()) >= 36 and sum(matches.values()) >= 195, matches


@pytest.mark.parametrize("rule", RULES)
def test_default_radius_depends_on_neither_size_nor_units(rule):
    counts = [
        solved(
            lambda u, rows=rows: rows * bratu(u),
            np.zeros(n),
            bratu_solution(n),
            atol=1e-6,
            method=snl.TrustRegion(radius=rule),
        ).nit
        for n, rows in [(3000, 1.0), (3000, 1e12), (60_000, 1e-12)]
    ]
    assert max(counts) <= 12


@pytest.mark.parametrize(
    "make",
    [
        lambda: snl.TrustRegion(radius="big"),
        lambda: snl.TrustRegion(lag=1),
        lambda: snl.Newton(lag=-1),
        lambda: snl.PseudoTransient(time_step=0),
        lambda: snl.PseudoTransient(sign=2),
    ],
)
def test_parameters_are_checked(make):
    with pytest.raises(ValueError, match=r"radius|lag|time_step|sign"):
        make()


@pytest.mark.parametrize(("sign", "root"), [(1, 1.0), (-1, 0.0)])
def test_pseudo_transient_finds_the_stable_root(sign, root):
    solved(lambda x: x - x**3, 0.3, root, atol=1e-12, method=snl.PseudoTransient(sign=sign))
