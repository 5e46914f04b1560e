"""What `continuation` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sparsenleq.result import new_axes
from sparsenleq.status import Status


class Fold(NamedTuple):
    """A turning point. It lies between the points ``after`` and ``after + 1`` of its branch."""

    p: float
    x: Any
    after: int


class Junction(NamedTuple):
    """What it takes to leave a branch point: the whole root, the tangent, and the units there."""

    x: NDArray[np.float64]
    p: float
    dx: NDArray[np.float64]
    dp: float
    sizes: NDArray[np.float64]
    unit: float
    layout: tuple[tuple[int, ...], bool]  # the shape of x0, and whether it is complex


@dataclass(frozen=True, eq=False)
class Bifurcation:
    """A branch point or a Hopf point, between the points ``after`` and ``after + 1``."""

    p: float
    x: Any
    kind: str
    after: int
    frequency: float
    _folds_before: int = field(repr=False)
    _junction: Junction | None = field(repr=False)


@dataclass(frozen=True, repr=False, eq=False)
class Branch:
    """A curve of roots, in the order met.

    Attributes
    ----------
    p : ndarray
        The parameter at each point.
    x : ndarray
        ``x[k]`` is the root at ``p[k]``, in the shape of ``x0``; or what ``keep`` made of it.
    folds : list
        The turning points, each with ``p``, ``x`` (as above), and ``after``, the index of the last
        point before it. They are not among the points, since the Jacobian is singular there.
    status : Status
        Why the branch ends. The points are roots whatever it is.
    message : str
        The same in words.
    nfev, njev : int
        Calls of ``fun``, and Jacobians.
    bifurcations : list
        In the order met, each with ``p``, ``x``, ``after`` and ``kind``. That is ``"branch"`` where
        another branch crosses this one, or ``"hopf"`` where an oscillation sets in, whose angular
        ``frequency`` is given too. Hopf points are sought only with ``stability=True``.
    unstable : ndarray or None
        With ``stability=True``, how many eigenvalues have a positive real part at each point.
    """

    p: NDArray[np.float64]
    x: NDArray[Any]
    folds: list[Fold]
    status: Status
    message: str
    nfev: int
    njev: int
    bifurcations: list[Bifurcation] = field(default_factory=list)
    unstable: NDArray[np.int_] | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle may be older than the last two fields."""
        self.__dict__.update({"bifurcations": [], "unstable": None} | state)

    @property
    def success(self) -> bool:
        """Whether the branch was followed to an end of the span, or all the way round."""
        return self.status > 0

    def __repr__(self) -> str:
        extent = f", from p = {self.p[0]:.9g} to {self.p[-1]:.9g}" if self.p.size else ""
        lines = {
            "success": f"{self.success} ({self.status.name})",
            "message": self.message,
            "points": f"{self.p.size}{extent}",
            "folds": ", ".join(f"p = {fold.p:.9g}" for fold in self.folds) or "none",
        }
        for kind in "branch", "hopf":
            if found := [f"p = {b.p:.9g}" for b in self.bifurcations if b.kind == kind]:
                lines[kind] = ", ".join(found)
        if self.unstable is not None:
            lines["stable"] = f"{np.count_nonzero(self.unstable == 0)} of the points"
        lines["work"] = f"{self.nfev} residuals, {self.njev} Jacobians"
        return "\n".join(f"{name:>8}: {text}" for name, text in lines.items())

    def plot(self, ax: Any = None, measure: Callable[[Any], float] | None = None) -> Any:
        """Draw the branch against p, and mark its folds and bifurcations. Needs matplotlib.

        Stable parts are solid, and unstable ones dashed.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        measure : callable, optional
            The height of ``x[k]``. By default it is max |x|, or x itself if that is one number.

        Returns
        -------
        matplotlib.axes.Axes
        """
        ax = new_axes() if ax is None else ax
        label = ""
        if measure is None:
            is_number = self.x.size == self.p.size and not np.iscomplexobj(self.x)
            measure, label = (np.max, "x") if is_number else (lambda x: np.abs(x).max(), "max |x|")
        p, heights, is_unstable = self._polyline(measure)
        start, colour = 0, None
        for is_dashed, pieces in groupby(is_unstable):
            part = slice(start, (start := start + len(list(pieces))) + 1)
            style = ".-" if self.unstable is None else "--" if is_dashed else "-"
            colour = ax.plot(p[part], heights[part], style, color=colour)[0].get_color()
        if colour is None:
            ax.plot(p, heights, ".")
        marks: list[tuple[str, str, list[Any]]] = [
            ("fold", "o", self.folds),
            ("branch point", "s", [b for b in self.bifurcations if b.kind == "branch"]),
            ("Hopf point", "^", [b for b in self.bifurcations if b.kind == "hopf"]),
        ]
        for name, marker, points in marks:
            if points:
                is_named = name in ax.get_legend_handles_labels()[1]
                where = [point.p for point in points], [measure(point.x) for point in points]
                ax.plot(*where, "k" + marker, label=None if is_named else name)
                ax.legend()
        ax.set(xlabel="p", ylabel=label)
        return ax

    def _polyline(self, measure: Callable[[Any], float]) -> tuple[Any, Any, list[bool]]:
        """All the points in order, the special ones too, and whether each piece is unstable."""
        counts = np.zeros(self.p.size) if self.unstable is None else self.unstable
        rows = [((k, -1, 0), p, self.x[k], counts[k]) for k, p in enumerate(self.p)]
        rows += [((f.after, k, 1), f.p, f.x, np.nan) for k, f in enumerate(self.folds)]
        rows += [((b.after, b._folds_before, 0), b.p, b.x, np.nan) for b in self.bifurcations]
        rows.sort(key=lambda row: row[0])
        counts = np.array([row[3] for row in rows], float)
        is_stable = np.fmax(counts[:-1], counts[1:]) == 0
        is_unstable = ~is_stable & (self.unstable is not None)
        return [row[1] for row in rows], [measure(row[2]) for row in rows], is_unstable.tolist()
