"""What `continuation` returns."""

from collections.abc import Callable
from dataclasses import dataclass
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
    """

    p: NDArray[np.float64]
    x: NDArray[Any]
    folds: list[Fold]
    status: Status
    message: str
    nfev: int
    njev: int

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
            "work": f"{self.nfev} residuals, {self.njev} Jacobians",
        }
        return "\n".join(f"{name:>8}: {text}" for name, text in lines.items())

    def plot(self, ax: Any = None, measure: Callable[[Any], float] | None = None) -> Any:
        """Draw the branch against p, and mark its folds. Needs matplotlib.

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
        places = [fold.after + 1 for fold in self.folds]
        turns, heights = [fold.p for fold in self.folds], [measure(fold.x) for fold in self.folds]
        curve = np.insert(np.array([measure(x) for x in self.x], float), places, heights)
        ax.plot(np.insert(self.p, places, turns), curve, ".-", label="roots")
        if self.folds:
            ax.plot(turns, heights, "o", label="folds")
            ax.legend()
        ax.set(xlabel="p", ylabel=label)
        return ax
