"""Small systems, and their extensions to any size by independent copies."""

from math import atan, cos, exp, pi, sin, sqrt, tan

from sparsenleq.core.jit import exact
from sparsenleq.problems.family import Family
from sparsenleq.problems.problem import Vector
from sparsenleq.problems.sizes import multiples, only
from sparsenleq.problems.structure import (
    blocks,
)

family = Family()


_PAIRS = blocks("xx", "xx")
_ROSENBROCK = blocks("xx", "x.")
_POWELL = blocks("xx..", "..xx", ".xx.", "x..x")
_TRIPLES = blocks("xxx", "xxx", "xx.")


@family.add(
    "rosenbrock",
    "Rosenbrock's curved valley",
    _ROSENBROCK,
    start=(-1.2, 1),
    root=1,
    n=2,
    sizes=only(2),
)
@family.add(
    "extended-rosenbrock",
    "Copies of Rosenbrock's valley, from a distant start",
    _ROSENBROCK,
    start=(5, 1),
    root=1,
    sizes=multiples(2),
)
@exact
def rosenbrock(x: Vector, out: Vector) -> None:
    for i in range(0, x.size - 1, 2):
        a, b = x[i], x[i + 1]
        out[i] = 10 * (b - a**2)
        out[i + 1] = 1 - a


@family.add(
    "extended-freudenstein-roth",
    "Copies of Freudenstein and Roth's pair of cubics",
    _PAIRS,
    start=(6, 3),
    root=(5, 4),
    sizes=multiples(2),
)
@exact
def freudenstein_roth(x: Vector, out: Vector) -> None:
    for i in range(0, x.size - 1, 2):
        a, b = x[i], x[i + 1]
        out[i] = a + ((5 - b) * b - 2) * b - 13
        out[i + 1] = a + ((b + 1) * b - 14) * b - 29


@family.add(
    "powell-badly-scaled",
    "Powell's badly scaled function: unknowns of size 1e-5 and 10",
    _PAIRS,
    start=(0, 1),
    n=2,
    sizes=only(2),
    args=lambda n: (1.0001,),
)
@family.add(
    "extended-powell-badly-scaled",
    "Copies of Powell's badly scaled function",
    _PAIRS,
    start=(0, 1),
    sizes=multiples(2),
    args=lambda n: (1.001,),
)
@exact
def powell_badly_scaled(x: Vector, out: Vector, q: float) -> None:
    """The usual q is 1.0001. The table's counts for the extended system call for 1.001."""
    for i in range(0, x.size - 1, 2):
        a, b = x[i], x[i + 1]
        out[i] = 1e4 * a * b - 1
        out[i + 1] = exp(-a) + exp(-b) - q


@family.add(
    "function-18",
    "Function 21 from a start where the Jacobian is singular",
    _TRIPLES,
    start=0,
    root=(sqrt(2), sqrt(2), 1),
    n=99,
    sizes=multiples(3),
)
@family.add(
    "function-21",
    "Copies of two polynomial equations and an exponential one",
    _TRIPLES,
    start=1,
    root=(sqrt(2), sqrt(2), 1),
    n=99,
    sizes=multiples(3),
)
@exact
def function_21(x: Vector, out: Vector) -> None:
    for i in range(0, x.size - 2, 3):
        a, b, c = x[i], x[i + 1], x[i + 2]
        out[i] = a * b - c**2 - 1
        out[i + 1] = a * b * c - a**2 + b**2 - 2
        out[i + 2] = exp(-a) - exp(-b)


_VALLEY_FLOOR = 1.0103301175891009


@family.add(
    "tridimensional-valley",
    "Copies of a valley that winds around one axis",
    blocks("x..", "xx.", "x.x"),
    start=(2, 1, 2),
    root=(_VALLEY_FLOOR, sin(_VALLEY_FLOOR), cos(_VALLEY_FLOOR)),
    n=99,
    sizes=multiples(3),
)
@exact
def tridimensional_valley(x: Vector, out: Vector) -> None:
    c1, c2 = 1.003344481605351, -3.344481605351171e-3
    for i in range(0, x.size - 2, 3):
        a, b, c = x[i], x[i + 1], x[i + 2]
        out[i] = (c2 * a**3 + c1 * a) * exp(-(a**2) / 100) - 1
        out[i + 1] = 10 * (sin(a) - b)
        out[i + 2] = 10 * (cos(a) - c)


@family.add(
    "helical-valley",
    "Fletcher and Powell's helical valley",
    blocks("xxx", "xx.", "..x"),
    start=(-1, 0, 0),
    root=(1, 0, 0),
    n=3,
    sizes=only(3),
)
@exact
def helical_valley(x: Vector, out: Vector) -> None:
    """The angle jumps on the negative b axis; that of atan2 would jump at the start."""
    a, b, c = x[0], x[1], x[2]
    turns = atan(b / a) / (2 * pi) + (0.5 if a < 0 else 0.0)
    out[0] = 10 * (c - 10 * turns)
    out[1] = 10 * (sqrt(a**2 + b**2) - 1)
    out[2] = c


@family.add(
    "extended-cragg-levy",
    "Copies of Cragg and Levy's function: singular at the root",
    blocks("xx..", ".xx.", "..xx", "...x"),
    start=(4, 2, 2, 2),
    root=(0, 1, 1, 1),
    sizes=multiples(4),
)
@exact
def cragg_levy(x: Vector, out: Vector) -> None:
    for i in range(0, x.size - 3, 4):
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        out[i] = (exp(a) - b) ** 2
        out[i + 1] = 10 * (b - c) ** 3
        out[i + 2] = tan(c - d) ** 2
        out[i + 3] = d - 1


@family.add(
    "extended-wood",
    "Copies of Wood's two coupled valleys: several roots",
    blocks("xx..", "xx.x", "..xx", ".xxx"),
    start=0,
    root=1,
    sizes=multiples(4),
)
@exact
def wood(x: Vector, out: Vector) -> None:
    """The second equation usually has 20.2 (b - 1). The table's counts call for 20."""
    for i in range(0, x.size - 3, 4):
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        out[i] = -200 * a * (b - a**2) - (1 - a)
        out[i + 1] = 200 * (b - a**2) + 20 * (b - 1) + 19.8 * (d - 1)
        out[i + 2] = -180 * c * (d - c**2) - (1 - c)
        out[i + 3] = 180 * (d - c**2) + 20.2 * (d - 1) + 19.8 * (b - 1)


@family.add(
    "powell-singular",
    "Powell's singular function: rank 2 at the root",
    _POWELL,
    start=(3, -1, 0, 1),
    root=0,
    n=4,
    sizes=only(4),
)
@family.add(
    "extended-powell-singular",
    "Copies of Powell's singular function",
    _POWELL,
    start=(3, -1, 0, 1),
    root=0,
    sizes=multiples(4),
)
@exact
def powell_singular(x: Vector, out: Vector) -> None:
    for i in range(0, x.size - 3, 4):
        a, b, c, d = x[i], x[i + 1], x[i + 2], x[i + 3]
        out[i] = a + 10 * b
        out[i + 1] = sqrt(5) * (c - d)
        out[i + 2] = (b - 2 * c) ** 2
        out[i + 3] = sqrt(10) * (a - d) ** 2
