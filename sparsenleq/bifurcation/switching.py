"""From a branch point onto the other branch through it.

Keller, "Numerical solution of bifurcation and nonlinear eigenvalue problems" (1977). The tangents
of both branches lie in the plane of (phi, 0) and (v, 1), where J phi = 0 and J v = -dF/dp. They are
the two directions t in it for which F''[t, t] lies in the range of J. Just beside the branch point,
J^-1 magnifies what is outside that range into a multiple of phi, so no left null vector is needed.
"""

import math

import numpy as np

from sparsenleq.bifurcation.crossings import kept_jacobian, null_vector
from sparsenleq.bifurcation.parametrised import Parametrised
from sparsenleq.branch import Junction
from sparsenleq.core.vectors import Vector
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.path.chart import Chart, Node
from sparsenleq.path.corrector import Corrector
from sparsenleq.status import Status, Stop

_BESIDE = 2.0**-14  # an arc: how far from the branch point J is taken
_STEP = 2.0**-7  # an arc, for second differences
_RTOL = 1e-8  # of an iterative solve; most of its result is a multiple of phi, and is dropped
_UPRIGHT = 2.0**-12  # a share of p in the tangent that is error, as it is at a pitchfork
_NO_CHANGE = 1e-100  # stands for that zero, since a node holds dx/dp
_ARC = 2.0**-4  # the first step
_CLEAR = 2.0**-12  # of its unit: a change in p after which J is regular, despite its errors
_STRAIGHT = 0.25  # of the step: the largest correction that leaves no doubt about the branch
_BINADES = 40  # by which the first step may be too long or too short
_TOLERANCE = 1e-9  # of the corrector
NO_BRANCH = "No other branch on which p varies could be followed from this branch point."


def leave(
    point: Iterate, model: Model, family: Parametrised, junction: Junction, way: float
) -> tuple[Node, Vector]:
    """The first node of the other branch, at which the point is left, and the units of its step.

    p sets off in the direction ``way``. At a pitchfork, the largest entry of phi does.
    """
    corrector = Corrector(point, model, family, junction.p, renews_tangent=True)
    dx, dp = _other_tangent(point, model, family, corrector, junction)
    way *= math.copysign(1.0, dp)
    dx, dp = way * dx, way * dp
    origin = Node(junction.x, junction.p, dx / dp, math.copysign(1.0, dp))

    def step(length: float) -> Node | None:
        chart = Chart(point.space, origin, junction.sizes * (length / _ARC), junction.unit)
        x, p = junction.x + length * dx, junction.p + length * dp
        reach = _STRAIGHT * chart.distance(x, p, junction.x, junction.p)
        found = corrector.correct(chart, x, p, reach, _TOLERANCE)
        return found and found.node

    # The unit of an unknown that was zero is a guess, so the first step may be far off either way.
    for power in sorted(range(-_BINADES, _BINADES, 2), key=abs):
        if node := step(length := _ARC * 2.0**power):
            break
    for _ in range(2 * _BINADES):
        if node is None:
            break
        change = abs(node.p - junction.p) / junction.unit
        factor = 2.0 if change < _CLEAR else 0.5 if change > _ARC else 1.0
        if factor != 1 and (node := step(factor * length)):
            length *= factor
        elif change > _CLEAR**2 and (node := node or step(length)):
            return node, junction.sizes * (length / _ARC)
    raise Stop(Status.STALLED, NO_BRANCH)


def _other_tangent(
    point: Iterate, model: Model, family: Parametrised, corrector: Corrector, junction: Junction
) -> tuple[Vector, float]:
    """Of length 1, and with a dp that is never quite zero."""
    space, (x, p, dx, dp, sizes, unit, _) = point.space, junction
    length = max(space.max_ratio(dx, sizes), abs(dp) / unit)

    def go_beside(arc: float) -> None:
        """Along the known branch, and further in p, in case that does not change along it."""
        q = p + arc * (dp / length + math.copysign(unit, dp))
        if not corrector.place(x + arc / length * dx, q) or corrector.tangent() is None:
            raise Stop(corrector.obstacle, NO_BRANCH)

    go_beside(_STEP)
    further = kept_jacobian(point, model, family)
    go_beside(_BESIDE)
    if (phi := null_vector(point, model, further, sizes)) is None:
        raise Stop(Status.LINEAR_SOLVER, NO_BRANCH)

    def solve(b: Vector) -> Vector:
        """J^-1 b, in the units of the chart."""
        model.solve(b, y := space.empty(), _RTOL)
        if space.max_norm(y) == math.inf:
            raise Stop(Status.LINEAR_SOLVER, NO_BRANCH)
        return y / sizes

    def share(y: Vector) -> float:
        return space.dot(phi, y) / space.dot(phi, phi)

    def F(u: Vector, q: float) -> Vector:
        return family.at(x + sizes * u, p + unit * q)

    v = solve(F(0 * phi, -_BESIDE) - F(0 * phi, _BESIDE)) / (2 * _BESIDE)
    v -= share(v) * phi
    length = max(space.max_norm(v), 1.0)
    v, v_p, centre = v / length, 1 / length, F(0 * phi, 0.0)

    def form(a: float, b: float) -> float:
        u, q = _STEP * (a * phi + b * v), _STEP * b * v_p
        return share(solve(F(u, q) - 2 * centre + F(-u, -q)))

    mixed = (form(1, 1) - form(1, -1)) / 4
    (low, high), axes = np.linalg.eigh([[form(1, 0), mixed], [mixed, form(0, 1)]])
    known = np.array([share(dx / sizes), dp / unit / v_p])
    roots = np.sqrt(np.abs([high, low])) * [[1, 1], [1, -1]] @ axes.T
    a, b = min(roots, key=lambda root: abs(root @ known))
    if not low < 0 < high:  # the point is degenerate, so go at right angles to the known branch
        a, b = -known[1], known[0]
    if abs(b) <= _UPRIGHT * abs(a):
        return sizes * phi, unit * _NO_CHANGE
    u, q = a * phi + b * v, b * v_p
    length = max(space.max_norm(u), abs(q))
    return sizes * u / length, unit * q / length
