"""The five radius rules compared by Esmaeili and Kimiaei (2014).

All lengths and residual norms are in the caller's unit: 1 as published, and ||F(x0)|| by default.
"""

from sparsenleq.globalization.nonmonotone import BlendedMaximum


class Rule:
    """Halves the radius until the ratio of actual to predicted reduction reaches 1e-6."""

    threshold = 1e-6

    def first(self, norm: float) -> float:
        """The first radius to try at a new iterate."""
        raise NotImplementedError

    def reference(self, norm: float) -> float:
        """The value of ||F|| from which the actual reduction is measured."""
        return norm

    def rejected(self, radius: float, length: float) -> float:
        """The radius to try after a step of this length has failed."""
        return radius / 2

    def accepted(self, radius: float, ratio: float) -> None:
        self._radius = radius


class NATR(Rule):
    """The paper's own: the larger of the last radius and a nonmonotone blend of recent ||F||."""

    def __init__(self) -> None:
        self._radius, self._blend = 1.0, BlendedMaximum(10)

    def first(self, norm: float) -> float:
        return max(self._blend.update(norm), self._radius)


class ATRZ(Rule):
    """Zhang and Wang's."""

    def first(self, norm: float) -> float:
        return float(norm**0.6)


class ATRF(Rule):
    """Fan and Pan's."""

    def first(self, norm: float) -> float:
        return 100 * norm


class TTR(Rule):
    """The traditional rule: the radius carries over, and triples after a very good step."""

    threshold = 0.1

    def __init__(self) -> None:
        self._radius = 1.0

    def first(self, norm: float) -> float:
        return self._radius

    def rejected(self, radius: float, length: float) -> float:
        return length / 4

    def accepted(self, radius: float, ratio: float) -> None:
        self._radius = min(3 * radius, 1e100) if ratio >= 0.9 else radius


class NTR(TTR):
    """The traditional rule, with the reduction measured from a nonmonotone blend of ||F||^2."""

    def __init__(self) -> None:
        super().__init__()
        self._blend = BlendedMaximum(10)

    def reference(self, norm: float) -> float:
        return float(self._blend.update(norm * norm) ** 0.5)


RULES: dict[str, type[Rule]] = {"natr": NATR, "ttr": TTR, "ntr": NTR, "atrz": ATRZ, "atrf": ATRF}
