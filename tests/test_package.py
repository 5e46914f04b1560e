"""The public interface, the direction of imports, and the code in the manual."""

import ast
import dataclasses
import doctest
import inspect
import re
import sys
from pathlib import Path

import pytest

import sparsenleq as snl
from docs import api_page
from sparsenleq import problems

ROOT = Path(__file__).parents[1]
LAYERS = """
    __main__ __init__ precompile problems batch bvp continuation sensitivity
    bifurcation stability gradients solver inspection
    derivatives driver reporting diagnosis stopping methods path globalization quasi_newton
    model jacobian sparsity residual tangent linear core branch result status
""".split()  # noqa: SIM905


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters])


def interface():
    for module in (snl, problems):
        for name in sorted(module.__all__):
            value = getattr(module, name)
            if value is snl.Status:
                yield from (f"Status.{status.name} = {status.value}" for status in value)
            elif value in (snl.Result, snl.BVPResult) or not callable(value):
                yield name
            elif value in (problems.Problem, snl.JacobianCheck, snl.Branch):
                fields = [field.name for field in dataclasses.fields(value)]
                yield f"{name}: {' '.join(field for field in fields if field[0] != '_')}"
            else:
                yield f"{name}{signature(value)}"
            for method in ("solve", "update", "extreme_eigenvalues", "published", "plot"):
                if inspect.isfunction(f := getattr(value, method, None)) or inspect.ismethod(f):
                    yield f"{name}.{method}{signature(f)}"
    result = snl.solve(lambda x: x - 1, 0.0)
    yield f"Result: {' '.join(result)}"
    yield f"Result.history: {' '.join(result.history[0]._fields)}"
    yield f"Result.attempts: {' '.join(result.attempts[0]._fields)}"


def test_public_interface_is_pinned():
    """Programs depend on every line of this file: extend it, and never take from it."""
    assert list(interface()) == (ROOT / "tests" / "public_interface.txt").read_text().splitlines()


def test_imports_point_down():
    for path in (ROOT / "sparsenleq").rglob("*.py"):
        layer = path.relative_to(ROOT / "sparsenleq").parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("sparsenleq"):
                for target in node.module.split(".")[1:2] or [alias.name for alias in node.names]:
                    assert LAYERS.index(target) >= LAYERS.index(layer), (path, target)


def code_in(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if code_in(page)]
PAGES.remove(ROOT / "docs/mpi.md")  # the MPI tests run that one
PAGES.remove(ROOT / "docs/recipes.md")  # and tests/recipes this one


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_code_in_the_manual_runs(page):
    exec("\n".join(code_in(page)), {"__name__": "builtins"})


@pytest.mark.parametrize(
    "name", ["solver", "continuation", "sensitivity", "derivatives", "bvp.solver", "batch.solver"]
)
def test_examples_in_the_docstrings(name):
    failed, attempted = doctest.testmod(sys.modules[f"sparsenleq.{name}"])
    assert attempted and not failed


def test_api_page_is_current_and_complete():
    page = api_page.PAGE.read_text()
    assert page == api_page.page(), "run python docs/api_page.py"
    for name in (*snl.__all__, *problems.__all__):
        assert f"### {name}\n" in page or f"`{name}`" in page


def test_every_status_is_explained():
    manual = "".join(
        (ROOT / f"docs/{page}.md").read_text() for page in ("success", "failures", "parameters")
    )
    assert [status for status in snl.Status if f"`{status.name}`" not in manual] == []
