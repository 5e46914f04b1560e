"""Noticing that an iteration has slowed down or stalled."""

from sparsenleq.model.iterate import Iterate


class Watchdog:
    """Watches the best residual of one method's run.

    The run has stalled when ``patience`` iterations gain less than a tenth, or eight times as
    many less than a digit. It is slow when three do not halve the residual.
    That is reported at doubling intervals, since it leads to checks.
    """

    def __init__(self, point: Iterate, patience: float) -> None:
        self._point, self._patience = point, patience
        self._best, self._steps = [point.norm], [point.max_step]
        self._reprieve = 0
        self._next_report = {"slow": 6, "resting": 3}
        self._interval = {"slow": 12, "resting": 3}

    def observe(self) -> None:
        self._best.append(min(self._best[-1], self._point.norm))
        self._steps.append(self._point.max_step)

    @property
    def iterations(self) -> int:
        return len(self._best) - 1

    def stalled(self) -> bool:
        def crawls(iterations: float, factor: float) -> bool:
            return self.iterations >= iterations and not self._gained(int(iterations), factor)

        if self.iterations < self._reprieve:
            return False
        return crawls(self._patience, 0.9) or crawls(8 * self._patience, 0.1)

    def extend(self) -> None:
        """Allow a few more iterations, since the Jacobian has been improved."""
        self._reprieve = self.iterations + 4

    def slow(self) -> bool:
        return self._report("slow")

    def resting(self, tiny: float) -> bool:
        """Slow, with steps that are below ``tiny`` relative to x and no longer shrink."""
        scale = self._point.max_x if self._point.max_x > 1e-8 * self._point.max_x0 else float("inf")
        still = len(self._steps) > 3 and self._steps[-3] / 10 < self._steps[-1] <= tiny * scale
        return still and self._report("resting")

    def _gained(self, iterations: int, factor: float) -> bool:
        return self._best[-1] <= factor * self._best[-1 - iterations]

    def _report(self, kind: str) -> bool:
        if self.iterations < self._next_report[kind] or self._gained(3, 0.5):
            return False
        self._next_report[kind] = self.iterations + self._interval[kind]
        self._interval[kind] *= 2
        return True
