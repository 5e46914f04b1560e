"""What the sections share: checks, tables and their cells."""

from statistics import geometric_mean

SPLIT = "In F, ms", "In the LU and its solves, ms", "In the rest, ms"


class WrongAnswer(RuntimeError):
    """A figure would have described a solve that failed."""


def check(is_right, what):
    if not is_right:
        raise WrongAnswer(what)


def table(columns, rows):
    """Markdown. A short row is filled with empty cells."""
    lines = [columns, ["---"] * len(columns), *rows]
    padded = ([*map(cell, line), *[""] * (len(columns) - len(line))] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in padded)


def cell(value):
    """A count gets commas, and a measurement three digits or so."""
    if isinstance(value, float):
        return f"{value:,.{0 if value >= 100 else 1 if value >= 10 else 2 if value >= 0.1 else 3}f}"
    return str(value) if isinstance(value, str | tuple) else f"{value:,}"


def split(times):
    """The cells under `SPLIT`, from a result's `times`."""
    in_f, in_lu = times["residual"], times["linear solver"]
    return [round(1e3 * t) for t in (in_f, in_lu, sum(times.values()) - in_f - in_lu)]


def summary(speeds, subject="The speed"):
    """A sentence on the speeds. None stands for a problem that has none."""
    known = [speed for speed in speeds if speed]
    if not known:
        return f"{subject} is not known for any problem."
    left_out = len(speeds) - len(known)
    return (
        f"{subject} is {geometric_mean(known):.2f} in the geometric mean, and {min(known):.2f} at "
        f"least{f', without the {left_out} that have none' if left_out else ''}."
    )


def fault(model, result):
    """What is wrong with a model's solve, or None."""
    if not result.success:
        return f"fails: {result.status.name}"
    return None if model.right(result.x) else "wrong root"
