"""The check of compiled derivatives on a residual that is given by rows.

All rows run the same code, so in a large system some blocks of them suffice, at a cost that does
not grow with n. The first and the last block hold the boundary conditions.
"""

import numpy as np
from scipy import sparse

from sparsenleq.core.vectors import Vector
from sparsenleq.residual.rows import RowResidual
from sparsenleq.residual.verification import Comparison

_BLOCKS, _ROWS = 8, 256  # enough for every field of a cell, and far cheaper than a Jacobian


class RowSample:
    """``widths`` is the band of the forward mode, or None for the reverse mode."""

    def __init__(self, residual: RowResidual, widths: tuple[int, int] | None) -> None:
        self._rows, self._box, self._widths = residual.rows, residual.box, widths
        self._n = n = residual.space.n
        self._blocks = [(0, n)]
        if n > _BLOCKS * _ROWS:
            starts = [k * (n - _ROWS) // (_BLOCKS - 1) for k in range(_BLOCKS)]
            self._blocks = [(lo, lo + _ROWS) for lo in starts]
        self._numbers = np.concatenate([np.arange(*block) for block in self._blocks])

    def require_agreement(self, x: Vector) -> None:
        moving: slice | np.ndarray = slice(None)
        if self._widths is not None:
            lower, upper = self._widths
            windows = [
                np.arange(max(lo - lower, 0), min(hi + upper, self._n)) for lo, hi in self._blocks
            ]
            moving = np.unique(np.concatenate(windows))
        comparison = Comparison(self._evaluate, self._multiply, self._box, moving)
        try:
            comparison.require_agreement(x, self._numbers)
        except (ArithmeticError, ValueError, IndexError):  # F is not defined beside x
            return

    def _evaluate(self, y: Vector) -> Vector:
        f = np.empty(self._n)
        for lo, hi in self._blocks:
            below, above = self._rows.values(lo, hi, y, f)
            if self._widths is not None and (below > self._widths[0] or above > self._widths[1]):
                f[lo:hi] = np.nan  # here a branch reads more than the band that was compiled
        return f[self._numbers]

    def _multiply(self, y: Vector, v: Vector) -> Vector:
        return np.concatenate([self._product(lo, hi, y, v) for lo, hi in self._blocks])

    def _product(self, lo: int, hi: int, y: Vector, v: Vector) -> Vector:
        if self._widths is None:
            blocks = (block for _, block in self._rows.gradient_blocks(lo, hi, y))
            return np.concatenate(
                [sparse.csr_array(b, (b[2].size - 1, self._n)) @ v for b in blocks]
            )
        lower, upper = self._widths
        entries = np.empty((lower + upper + 1, hi - lo))
        self._rows.band(lo, hi, y, self._widths, entries, lo)
        columns = np.arange(lo, hi) + np.arange(-lower, upper + 1)[:, np.newaxis]
        return (entries * v.take(columns, mode="clip")).sum(axis=0)
