"""The eigenvalues at one point of a branch after another."""

import numpy as np
from numpy.linalg import LinAlgError
from scipy import sparse
from scipy.sparse.linalg import ArpackError

from sparsenleq.model.iterate import Iterate
from sparsenleq.model.linear_model import Model
from sparsenleq.stability.pencil import Eigenvalues, Pencil
from sparsenleq.stability.search import rightmost
from sparsenleq.status import Status, Stop

_SMALL = 256  # unknowns; all their eigenvalues cost about as much as a search for some
_ROUGH, _ACCURATE = 1e-3, 1e-8  # relative errors: for a sign, and for a Hopf point
_DOUBTFUL = 16 * _ROUGH  # of an eigenvalue; a rough real part below this may have either sign
_NEUTRAL = 1e-7  # of an eigenvalue; the errors in J may cause a real part below this
_FAILED = "That was in the search for the eigenvalues that decide stability."


def count_unstable(values: Eigenvalues) -> int:
    return int((values.real > _NEUTRAL * np.abs(values)).sum())


class Spectrum:
    """That of the model's Jacobian, wherever the point has moved to. Close it in the end."""

    def __init__(self, point: Iterate, model: Model, M: sparse.csr_array) -> None:
        self._point, self._model, self._M = point, model, M
        self._shifted, self._last = model.owner.another_solver(), 0

    def close(self) -> None:
        self._shifted.close()

    def unstable(self) -> int:
        """How many eigenvalues have a positive real part.

        If J is far from normal, a rough eigenvalue can be far from any true one. So a count that
        has changed is checked.
        """
        pencil = self._pencil()
        if pencil.is_surely_stable():
            self._last = 0
            return 0
        values = self._search(pencil, _ROUGH)
        is_doubtful = (np.abs(values.real) < _DOUBTFUL * np.abs(values)).any()
        if pencil.space.n > _SMALL and (is_doubtful or count_unstable(values) != self._last):
            values = self._search(pencil, _ACCURATE)
        self._last = count_unstable(values)
        return self._last

    def eigenvalues(self) -> Eigenvalues:
        """The unstable ones and some others, from right to left."""
        values = self._search(self._pencil(), _ACCURATE)
        return values[np.argsort(-values.real, kind="stable")]

    def _pencil(self) -> Pencil:
        return Pencil(self._point, self._model, self._M, self._shifted)

    def _search(self, pencil: Pencil, tol: float) -> Eigenvalues:
        try:
            return pencil.all_eigenvalues() if pencil.space.n <= _SMALL else rightmost(pencil, tol)
        except (LinAlgError, ArpackError):
            raise Stop(Status.LINEAR_SOLVER, _FAILED) from None
