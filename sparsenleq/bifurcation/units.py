"""The changes in x and in p that count as an arc of length 1.

An unknown is measured by how far it has moved along the branch, so its offset does not matter. That
unit is no larger than the unknown has been, and stays well above its error. An unknown that
vanishes at the first root has no size yet, and takes the change that is predicted for it.
p is measured by the span, but where it all but rests, by its own recent changes.
"""

import math

import numpy as np
from numpy.typing import NDArray

from sparsenleq.core.vectors import Vector, combine
from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.path.chart import Node

_OF_SPAN = 0.5  # the unit of p, which with the longest arc sets the fewest points on a branch
_OF_P = 4.0  # the same in multiples of |p|, so that a span over many decades is seen in each
_OF_SLOPE = 8.0  # and in multiples of dp/ds, so that p always has a share in the tangent
_MEMORY = 0.25  # of that slope, at the next step; across a fold it may be small by chance
_ABOVE_NOISE = 0.58  # differences magnify an error by this power of 1 / precision, with a margin
_OF_FASTEST = 2.0**-6  # the least relative change of a field, for the error of an iterative solve
_KINK = 2.0  # times its unit: an unknown that moves faster has passed a kink
_DIGIT = 16.0  # times its error: an unknown below this has no right digit
_OF_LARGEST = 2.0**-4  # the size of a zero among unknowns that are not
_OF_GUESS = 2.0**-10  # the least unit of a zero, which may set off as a high power of p
_LOWER = 2.0**-3  # of a guessed size, after a first step that fails
_MOST_LOWERINGS = 20  # enough for a start on a fold, where the tangent is 1 / eps too long


class Units:
    """For a span with these ``ends``. The unit of p is never above ``most``.

    Attributes
    ----------
    of_x, sizes
        The unit of each unknown, and the largest size that it has had.
    """

    def __init__(self, point: Iterate, ends: tuple[float, float], most: float) -> None:
        self._point, self._ends, self._most = point, ends, most
        self._slope, self._lowerings = math.inf, 0

    def largest_of_p(self, p: float) -> float:
        least, greatest = self._ends
        nearest = 0.0 if least <= 0 <= greatest else min(abs(least), abs(greatest))
        unit = _OF_P * max(abs(p), nearest) if nearest else math.inf
        return min(_OF_SPAN * (greatest - least), unit, self._most)

    def of_p(self, p: float) -> float:
        resolved = abs(p) * self._point.residual.precision ** (1 - _ABOVE_NOISE)
        return min(self.largest_of_p(p), max(_OF_SLOPE * self._slope, resolved) or math.inf)

    def set_off(
        self,
        first: Node,
        model: Model,
        change: Vector,
        collapsed: NDArray[np.bool_],
        least: Vector | float,
    ) -> None:
        """With the point at the first root, from which x is predicted to ``change`` over a unit of
        p. No size is taken to be below ``least``.
        """
        point, space, size = self._point, self._point.space, np.maximum(np.abs(first.x), least)
        precision = point.residual.precision
        noise, error = precision * model.terms(first.x) * space.random(84), space.empty()
        if not model.solve(combine(noise, 1.0, noise, 1.0, point.f), error, 1e-3) < 1:
            error.fill(0.0)
        error = np.abs(error) + precision * np.abs(first.p * first.w)
        self._zeros = (size <= _DIGIT * error) | (collapsed & (least == 0))
        self._known = point.scales.at_start(np.where(self._zeros, 0.0, size))
        self._are_coupled = point.scales.fields.exist or not model.solver.is_exact
        error = np.where(self._zeros, 0.0, np.maximum(error / self._known, precision))
        if self._are_coupled:
            error.fill(space.max_norm(error))
        self._floor = np.maximum(error * precision**-_ABOVE_NOISE, _OF_GUESS * self._zeros)
        self._start, self._moved = first.x.copy(), space.zeros()
        guess = space.max_norm(np.where(self._zeros, change, 0.0))
        self._tangent = space.max_norm(self._zeros * first.w) * self.of_p(first.p)
        self._is_predicted = guess > 0
        self._least_guess = _OF_LARGEST * space.max_norm(np.where(self._zeros, 0.0, size))
        self._guess(max(guess, self._least_guess) or 1.0)

    def _guess(self, size: float) -> None:
        self._guessed = size
        self.of_x = self.sizes = np.where(self._zeros, size, self._known)

    def lower_guess(self) -> bool:
        """After a failed first step: take the zeros for smaller, if it is their tangent that has
        made it long. Tells whether that is possible.
        """
        self._lowerings += 1
        lower = _LOWER * self._guessed
        if self._lowerings > _MOST_LOWERINGS or not self._least_guess <= lower <= self._tangent:
            return False
        self._guess(lower)
        return True

    def calibrate(self, x: Vector, arc: float) -> bool:
        """Let a trial step from the first root to x have this length. Tells whether that shows the
        guess for the zeros to have been far too large.
        """
        self._lowerings, self._moved = _MOST_LOWERINGS, np.abs(x - self._start) / arc
        guess = max(self._point.space.max_norm(self._zeros * self._moved), self._least_guess)
        if self._is_predicted and 0 < guess < _OF_GUESS * self._guessed:
            self._lowerings = 0
            self._guess(guess)
            return True
        self._measure()
        return False

    def follow(self, before: Node, here: Node, arc: float) -> None:
        """After each step."""
        earlier = _MEMORY * self._slope if self._slope < math.inf else 0.0
        self._slope = max(abs(here.p - before.p) / arc, earlier)
        self.sizes = np.maximum(self.sizes, np.abs(here.x))
        np.maximum(self._moved, np.abs(here.x - self._start), out=self._moved)
        rate = np.abs(here.x - before.x) / arc
        np.copyto(self._moved, np.maximum(self._moved, rate), where=rate > _KINK * self.of_x)
        self._measure()

    def _measure(self) -> None:
        space, relative = self._point.space, self._moved / self.sizes
        share = self._point.scales.in_full(self._point.scales.fields.largest(relative))
        if self._are_coupled:
            np.maximum(share, _OF_FASTEST * space.max_norm(relative), out=share)
        self.of_x = self.sizes * np.minimum(np.maximum(share, self._floor), 1.0)
