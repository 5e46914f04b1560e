"""Hopf points, at which a pair of complex eigenvalues crosses the imaginary axis.

Where J stays regular, only such a pair changes the number of unstable eigenvalues. If that number
rises from k, the real part of the (k + 1)-th eigenvalue from the right passes through zero. It is
continuous whichever eigenvalue holds that place, so Brent's method finds its root.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from sparsenleq.bifurcation.singular import Jump, Kind, Special
from sparsenleq.path.chart import Chart, Cubic, Node
from sparsenleq.path.corrector import Corrector
from sparsenleq.stability.pencil import Eigenvalues
from sparsenleq.stability.spectrum import Spectrum

_BESIDE = 2.0**-8  # of the step: how far from a singular point its two sides are judged
_PLACE = 1e-9  # of the step: the accuracy of a Hopf point
_TOLERANCE = 1e-11  # of the corrector, which must be below that
_SAME = 1e-5  # of the step; crossings that are nearer are those of one multiple eigenvalue
_ON_AXIS = 1e-2  # of the frequency; a real part that is still larger has jumped across the axis


class _Sample(NamedTuple):
    node: Node
    eigenvalues: Eigenvalues


class HopfSearch:
    """Works within the step from a to b."""

    def __init__(
        self, spectrum: Spectrum, corrector: Corrector, chart: Chart, a: Node, b: Node
    ) -> None:
        self._spectrum, self._corrector, self._chart = spectrum, corrector, chart
        self._cubic = Cubic(chart, a, b)

    def locate(self, first: int, last: int, singular: list[Special]) -> list[Special]:
        """From the numbers of unstable eigenvalues at a and at b. This may raise `Jump`.

        A real eigenvalue that crosses at a singular point could hide a pair in those numbers, so
        the stretches between such points are searched one by one.
        """
        sample, found = cache(self._sample), list[Special]()
        known = {0.0: first, 1.0: last}

        def count(t: float) -> int:
            if t in known:
                return known[t]
            self._go_to(t)
            return self._spectrum.unstable()

        places = [point.sigma / self._cubic.length for point in singular]
        for start, end in pairwise([-_BESIDE, *places, 1 + _BESIDE]):
            start, end = start + _BESIDE, min(end - _BESIDE, 1.0)
            if start < end:
                fewest, most = sorted((count(start), count(end)))
                for k in range(fewest, most - 1, 2):
                    found += list(self._crossing(sample, k, start, end, found))
        return found

    def _crossing(
        self,
        sample: Callable[[float], _Sample],
        k: int,
        start: float,
        end: float,
        found: list[Special],
    ) -> Iterator[Special]:
        """That of the eigenvalue which has k others to its right, unless it is known."""

        def growth(t: float) -> float:
            """One that was not found is stable, and no nearer to zero than those that were."""
            values = sample(t).eigenvalues
            return values[k].real if k < values.size else -np.abs(values).max(initial=0.0) or -1.0

        if growth(start) * growth(end) < 0:
            t = brentq(growth, start, end, xtol=_PLACE, disp=False)
        else:
            t = min(start, end, key=lambda t: abs(growth(t)))
        (node, values), sigma = sample(t), t * self._cubic.length
        if k < values.size and abs(values[k].real) < _ON_AXIS * abs(values[k].imag):
            is_known = (abs(other.sigma - sigma) < _SAME * self._cubic.length for other in found)
            if not any(is_known):
                yield Special(Kind.HOPF, sigma, node.x, node.p, frequency=abs(values[k].imag))

    def _sample(self, t: float) -> _Sample:
        return _Sample(self._go_to(t), self._spectrum.eigenvalues())

    def _go_to(self, t: float) -> Node:
        cubic = self._cubic
        found = self._corrector.correct(
            self._chart, cubic.x(t), cubic.p(t), cubic.length, _TOLERANCE
        )
        if found is None:
            raise Jump
        return found.node
