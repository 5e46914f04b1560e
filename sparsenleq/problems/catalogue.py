"""Look up the gallery's systems by name."""

import difflib
from numbers import Integral

from sparsenleq.problems import banded, blocks, bordered, boundary_value, dense, diagonal, grids
from sparsenleq.problems.problem import Problem

_DEFINITIONS = {
    name: definition
    for module in (banded, blocks, bordered, boundary_value, dense, diagonal, grids)
    for name, definition in module.family.items()
}

#: The systems of Table 1 in Esmaeili and Kimiaei (2014), in its order.
ESMAEILI_KIMIAEI: tuple[str, ...] = (
    "exponential-1",
    "exponential-2",
    "extended-rosenbrock",
    "chandrasekhar",
    "trigonometric",
    "singular",
    "logarithmic",
    "broyden-tridiagonal",
    "trigexp",
    "variable-band-1",
    "variable-band-2",
    "function-15",
    "strictly-convex-1",
    "strictly-convex-2",
    "function-18",
    "zero-jacobian",
    "geometric-programming",
    "function-21",
    "linear-full-rank",
    "linear-rank-2",
    "penalty-1",
    "brown-almost-linear",
    "variable-dimensioned",
    "geometric",
    "function-27",
    "tridimensional-valley",
    "complementary",
    "hanbook",
    "tridiagonal-system",
    "five-diagonal-system",
    "extended-freudenstein-roth",
    "extended-cragg-levy",
    "extended-wood",
    "tridiagonal-exponential",
    "discrete-boundary-value",
    "brent",
    "troesch",
    "broyden-banded",
    "discrete-integral-equation",
    "countercurrent-reactors",
    "singular-broyden",
    "structured-jacobian",
    "extended-powell-singular",
    "generalized-broyden-banded",
    "extended-powell-badly-scaled",
    "rosenbrock",
    "powell-singular",
    "powell-badly-scaled",
    "helical-valley",
    "watson",
    "chebyquad",
)


def names() -> list[str]:
    """List the gallery.

    Returns
    -------
    list of str
        Every name that `get` accepts, in alphabetical order.
    """
    return sorted(_DEFINITIONS)


def get(name: str, n: int | None = None) -> Problem:
    """Return a system of the gallery.

    Parameters
    ----------
    name : str
        One of `names`.
    n : int, optional
        The number of unknowns, also for a grid. The default is the size in Esmaeili and Kimiaei's
        table for the systems in `ESMAEILI_KIMIAEI`, and a few thousand at most for the others.

    Returns
    -------
    Problem
        The system, with arrays of its own.

    Raises
    ------
    ValueError
        If the name is unknown, or the system cannot have ``n`` unknowns.
    TypeError
        If ``n`` is not an integer.

    Examples
    --------
    >>> problem = get("troesch", 1000)
    >>> problem, problem.bandwidth, problem.check.label
    (Problem('troesch', n=1000), (1, 1), 'u(0.9)')
    """
    if name not in _DEFINITIONS:
        raise ValueError(f"The gallery has no problem {name!r}. {_suggestion(str(name).lower())}")
    definition = _DEFINITIONS[name]
    if n is None:
        n = definition.n
    if not isinstance(n, Integral) or isinstance(n, bool):
        raise TypeError(f"n must be an integer, not {n!r}.")
    nearest = definition.sizes.nearest(int(n))
    if nearest != [n]:
        raise ValueError(
            f"{name!r} cannot have n = {n}: it needs {definition.sizes.rule}. "
            f"Nearest valid: {' and '.join(map(str, nearest))}."
        )
    return definition.at_size(int(n))


def _suggestion(name: str) -> str:
    close = [known for known in names() if name in known]
    close = close or difflib.get_close_matches(name, names())
    if close:
        return f"Close names: {', '.join(close)}."
    return f"Its names are: {', '.join(names())}."
