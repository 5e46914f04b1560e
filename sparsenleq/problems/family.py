"""How a system is declared: a decorator on its residual gives all that goes with it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from sparsenleq.core.jit import Function, exact
from sparsenleq.problems.problem import Check, Problem, Vector
from sparsenleq.problems.sizes import Sizes, at_least
from sparsenleq.problems.structure import Structure

# A vector of any length: one value, a cycle of values, or a function of the length.
Recipe = float | tuple[float, ...] | Callable[[int], Vector]


@dataclass(frozen=True)
class Definition:
    """A system at every size that it can take; ``n`` is the default."""

    name: str
    description: str
    fun: Callable[..., None]
    structure: Structure
    start: Recipe
    root: Recipe | None = None
    symmetric: bool = False
    n: int = 100
    sizes: Sizes = at_least(1)  # noqa: RUF009 (immutable)
    args: Callable[[int], tuple[Any, ...]] | None = None
    check: Callable[[int], Check | None] | None = None

    def at_size(self, n: int) -> Problem:
        return Problem(
            name=self.name,
            description=self.description,
            fun=self.fun,
            x0=_vector(self.start, n),
            args=self.args(n) if self.args else (),
            n=n,
            bandwidth=self.structure.band(n),
            symmetric=self.symmetric,
            check=self.check(n) if self.check else None,
            _build_sparsity=lambda: self.structure.pattern(n),
            _build_solution=lambda: None if self.root is None else _vector(self.root, n),
        )


class Family(dict[str, Definition]):
    """The systems of one module, by name."""

    def add(
        self, name: str, description: str, structure: Structure, **fields: Any
    ) -> Callable[[Function], Function]:
        """Declare the decorated residual as a system. The keywords are those of `Definition`."""

        def declare(fun: Function) -> Function:
            self[name] = Definition(name, description, fun, structure, **fields)
            return fun

        return declare


def _vector(recipe: Recipe, n: int) -> Vector:
    if callable(recipe):
        return recipe(n)
    cycle = np.array(recipe, dtype=np.float64, ndmin=1)
    return np.tile(cycle, -(-n // cycle.size))[:n]


def mesh(n: int) -> Vector:
    """Return the n interior points of the uniform mesh on [0, 1]."""
    return np.arange(1.0, n + 1) / (n + 1)


def parabola(n: int) -> Vector:
    """Return t (t - 1) on the mesh."""
    t = mesh(n)
    return t * (t - 1)


@exact
def at(x: Vector, i: int, outside: float) -> float:
    """Return x[i], or ``outside`` beyond either end."""
    return x[i] if 0 <= i < x.size else outside
