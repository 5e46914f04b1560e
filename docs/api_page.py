"""Writes ``docs/api.md`` from the docstrings: ``python docs/api_page.py``.

The page is kept in the repository, so that it can be read there. A test checks that it is current.
"""

import inspect
import re
import sys
import textwrap
from pathlib import Path

import sparsenleq as snl
from sparsenleq import problems
from sparsenleq.methods.base import Method

PAGE = Path(__file__).with_name("api.md")
OPENING = """\
# API reference

The names on this page are public. All other modules are internal, and may change. The page is
written from the docstrings by `python docs/api_page.py`.
"""
METHODS = [
    value
    for value in map(vars(snl).get, snl.__all__)
    if isinstance(value, type) and issubclass(value, Method)
]
SECTIONS = {
    "Solving": [snl.solve, snl.Solver, snl.Result, snl.Status, snl.PETScSolver],
    "Parameters": [snl.continuation, snl.Branch, snl.sensitivity],
    "Batches": [snl.solve_batch],
    "Boundary value problems": [snl.solve_bvp, snl.BVPResult],
    "Exact derivatives": [snl.differentiate, snl.rows],
    "Inspecting a residual": [snl.detect_sparsity, snl.check_jacobian, snl.JacobianCheck],
    "Methods": METHODS,
    "Limited-memory matrices": [snl.CompactBroydenClass, snl.CompactBFGS],
    "The gallery": [problems.get, problems.names, problems.Problem],
}
NOTES = {
    "Methods": "Each is a frozen dataclass, to pass as `method`.",
    "The gallery": (
        "These are in `sparsenleq.problems`. Its `ESMAEILI_KIMIAEI` holds the names of the 51\n"
        "systems of Esmaeili and Kimiaei (2014), in the order of their table."
    ),
    snl.Status: "Its members are listed under [success](success.md) and [failure](failures.md).",
}
ONLY_RETURNED = (
    snl.Result,
    snl.BVPResult,
    snl.Status,
    snl.Branch,
    snl.JacobianCheck,
    problems.Problem,
)
CITATION = re.compile(r'[A-Z][A-Za-z, ]+, "[^"]+" \(\d{4}\)')


def call(name, function):
    parameters = [
        p.replace(annotation=p.empty)
        for p in inspect.signature(function).parameters.values()
        if p.name not in ("self", "unknown")
    ]
    line = f"{name}{inspect.Signature(parameters)}"
    return "```text\n" + textwrap.fill(line, 100, subsequent_indent="    ") + "\n```"


def prose(text):
    return re.sub(r"``([^`]+)``", r"`\1`", text).replace("`~", "`")


def entries(body):
    """A numpydoc list as a Markdown one."""
    for head, text in re.findall(r"^(\S.*)\n?((?:    .*\n?)*)", body, re.MULTILINE):
        name, _, kind = head.partition(" : ")
        line = f"`{name}`" + f" ({kind})" * bool(kind) + f": {' '.join(text.split())}" * bool(text)
        yield textwrap.fill(
            prose(line), 100, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False
        )


def description(value):
    summary, *parts = re.split(r"^(.+)\n-+\n", inspect.getdoc(value), flags=re.MULTILINE)
    yield prose(summary.strip())
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        if title == "Examples":
            yield f"```pycon\n{body.strip()}\n```"
        else:
            yield from (f"**{title}**", "\n".join(entries(body)))


def source(method):
    """The first work that the method's module cites."""
    cited = CITATION.search(" ".join(sys.modules[method.__module__].__doc__.split()))
    return textwrap.fill(f"Source: {cited[0]}.", 100)


def members(cls):
    for name, member in vars(cls).items():
        if name[0] != "_" and isinstance(member, classmethod | type(call)) and member.__doc__:
            yield name, getattr(cls, name)


def blocks():
    yield OPENING.strip()
    for title, values in SECTIONS.items():
        yield from filter(None, (f"## {title}", NOTES.get(title)))
        for value in values:
            yield f"### {value.__name__}"
            if value not in ONLY_RETURNED:
                yield call(value.__name__, value)
            yield from filter(None, (*description(value), NOTES.get(value)))
            if value in METHODS:
                yield source(value)
            for name, member in members(value) if isinstance(value, type) else ():
                yield call(f"{value.__name__}.{name}", member)
                yield from description(member)


def page():
    return "\n\n".join(blocks()) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page())
