"""A problem, and what is expected of its solve."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import numpy as np

import sparsenleq as snl


@dataclass
class Case:
    fun: Callable
    x0: np.ndarray
    right: Callable | None = None  # right(x): is x a wanted root? None if there is no root.
    keywords: dict = field(default_factory=dict)  # of `solve`
    root: Callable | None = None  # root() is what the error in x is measured from
    fields: int = 1  # that lie side by side in x; each is measured by its largest entry

    band: tuple | None = None  # given to the textbook loops, which run only if there is one
    order: np.ndarray | None = None  # of unknowns and rows in which J has that band
    wants_textbook_root: bool = False  # `right` accepts any root, and the loops' one is wanted

    may_fail: bool = False  # a failure will do, though there is a root
    raises: type | None = None  # the error that the input deserves
    most: dict = field(default_factory=dict)  # limits on entries of the result, such as "nfev"
    check: Callable | None = None  # check(result) returns a further fault in words, or None

    max_time: float = 15.0
    run: Callable | None = None  # run(max_time) takes the place of the plain call

    def solve(self):
        if self.run:
            return self.run(self.max_time)
        return snl.solve(self.fun, self.x0, max_time=self.max_time, **self.keywords)

    def residual(self, x):
        """F as a flat array, for a flat x, however `fun` is to be called."""
        x, args = np.array(x).reshape(np.shape(self.x0)), self.keywords.get("args", ())
        if self.keywords.get("inplace"):
            self.fun(x, out := np.empty_like(x), *args)
            return out.ravel()
        return np.ravel(self.fun(x, *args))

    def error(self, x, root):
        """The largest error in any field, relative to that field's size unless it is zero."""
        x, root = (np.reshape(v, (-1, self.fields)) for v in (x, root))
        size = abs(root).max(0)
        return float((abs(x - root).max(0) / np.where(size > 0, size, 1)).max())


def with_root(fun, x0, root, rtol=1e-6, atol=0.0, **more):
    """A case that is judged entry by entry against root()."""
    root = cache(root)
    return Case(fun, x0, lambda x: np.allclose(x, root(), rtol, atol), root=root, **more)
