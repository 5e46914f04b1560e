"""The numbers of unknowns that a system can take."""

import sys
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Sizes:
    """The increasing sequence of ``unknowns(m)`` for m in ``steps``, and the rule in words."""

    rule: str
    steps: Sequence[int]
    unknowns: Callable[[int], int] = int

    def nearest(self, n: int) -> list[int]:
        """Return [n] if n is valid, and otherwise the valid sizes on either side of it."""
        k = bisect_left(self.steps, n, key=self.unknowns)
        around = [self.unknowns(m) for m in self.steps[max(k - 1, 0) : k + 1]]
        return [n] if n in around else around


def at_least(smallest: int) -> Sizes:
    return Sizes(f"n >= {smallest}", range(smallest, sys.maxsize))


def multiples(factor: int, smallest: int = 0) -> Sizes:
    smallest = max(smallest, factor)
    return Sizes(f"a multiple of {factor}, n >= {smallest}", range(smallest, sys.maxsize, factor))


def only(*sizes: int) -> Sizes:
    return Sizes("n = " + " or ".join(map(str, sizes)), sizes)


def grid(dimensions: int, fields: int = 1, smallest_side: int = 1) -> Sizes:
    count = f"m^{dimensions}" if fields == 1 else f"{fields} m^{dimensions}"
    return Sizes(
        f"n = {count} for a grid of m >= {smallest_side} points a side",
        range(smallest_side, sys.maxsize),
        lambda m: fields * m**dimensions,
    )
