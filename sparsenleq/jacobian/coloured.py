"""The Jacobian's entries by differences, with steps that stay in the domain and are not lost."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from sparsenleq.core.jit import kernel
from sparsenleq.core.threads import split
from sparsenleq.core.vectors import Vector
from sparsenleq.jacobian import semilinear
from sparsenleq.jacobian.compression import Compression, FullCompression
from sparsenleq.jacobian.influence import (
    influence,
    review_steps,
    sizes_where_curved,
)
from sparsenleq.jacobian.matrix_free import Differences
from sparsenleq.jacobian.steps import GROWTH, LOST, Steps
from sparsenleq.linear.matrices import Diagonals, Matrix
from sparsenleq.residual.point import Point
from sparsenleq.status import Status, Stop

_REFITS = 3  # of guessed sizes; each can shorten a step 1e12 times
_RETREATS = 3  # halfway back, by exponent, from a lengthened step at which F overflows
_ALIKE = 2.0**-10  # of the largest in its field: an unknown whose units are not in doubt
_KINK = 2.0**-8  # between one-sided differences; noise and curvature part them by less


class Coloured(Differences):
    """Fills one matrix again and again, from one residual call for each colour.

    ``signs`` gives the direction of each unknown's step.
    """

    def __init__(
        self, point: Point, steps: Steps, compression: Compression, signs: Any = None
    ) -> None:
        super().__init__(point, steps)
        self.compression, self._signs = compression, signs
        self._full = isinstance(compression, FullCompression)
        self._holds_jacobian = False
        self._may_be_semilinear = signs is None and self.calls > 2 * semilinear.CALLS

    def linearise(self) -> Matrix:
        point = self.point
        point.residual.count_jacobian()
        with point.residual.clock.charging("jacobian"), point.pool.take(1) as (h,):
            is_kept, self._holds_jacobian = self._holds_jacobian, False  # it may be interrupted
            if not (is_kept and self._renews_diagonal(h)):
                self._difference(h)
            self._holds_jacobian = True
        return self.compression.matrix

    @property
    def calls(self) -> int:
        return len(self.compression.responses)

    @property
    def _is_two_sided(self) -> bool:
        return self._steps.central or self.point.scales.among_kinks

    def _renews_diagonal(self, h: Vector) -> bool:
        """Whether that is all that J needs. After one failure, it is not tried again."""
        point, A, steps = self.point, self.compression.matrix, self._steps
        is_plain = not (
            steps.central or steps.rule or point.box or point.residual.is_differentiated
        )
        if not (self._may_be_semilinear and is_plain and isinstance(A, Diagonals)):
            return False
        if point.scales.are_guessed:
            return False
        steps.fill(h)
        self._may_be_semilinear = semilinear.renews_diagonal(point, A, h)
        return self._may_be_semilinear

    def _difference(self, h: Vector) -> None:
        point, matrix, steps = self.point, self.compression.matrix, self._steps
        for _ in range(1 + _REFITS):
            steps.fill(h)
            if self._signs is not None:
                h *= self._signs
            if self._exactly(h):
                break
            if not self._is_two_sided or self._central(h) == math.inf:
                self._within_domain(h)
            if steps.rule is not None:
                break
            with point.pool.take(1) as (influences,):
                lost, large = review_steps(point, matrix, h, influences)
                if lost:
                    self._lengthen(h, influences)
                    point.scales.raise_to(
                        np.minimum(np.abs(h) / steps.relative, point.first_sizes())
                    )
                sizes = sizes_where_curved(point, matrix, influences, h) if large else None
                if sizes is None or not point.scales.lower_to(sizes):
                    break
        point.scales.are_guessed = False

    def _lengthen(self, h: Vector, influences: Vector) -> None:
        """Lengthen the lost steps until F responds. One call shows whether it does to any."""
        point, longer = self.point, np.abs(h)
        for attempt, growth in enumerate(GROWTH):
            lost = influences * np.abs(h) < LOST
            if attempt:
                lost &= ~self._is_flat(lost)
            if not point.space.any(lost):
                return
            # From the second time on, the size may be tiny by chance.
            last, longer = longer, np.maximum(growth * longer, self._steps.relative * (attempt > 0))
            with point.pool.take(1) as (f,):
                for _ in range(_RETREATS):
                    if point.evaluate(point.x + lost * np.copysign(longer, h), f) < math.inf:
                        break
                    longer = np.sqrt(longer) * np.sqrt(last)
                else:
                    return
                if not point.space.any(np.abs(f - point.f) > LOST * np.abs(point.f)):
                    continue
            previous = h.copy()
            np.copysign(longer, h, out=h, where=lost)
            if self._forward(h, lost) == math.inf:
                self._within_domain(previous)
                return
            influence(point, self.compression.matrix, influences)
            if not point.space.any((influences * np.abs(h) >= LOST)[lost]):
                return

    def _is_flat(self, lost: Any) -> Any:
        """Where F does not respond although like unknowns show that the step suits, as in a dry
        cell. A still longer step would give a secant, and hide that the row of J is empty.
        """
        x = self.point.x
        like = self.point.scales.fields.largest(np.where(lost, 0.0, x))
        return (like > 0) & (np.abs(x) > _ALIKE * like)

    def _exactly(self, h: Vector) -> bool:
        """Take each response to h from the residual's own derivatives, if it has any."""
        point, colours, responses = self.point, self.compression.colours, self.compression.responses
        if not point.residual.exact_products(point.x, h, colours, responses):
            return False
        return self._assemble(point.space.zeros(), h) < math.inf

    def _within_domain(self, h: Vector) -> float:
        """Forward differences. A column where F is undefined is turned round, then shortened."""
        for attempt in range(8):
            if (largest := self._forward(h)) < math.inf:
                return largest
            undefined: Any = slice(None)
            if self.point.space.comm is None:
                A = self.compression.matrix.tocsr()
                undefined = np.unique(A.indices[~np.isfinite(A.data)])
            h[undefined] *= -1.0 if attempt % 2 == 0 else -(2.0**-8)
        raise Stop(Status.DOMAIN_ERROR)

    def _forward(self, h: Vector, changed: Any = None) -> float:
        point, responses = self.point, self.compression.responses
        if point.box is not None:
            above, below = point.box.upper - point.x, point.x - point.box.lower
            turn = np.where(h > 0, (h > above) & (below > above), (-h > below) & (above > below))
            h[turn] *= -1.0
            np.clip(h, -below, above, out=h)
        colours: Sequence[int] = range(len(responses))
        if self._full and changed is not None and not self._is_two_sided:
            colours = np.flatnonzero(changed).tolist()

        def prepare(colour: int, x: Vector) -> Vector:
            split(_move, x.size, x, point.x, h, self.compression.colours, colour)
            return responses[colour]

        point.residual.evaluate_all(colours, prepare)
        return self._assemble(point.f, h)

    def _central(self, h: Vector) -> float:
        point, ahead, behind = self.point, h, -h
        if point.box is not None:
            ahead = np.minimum(ahead, point.box.upper - point.x)
            behind = np.maximum(behind, point.box.lower - point.x)
        may_choose = point.scales.among_kinks and not point.space.any(ahead != -behind)
        with point.pool.take(1) as (other,):
            for colour, response in enumerate(self.compression.responses):
                self._respond(colour, ahead, response)
                self._respond(colour, behind, other)
                if may_choose:  # a side that a bound has cut short would look like a kink
                    split(_steeper, h.size, response, point.f, other)
                else:
                    response -= other
        return self._assemble(point.space.zeros(), ahead - behind)

    def _respond(self, colour: int, h: Vector, out: Vector) -> Vector:
        point = self.point
        with point.pool.take(1) as (probe,):
            split(_move, probe.size, probe, point.x, h, self.compression.colours, colour)
            point.residual.evaluate(probe, out)
        return out

    def _assemble(self, base: Vector, h: Vector) -> float:
        largest = self.compression.assemble(base, h)
        return self.point.space.max(largest if math.isfinite(largest) else math.inf)


@kernel
def _move(lo: int, hi: int, out: Vector, x: Vector, h: Vector, colours: Any, colour: int) -> None:
    out, x, h, colours = out[lo:hi], x[lo:hi], h[lo:hi], colours[lo:hi]
    for i in range(out.size):
        step = h[i]
        out[i] = x[i] + (step if colours[i] == colour else 0.0)


@kernel
def _steeper(lo: int, hi: int, ahead: Vector, f: Vector, behind: Vector) -> None:
    """The central difference, but twice the larger one-sided change where the two differ.

    In min(a, b) with a steep a, a step that raises a is cut short by b. Were that so for the
    diagonal alone, the row would belong to neither branch. At most one side is cut short.
    """
    for i in range(np.uint64(lo), np.uint64(hi)):
        forward, backward = ahead[i] - f[i], f[i] - behind[i]
        is_kink = abs(forward - backward) > _KINK * abs(forward + backward)
        steeper = forward if abs(forward) > abs(backward) else backward
        ahead[i] = 2 * steeper if is_kink else forward + backward
