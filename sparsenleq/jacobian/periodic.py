"""Differences on the periodic pattern of a band, in place of the whole band."""

import numpy as np

from sparsenleq.jacobian import omissions
from sparsenleq.jacobian.base import JacobianSource
from sparsenleq.jacobian.coloured import Coloured
from sparsenleq.jacobian.compression import BandCompression
from sparsenleq.jacobian.steps import Steps
from sparsenleq.linear.matrices import Band, Matrix
from sparsenleq.linear.operator import Operator
from sparsenleq.residual.point import Point
from sparsenleq.sparsity.periodic import Periodic

SAVING = 3
"""The fewest colours that a pattern must save, to repay its tests."""


class PeriodicColours(Coloured):
    """The first Jacobian takes the whole band, and adds to the pattern what boundary rows read.

    Another branch of F may have more entries, so the Jacobians number 2, 4, 8, ... are tested. If
    one lacks an entry, the whole band is taken again.
    """

    compression: BandCompression

    def __init__(self, point: Point, steps: Steps, pattern: Periodic) -> None:
        super().__init__(point, steps, BandCompression(point.space, *pattern.band))
        self._pattern, self._count = pattern, 0
        self._is_in_doubt, self._is_reduced = True, False

    def linearise(self) -> Matrix:
        J = super().linearise()
        self._count += 1
        is_due = self._is_reduced and self._count.bit_count() == 1
        if is_due and omissions.refutes(self.point, self._steps, J, self._pattern):
            self._doubt()
            J = super().linearise()
        if self._is_in_doubt:
            assert isinstance(J, Band)
            self._pattern = self._pattern.with_entries_of(J.data)
            self._is_in_doubt, self._is_reduced = False, self._reduce()
        return J

    def repaired(self, J: Operator, step: float, widen: bool) -> JacobianSource:
        if widen and self._is_reduced:
            self._doubt()
            return self
        return super().repaired(J, step, widen)

    def reset(self) -> None:
        super().reset()
        self._count = 0

    def _reduce(self) -> bool:
        colours, (band, reads) = self._pattern.colours(), self._pattern
        if pays := colours.max() + 1 + SAVING <= reads.shape[1]:
            self.compression.colour(np.roll(colours, -band.lower), reads)
        return bool(pays)

    def _doubt(self) -> None:
        self.compression.colour_by_diagonal()
        self._is_in_doubt, self._is_reduced, self._holds_jacobian = True, False, False
