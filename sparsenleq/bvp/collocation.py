"""The collocation equations on one mesh, as a banded system for `solve`.

A cubic spline that satisfies the differential equation at the ends and the middle of each interval
gives the three-stage Lobatto IIIA formula, of order four. On an interval of length h,

    y_m = (y_0 + y_1) / 2 - h (f_1 - f_0) / 8,
    Phi = y_1 - y_0 - h (f_0 + 4 f_m + f_1) / 6 = 0.

The Jacobian is a band if each boundary condition involves one end only. Two devices of Ascher,
Mattheij and Russell, "Numerical solution of boundary value problems for ordinary differential
equations" (1995), bring every problem to that form. A parameter becomes a component with p' = 0.
And a component of y(a) that shares a condition with y(b) is carried there by a further component
z, with z' = 0 and z(a) = y(a). Newton's method keeps these linear equations satisfied, so the
user's functions may read p and y(a) at the first node.

The unknowns are (y, p, z) at one node after another. The rows are the conditions at a, those for
z(a), Phi for each interval, and the conditions at b.
"""

from typing import Any, NamedTuple

import numpy as np

from sparsenleq.bvp.problem import EPS, Array
from sparsenleq.bvp.spline import Spline
from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.linear.matrices import Band
from sparsenleq.methods.newton import Newton
from sparsenleq.solver import solve
from sparsenleq.status import Status

_SHARE = 0.03  # of a tolerance, for the error of Newton's method; the mesh may then use the rest
_ROUNDING = 4 * EPS  # of y: a smaller Phi is noise
_XTOL = 1e-11  # so small that `solve` stops by itself only where rounding in f keeps Phi large
_BLOW_UP = EPS**-3  # growth beyond the first iterate that no change of units explains
_MOST_IDLE = 10  # steps in a row that change y by less than rounding; one or two may be a pause


class Outcome(NamedTuple):
    spline: Spline  # the last iterate
    converged: bool
    status: Status
    steps: int
    is_corrected: bool  # Newton's correction was taken or found negligible; a small F shows less


def collocate(
    start: Spline, method: Newton | str, most_steps: int, tol: float, bc_tol: float
) -> Outcome:
    """Solve the collocation equations on the mesh of ``start``."""
    pattern = _pattern(start)
    while True:
        try:
            return _Equations(start, pattern, tol, bc_tol).solve(method, most_steps)
        except _WiderPattern as wider:
            pattern = pattern | wider.args[0]


def bytes_per_node(spline: Spline) -> int:
    """A bound on the memory: per unknown, two bands, factors, df twice, and some fifty vectors."""
    n = len(spline.y)
    fields = n + spline.p.size + int(_coupling(_pattern(spline), n)[1].sum())
    return 8 * fields * (12 * fields + 50)


def _pattern(spline: Spline) -> Array:
    return spline.problem.dg(spline.y[:, 0], spline.y[:, -1], spline.p) != 0


def _coupling(pattern: Array, n: int) -> tuple[Array, Array]:
    """Which conditions involve y(b), and which components of y(a) those involve too."""
    at_b = np.any(pattern[:, n : 2 * n], axis=1)
    return at_b, np.any(pattern[at_b, :n], axis=0)


class _WiderPattern(Exception):
    """A condition involves an end by which its derivative was zero at the start."""


class _Abandoned(Exception):
    """Further steps are of no use, for the reason that the argument, a `Status`, gives."""


class _Equations:
    """``pattern`` marks the nonzero derivatives of the boundary conditions."""

    def __init__(self, start: Spline, pattern: Array, tol: float, bc_tol: float) -> None:
        self._problem, self._start, self._tol, self._bc_tol = start.problem, start, tol, bc_tol
        self._n = n = len(start.y)
        self._at_b, self._is_carried = _coupling(pattern, n)
        self._carried = np.flatnonzero(self._is_carried)
        self._z = n + start.p.size  # the first field of z
        self._fields = self._z + self._carried.size
        self._at_a = self._fields - int(self._at_b.sum())  # rows, with those for z
        self._middle = start.x[:-1] + start.h / 2
        self._u = np.empty((start.x.size, self._fields))
        self._u[:, :n] = start.y.T
        self._u[:, n:] = np.concatenate((start.p, start.y[self._carried, 0]))
        self._evaluate(start)
        self._steps, self._idle_steps, self._last = 0, 0, start
        self._was_full_step = False
        self._largest = np.inf  # that y may become

    def solve(self, method: Newton | str, most_steps: int) -> Outcome:
        status = Status.DOMAIN_ERROR
        if np.isfinite(self._F).all():
            try:
                result = solve(
                    self._residual,
                    self._u,
                    method=method,
                    jac=self._jacobian,
                    xtol=_XTOL,
                    max_iter=most_steps,
                    callback=self._after_step,
                )
            except _Abandoned as reason:
                status = reason.args[0]
            else:
                if (status := result.status) != Status.CALLBACK:
                    self._move_to(result.x)
                if status == Status.CALLBACK or result.success or self._is_small(self._noise()):
                    is_corrected = result.success or self._was_full_step
                    return Outcome(self._spline.regular(), True, status, self._steps, is_corrected)
        return Outcome(self._last, False, status, self._steps, False)

    def _move_to(self, u: Array) -> None:
        if not np.array_equal(u, self._u):
            y, p = u[:, : self._n].T.copy(), u[0, self._n : self._z].copy()
            self._u = u
            try:
                self._evaluate(Spline(self._problem, self._start.x, y, p))
            except BaseException:
                self._u = u * np.nan
                raise

    def _evaluate(self, spline: Spline) -> None:
        y, f, p, h, u = spline.y, spline.f, spline.p, spline.h, self._u
        self._spline = spline
        self._ym = (y[:, :-1] + y[:, 1:]) / 2 - h / 8 * (f[:, 1:] - f[:, :-1])
        self._fm = self._problem.f(self._middle, self._ym, p)
        self._phi = y[:, 1:] - y[:, :-1] - h / 6 * (f[:, :-1] + 4 * self._fm + f[:, 1:])
        self._g = self._problem.g(y[:, 0], y[:, -1], p)
        inner = u[1:] - u[:-1]
        inner[:, : self._n] = self._phi.T
        copies = u[0, self._z :] - y[self._carried, 0]
        self._F = np.concatenate((self._g[~self._at_b], copies, inner.ravel(), self._g[self._at_b]))

    def _residual(self, u: Array) -> Array:
        self._move_to(u)
        return self._F

    def _noise(self) -> Array:
        """The error in Phi from rounding in f, eps |J| |y|. In a stiff problem y_m passes it on."""
        spline, n = self._spline, self._n
        J = np.abs(self._problem.df(self._middle, self._ym, spline.p, self._fm)[:, :n])
        in_f = _ROUNDING * (J * np.abs(self._ym)).sum(axis=1)
        noise = spline.h * (in_f + spline.h / 8 * (J * in_f).sum(axis=1))
        return np.where(np.isfinite(noise), noise, 0.0)

    def _is_small(self, noise: Array | float = 0.0) -> bool:
        """Whether the residuals at the ends and at the midpoints, 3 Phi / 2h, are negligible."""
        if not np.abs(self._g).max() <= _SHARE * self._bc_tol:
            return False
        allowed = _SHARE * self._tol / 1.5 * self._spline.h * (1 + np.abs(self._fm))
        return bool((np.abs(self._phi) <= allowed + noise + _ROUNDING * np.abs(self._ym)).all())

    def _after_step(self, state: Any) -> None:
        """Stop at a solution, and where the iterates run away or stand still."""
        self._steps += 1
        self._move_to(state.x)
        before, self._last = self._last, self._spline
        self._was_full_step = state.length == 1 and state.method in ("newton", "trust-region")
        if self._was_full_step and self._is_small():
            raise StopIteration
        size = np.abs(self._u).max()
        if self._steps == 1:
            self._largest = _BLOW_UP * (1 + size)
        self._idle_steps = self._idle_steps + 1 if self._last.equals(before) else 0
        if size > self._largest or self._idle_steps > _MOST_IDLE:
            raise _Abandoned(Status.DIVERGED if size > self._largest else Status.STALLED)

    def _jacobian(self, u: Array) -> Band:
        self._move_to(u)
        spline, fields, at_a = self._spline, self._fields, self._at_a
        lower, upper = at_a + fields - 1, 2 * fields - 1 - at_a
        ends = self._conditions()
        J = self._problem.df(spline.x, spline.y, spline.p, spline.f)
        Jm = self._problem.df(self._middle, self._ym, spline.p, self._fm)
        data = Band.storage(u.size, lower, upper)
        _fill_conditions(data, ends, at_a)
        split(_fill_intervals, spline.h.size, data, J, Jm, spline.h, fields, at_a, cost=fields**3)
        if not np.isfinite(data).all():
            raise _Abandoned(Status.DOMAIN_ERROR)
        return Band(data, lower, upper)

    def _conditions(self) -> Array:
        """The derivatives of the rows at a by the first node, then of those at b by the last."""
        n, z, at_b, y = self._n, self._z, self._at_b, self._spline.y
        dg = self._problem.dg(y[:, 0], y[:, -1], self._spline.p)
        if not np.isfinite(dg).all():
            raise _Abandoned(Status.DOMAIN_ERROR)
        left, right = dg[~at_b], dg[at_b]
        if left[:, n : 2 * n].any() or right[:, :n][:, ~self._is_carried].any():
            raise _WiderPattern(dg != 0)
        ends = np.zeros((self._fields, self._fields))
        ends[: len(left), :n], ends[: len(left), n:z] = left[:, :n], left[:, 2 * n :]
        for i, j in enumerate(self._carried.tolist()):
            ends[len(left) + i, [j, z + i]] = -1, 1
        ends[self._at_a :, :z], ends[self._at_a :, z:] = right[:, n:], right[:, self._carried]
        return ends


@kernel
def _fill_conditions(data: Array, ends: Array, at_a: int) -> None:
    fields = len(ends)
    for i in range(fields):
        row = i if i < at_a else data.shape[1] - fields + i
        data[:, row] = 0.0
        for j in range(fields):
            data[at_a + fields - 1 + j - i, row] = ends[i, j]


@kernel
def _fill_intervals(
    lo: int, hi: int, data: Array, J: Array, Jm: Array, h: Array, fields: int, at_a: int
) -> None:
    """The rows of Phi. With J the derivative of f, their blocks are

    dPhi/dy_0 = -I - h (J_0 + 2 J_m) / 6 - h^2 J_m J_0 / 12,
    dPhi/dy_1 = +I - h (J_1 + 2 J_m) / 6 + h^2 J_m J_1 / 12.
    """
    n, columns = J.shape[:2]
    for q in range(lo, hi):
        sixth, twelfth = h[q] / 6, h[q] * h[q] / 12
        for i in range(fields):
            row, first = at_a + q * fields + i, fields - 1 - i
            for k in range(len(data)):
                data[k, row] = 0.0
            for j in range(columns if i < n else 0):
                left = right = 0.0
                for k in range(n):
                    left += Jm[i, k, q] * J[k, j, q]
                    right += Jm[i, k, q] * J[k, j, q + 1]
                middle = 2 * Jm[i, j, q]
                data[first + j, row] = -sixth * (J[i, j, q] + middle) - twelfth * left
                data[first + fields + j, row] = twelfth * right - sixth * (J[i, j, q + 1] + middle)
            data[first + i, row] -= 1.0
            data[first + fields + i, row] += 1.0
