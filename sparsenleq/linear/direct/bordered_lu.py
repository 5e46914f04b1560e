"""The exact inverse of a bordered matrix, also where its core is singular.

The core is singular at a fold, and for a Neumann problem whose mean a multiplier fixes. Block
elimination then forms x as the small difference of two huge multiples of the null vector. Iterative
refinement restores the digits lost: Govaerts and Pryce, "Block elimination with one refinement
solves bordered linear systems accurately" (1990). It also removes the error of a slight shift,
which the core needs if a pivot is exactly zero or if the null vector drowns the Schur complement of
a wider border. The last resort is a sparse LU of the whole.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.linalg import LinAlgError

from sparsenleq.core.vectors import Space, Vector
from sparsenleq.linear.bordered import BlockElimination, Bordered
from sparsenleq.linear.direct.sparse_lu import Analysis, SparseLU
from sparsenleq.linear.matrices import Matrix
from sparsenleq.linear.operator import Apply

# Of the diagonal. A shift must lie far above rounding and below the core's next eigenvalue.
_SHIFTS = 2.0**-44, 2.0**-30
_HARMLESS = 1e3  # cancellation by this factor needs no refinement
_ACCURATE = 1e-8  # a correction this small leaves an error far smaller still
_ROUNDING = 1e-14  # of the terms of J x; with such a residual, only J's condition limits x
_REFINEMENTS = 8


class BorderedLU:
    """``factorise`` gives the inverse of a core. `solve` raises `LinAlgError` if J is singular."""

    def __init__(self, J: Bordered, factorise: Callable[[Matrix], Apply]) -> None:
        self._J, self._factorise = J, factorise
        self._untried: list[Callable[[BorderedLU], Apply]] = [  # unbound, to make no cycle
            BorderedLU._plain,
            *(partial(BorderedLU._shifted, shift=s) for s in _SHIFTS),
            BorderedLU._whole,
        ]
        self._advance()

    def solve(self, b: Vector, x: Vector) -> None:
        b = b.copy() if np.shares_memory(b, x) else b
        while True:
            try:
                self._solve(b, x)
                return
            except LinAlgError:
                if not self._untried:
                    raise
                self._advance()

    def _advance(self) -> None:
        self._solve: Apply = _singular
        while self._solve is _singular:
            try:
                self._solve = self._untried.pop(0)(self)
            except LinAlgError:
                if not self._untried:
                    raise

    def _plain(self) -> Apply:
        return self._eliminated(self._J.core, _HARMLESS)

    def _shifted(self, shift: float) -> Apply:
        core = self._J.core
        diagonal = core.tocsr().diagonal()
        diagonal[diagonal == 0] = np.abs(diagonal).max() or 1.0
        return self._eliminated(core.shifted(shift * diagonal), 0.0)

    def _whole(self) -> Apply:
        return SparseLU(self._J.tocsr(), Analysis()).solve

    def _eliminated(self, core: Matrix, harmless: float) -> Apply:
        J, n = self._J, core.shape[0]
        blocks = BlockElimination(self._factorise(core), J.B, J.C, J.D)

        def solve(b: Vector, x: Vector) -> None:
            blocks.eliminate(b, x)
            before = _largest(x[:n])
            blocks.substitute(b, x)
            if not before < harmless * _largest(x[:n]) and 0 < _largest(b) < np.inf:
                _refine(J, blocks.solve, b, x)

        return solve


def _refine(J: Bordered, inverse: Apply, b: Vector, x: Vector) -> None:
    r, correction, size = np.empty_like(b), np.empty_like(b), np.inf
    with np.errstate(invalid="ignore", over="ignore"):
        for _ in range(_REFINEMENTS):
            J.apply(x, r)
            inverse(np.subtract(b, r, out=r), correction)
            x += correction
            size, last = _largest(correction), size
            if size <= _ACCURATE * _largest(x) < np.inf:
                return
            if not size < last / 2:
                break
        J.apply(x, r)
        J.apply(x * Space(x.size).random(0), terms := correction)
        if not _largest(b - r) <= min(_ROUNDING * _largest(terms), _largest(b) / 2):
            raise LinAlgError("block elimination is unstable")


def _largest(v: Vector) -> float:
    return float(max(v.max(), -v.min()))


def _singular(b: Vector, x: Vector) -> None:
    raise LinAlgError("the bordered matrix is singular")
