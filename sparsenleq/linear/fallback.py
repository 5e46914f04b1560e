"""Linear solvers in turn: when one does badly, the next takes over."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from sparsenleq.core.clock import Clock
from sparsenleq.core.vectors import Space, Vector, axpy
from sparsenleq.linear.base import Delegating, LinearSolver
from sparsenleq.linear.operator import Apply, Operator, applied

_CHANGED = 0.3  # relative; a preconditioner does about as well on a J that differs by less


class Candidate(NamedTuple):
    make: Callable[[], LinearSolver]
    is_final: bool = False  # whether its result stands even if it misses the tolerance
    is_retried: bool = False  # whether it is so much cheaper than the next that it gets new chances


class Fallback(Delegating):
    """The first of the candidates that has not failed, and that fits in memory.

    A failure may be the fault of one Jacobian, as at a start where a diffusivity vanishes. So it is
    forgotten once J has changed, though each time only after twice as many Jacobians. The change
    is measured along the solution that was missed, in which the weak directions of J prevail.
    """

    def __init__(self, space: Space, clock: Clock, candidates: Sequence[Candidate]) -> None:
        super().__init__(space, clock)
        self._candidates, self._index = candidates, 0
        self._solvers: dict[int, LinearSolver] = {}
        self._failure: _Failure | None = None

    def set_up(self, J: Operator) -> None:
        self._J, self._active = J, None
        if self._index and self._failure and self._failure.is_outdated(J):
            self._index = 0

    def approximate_inverse(self, rebuild: bool) -> Apply | None:
        self._active = self._active or self._prepared()
        return self._active.approximate_inverse(rebuild)

    def _delegate(self, b: Vector, x: Vector, rtol: float, transpose: bool) -> float:
        may_retry = False
        while True:
            try:
                self._active = self._active or self._prepared()
                residual = super()._delegate(b, x, rtol, transpose)
            except MemoryError:
                if self._index + 1 == len(self._candidates):
                    raise
            else:
                if residual <= rtol or self._candidates[self._index].is_final:
                    self._drop(*(self._solvers.keys() - {self._index}))
                    if may_retry:
                        along = x if residual < 1 else self.space.random(13)
                        self._failure = _Failure(self.space, self._J, along, self._failure)
                    return residual
            may_retry |= self._candidates[self._index].is_retried
            self._give_way()

    def close(self) -> None:
        self._drop(*self._solvers)

    def _drop(self, *indices: int) -> None:
        for index in sorted(self._solvers.keys() & indices):
            self._solvers.pop(index).close()

    def _solver(self) -> LinearSolver:
        if self._index not in self._solvers:
            self._solvers[self._index] = self._candidates[self._index].make()
        return self._solvers[self._index]

    def _prepared(self) -> LinearSolver:
        (solver := self._solver()).set_up(self._J)
        return solver

    def _give_way(self) -> None:
        self._active = None
        while True:
            self._drop(self._index)
            self._index += 1
            is_last = self._index + 1 == len(self._candidates)
            if is_last or self._index in self._solvers or self._solver().can_afford(self._J):
                return


class _Failure:
    """Remembers the J on which a candidate failed, by its product with one vector."""

    def __init__(self, space: Space, J: Operator, v: Vector, earlier: "_Failure | None") -> None:
        self._space, self._v, self._product = space, v.copy(), applied(J.apply, v)
        self._wait: float = 2 * earlier._wait if earlier else 1
        self._age = 0

    def is_outdated(self, J: Operator) -> bool:
        self._age += 1
        if self._age < self._wait:
            return False
        space = self._space
        product = applied(J.apply, self._v)
        size = min(space.norm(product), space.norm(self._product))
        return _CHANGED * size < space.norm(axpy(-1.0, self._product, product)) < math.inf
