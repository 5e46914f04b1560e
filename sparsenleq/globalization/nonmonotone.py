"""Reference values that let the residual rise for a while.

Each takes the merit of every iterate in turn, the start first, and returns the value that the
next trial point is held against.
"""

from collections import deque


class WindowMaximum:
    """The largest of this value and the last ``window`` (Grippo, Lampariello and Lucidi)."""

    def __init__(self, window: int) -> None:
        self._recent: deque[float] = deque(maxlen=window + 1)

    def update(self, value: float) -> float:
        self._recent.append(value)
        return max(self._recent)


class BlendedMaximum(WindowMaximum):
    """R = eta max + (1 - eta) value, as in Esmaeili and Kimiaei (2014).

    The weights are eta, eta / 2, and then the mean of the previous two.
    """

    def __init__(self, window: int, eta: float = 0.2) -> None:
        super().__init__(window)
        self._eta, self._previous_eta = eta, 0.0

    def update(self, value: float) -> float:
        eta = self._eta
        self._eta, self._previous_eta = (eta + self._previous_eta) / 2, eta
        return eta * super().update(value) + (1 - eta) * value


class RunningAverage:
    """Zhang and Hager's average: E+ = rho E + 1, C+ = (rho E C + value) / E+."""

    def __init__(self, rho: float) -> None:
        self._rho = rho
        self._weight = self._average = 0.0

    def update(self, value: float) -> float:
        past = self._rho * self._weight
        self._weight = past + 1
        self._average = (past * self._average + value) / self._weight
        return self._average
