"""The points of a branch so far, as the callback, the progress lines and the result report them."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from sparsenleq.branch import Bifurcation, Branch, Fold, Junction
from sparsenleq.core.vectors import Vector
from sparsenleq.reporting.verbose import Progress
from sparsenleq.residual.options import Options
from sparsenleq.residual.user import UserResidual
from sparsenleq.stability.search import MOST
from sparsenleq.status import MESSAGES, Status, Stop

_HEADER = " point                p    max |x|   calls   seconds"
_MOST_POINTS = 10_000  # without max_iter; a branch may wind for ever within the span

_MESSAGES = MESSAGES | {
    Status.MAX_ITER: "The limit on the number of points was reached. Raise max_iter.",
    Status.MAX_TIME: "The time limit was reached. Raise max_time.",
    Status.CALLBACK: "The callback stopped the continuation.",
    Status.DIVERGED: "The branch runs off to infinity: x grows, and p has come to rest.",
    Status.DOMAIN_ERROR: "The branch leaves the domain of F (NaN, infinity or an error).",
    Status.ACTIVE_BOUND: "The branch leaves the bounds.",
    Status.STALLED: (
        "No step along the branch succeeds, however short. It may end here, or have a cusp or a "
        "jump. Check that F is smooth, and that any derivatives given match it."
    ),
}


class Logbook:
    """``options`` are the user's own, whose ``max_iter``, ``callback`` and ``verbose`` act here."""

    def __init__(
        self,
        user: UserResidual,
        options: Options,
        keep: Callable[[Any], Any] | None,
        stability: bool,
    ) -> None:
        self._user, self._callback, self._keep = user, options.callback, keep
        self._limit = _MOST_POINTS if options.max_iter is None else options.max_iter
        self._p: list[float] = []
        self._x: list[Any] = []
        self._folds: list[Fold] = []
        self._bifurcations: list[Bifurcation] = []
        self._unstable: list[int] | None = [] if stability else None
        self._progress = Progress(options.verbose and user.space.rank == 0)
        self._progress.note(_HEADER)

    def check_limit(self) -> None:
        if len(self._p) >= self._limit:
            raise Stop(Status.MAX_ITER)

    def point(self, x: Vector, p: float, unstable: int) -> None:
        """Note a root. Raises `Stop` if the callback asks for that."""
        user = self._user
        self._x.append(self._kept(x))
        self._p.append(p)
        if self._unstable is not None:
            self._unstable.append(unstable)
        self._line(str(len(self._p)), x, p)
        if self._callback is not None:
            counts = {"nit": len(self._p), "nfev": user.nfev, "time": user.clock.elapsed()}
            root = user.layout.shaped(x.copy())
            found = {"folds": self._folds.copy(), "bifurcations": self._bifurcations.copy()}
            judged = None if self._unstable is None else unstable
            state = OptimizeResult(x=root, p=p, unstable=judged, **found, **counts)
            if user.space.any(user.jointly(lambda: self._asks_to_stop(state))):
                raise Stop(Status.CALLBACK)

    def _asks_to_stop(self, state: OptimizeResult) -> bool:
        assert self._callback is not None
        try:
            self._callback(state)
        except StopIteration:
            return True
        return False

    def fold(self, x: Vector, p: float) -> None:
        self._folds.append(Fold(float(p), self._kept(x), len(self._p) - 1))
        self._line("fold", x, p)

    def bifurcation(self, x: Vector, p: float, frequency: float, junction: Junction | None) -> None:
        """Note a branch point, or without a ``junction`` a Hopf point."""
        kind, after = "hopf" if junction is None else "branch", len(self._p) - 1
        where = float(p), self._kept(x), kind, after, float(frequency)
        self._bifurcations.append(Bifurcation(*where, len(self._folds), junction))
        self._line(kind, x, p)

    def _kept(self, x: Vector) -> Any:
        root, keep = self._user.layout.shaped(x.copy()), self._keep
        # A copy, since a slice would keep the whole root alive.
        return root if keep is None else self._user.jointly(lambda: np.array(keep(root))[()])

    def _line(self, label: str, x: Vector, p: float) -> None:
        user = self._user
        size, time = user.space.max_norm(x), user.clock.elapsed()
        self._progress.note(f"{label:>6} {p:16.9g} {size:10.3e} {user.nfev:7d} {time:9.3f}")

    def branch(self, stop: Stop) -> Branch:
        user, message = self._user, f"{_MESSAGES[stop.status]} {stop.detail}".rstrip()
        if stop.status is Status.DOMAIN_ERROR and (error := user.domain_error) is not None:
            message += f" There fun raised {type(error).__name__}: {error}"
        if stop.status < 0 and self._p:
            message += f" The last root is at p = {self._p[-1]:.9g}."
        if max(self._unstable or [0]) >= MOST:
            message += f" Where {MOST} or more eigenvalues are unstable, there may be more."
        return self._finish(stop.status, message)

    def no_branch(self, status: Status, reason: str) -> Branch:
        return self._finish(status, f"No root was found at the first p of the span. {reason}")

    def _finish(self, status: Status, message: str) -> Branch:
        user = self._user
        self._progress.note(message)
        shape = user.layout.shape if self._keep is None else ()
        if len({np.shape(x) for x in self._x}) > 1:
            x = np.fromiter(self._x, object)
        else:
            x = np.array(self._x) if self._x else np.empty((0, *shape))
        unstable = None if self._unstable is None else np.array(self._unstable, int)
        counts = user.nfev, user.njev
        return Branch(
            np.array(self._p),
            x,
            self._folds,
            status,
            message,
            *counts,
            self._bifurcations,
            unstable,
        )
