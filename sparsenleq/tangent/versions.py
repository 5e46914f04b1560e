"""What has been compiled from a user's function, kept for as long as the function is the same.

A function has a new version when a value that it reaches has changed, or when it or one of its
helpers has been recompiled.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from numba.core import entrypoints

from sparsenleq.core.digest import Reach

Maker = TypeVar("Maker", bound=Callable[..., Any])


class Version:
    """``reach`` is what the function reaches, and ``made`` is what was derived from it."""

    def __init__(self, reach: Reach) -> None:
        self.reach = reach
        self.made: dict[Any, Any] = {}
        self._compiled: dict[tuple[Any, Any], Any] = {}

    def holds(self, reach: Reach) -> bool:
        """Whether this is still the version. If so, it takes note of what has been compiled."""
        if reach.state != self.reach.state:
            return False
        self.reach = reach
        now = {(f, args): done for f in reach.jitted for args, done in f.overloads.copy().items()}
        before, self._compiled = self._compiled, now
        return all(now.get(key) is done for key, done in before.items())


def version(function: Any) -> Version:
    """The present version of a jitted function."""
    entrypoints.init_all()  # or the first compilation would add other packages' overloads
    known: Version | None = getattr(function, "_sparsenleq_version", None)
    reach = known.reach if known and known.reach.is_closed else Reach(function)
    if known is None or not known.holds(reach):
        if known and getattr(function, "follows_globals", False):
            function.recompile()
        known = function._sparsenleq_version = Version(Reach(function))
        known.holds(known.reach)
    return known


def per_version(make: Maker) -> Maker:
    """As `functools.cache`, for as long as the first argument keeps its version."""

    @wraps(make)
    def cached(function: Any, *args: Any) -> Any:
        made, key = version(function).made, (make, args)
        if key not in made:
            made[key] = make(function, *args)
        return made[key]

    return cast(Maker, cached)
