"""An approximate solution as a cubic spline, and how well it satisfies the differential equation.

The residual r = y' - f(x, y) of a collocation spline vanishes at the ends and the middle of each
interval, and is O(h^3) between them. Its norm on an interval is taken by the five-point Lobatto
rule: Kierzenka and Shampine, "A BVP solver based on residual control and the MATLAB PSE" (2001).
"""

from functools import cached_property

import numpy as np

from sparsenleq.bvp.problem import EPS, Array, Problem

# The rule's inner points and weights on (0, 1). At the ends, r = 0.
_LOBATTO = ((0.5 - 21**0.5 / 14, 49 / 180), (0.5, 16 / 45), (0.5 + 21**0.5 / 14, 49 / 180))


class Spline:
    """The Hermite cubic with the values y and the slopes f(x, y, p) at the nodes x."""

    def __init__(self, problem: Problem, x: Array, y: Array, p: Array) -> None:
        self.problem, self.x, self.y, self.p = problem, x, y, p
        self.h, self.f = x[1:] - x[:-1], problem.f(x, y, p)

    @cached_property
    def coefficients(self) -> Array:
        """Of the powers 3 down to 0 of x - x_i, with shape (4, n, intervals)."""
        y, f, h = self.y, self.f, self.h
        secant = (y[:, 1:] - y[:, :-1]) / h
        cubic = (f[:, :-1] + f[:, 1:] - 2 * secant) / h
        return np.array([cubic / h, (secant - f[:, :-1]) / h - cubic, f[:, :-1], y[:, :-1]])

    def on(self, x: Array, smooth: bool = True) -> "Spline":
        """On another mesh, with values from the cubics or else from straight lines."""
        y = self(x) if smooth else np.array([np.interp(x, self.x, row) for row in self.y])
        return Spline(self.problem, x, y, self.p)

    def regular(self) -> "Spline":
        """With S y(a) = 0."""
        if self.problem.S is None:
            return self
        y = self.y.copy()
        y[:, 0] = self.problem.projector @ y[:, 0]
        return Spline(self.problem, self.x, y, self.p)

    def __call__(self, x: Array) -> Array:
        i = np.searchsorted(self.x[1:-1], x, side="right")
        (a, b, c, d), t = self.coefficients.take(i, axis=2), x - self.x[i]
        return ((a * t + b) * t + c) * t + d

    @cached_property
    def residuals(self) -> Array:
        """For each interval, the root mean square of the Euclidean norm of r / (1 + |f|)."""
        (a, b, c, d), modulus = self.coefficients, self.problem.modulus
        total = np.zeros(self.h.size)
        for point, weight in _LOBATTO:
            t = point * self.h
            at = a * t
            f = self.problem.f(self.x[:-1] + t, ((at + b) * t + c) * t + d, self.p)
            r = modulus((3 * at + 2 * b) * t + c - f) / (1 + modulus(f))
            total += weight * (r * r).sum(axis=0)
        return np.where(total < np.inf, np.sqrt(total), np.inf)

    @cached_property
    def rounding(self) -> Array:
        """The residuals that the last digit of y accounts for, through (y_(i+1) - y_i) / h."""
        y, f = self.problem.modulus(self.y), self.problem.modulus(self.f)
        level = (y[:, 1:] + y[:, :-1]) / (1 + np.minimum(f[:, 1:], f[:, :-1]))
        return EPS * level.max(axis=0) / self.h

    @cached_property
    def stiffness(self) -> float:
        """The largest h |lambda|, for the eigenvalues of df/dy at the middle of each interval."""
        x, y = self.x[:-1] + self.h / 2, (self.y[:, 1:] + self.y[:, :-1]) / 2
        J = self.problem.df(x, y, self.p, self.problem.f(x, y, self.p))[:, : len(y)]
        if self.problem.S is not None:  # no mesh resolves that term, and none needs to
            J = J - self.problem.S[..., None] / (x - self.x[0])
        if not np.isfinite(J).all():
            return np.inf
        return float((self.h * np.abs(np.linalg.eigvals(J.T)).max(axis=1)).max())

    @cached_property
    def boundary_residual(self) -> float:
        g = self.problem.g(self.y[:, 0], self.y[:, -1], self.p)
        return float(self.problem.modulus(g).max())

    def equals(self, other: "Spline") -> bool:
        """Whether y and p agree to rounding with those of another spline on the same mesh."""
        pairs = ((self.y, other.y), (self.p, other.p))
        return all((np.abs(a - b) <= EPS * (1 + np.abs(a))).all() for a, b in pairs)

    def distance(self, other: "Spline") -> float:
        """The largest difference in y or p, relative to 1 plus the size of that component."""
        in_y = np.abs(self.y - other(self.x)).max(axis=1) / (1 + np.abs(self.y).max(axis=1))
        in_p = np.abs(self.p - other.p) / (1 + np.abs(self.p))
        return float(np.concatenate((in_y, in_p)).max())
