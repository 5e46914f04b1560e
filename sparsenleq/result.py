"""What a solve returns."""

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult

from sparsenleq.status import Status


class Record(NamedTuple):
    """One iteration in ``Result.history``. Counts and time run from the start of the solve."""

    nit: int
    method: str
    residual: float  # Euclidean norm
    step: float  # maximum norm
    radius: float | None
    length: float | None
    inner_iterations: int
    nfev: int
    time: float


class Attempt(NamedTuple):
    """One method's turn in ``Result.attempts``."""

    method: str
    status: Status
    nit: int
    residual: float  # the smallest Euclidean norm that it reached


def describe(method: str, *tools: str | None) -> str:
    """A method with the structure, linear solver and preconditioner that it used."""
    labels = ("Jacobian", "solver", "preconditioner")
    return "; ".join([method, *(f"{k}: {v}" for k, v in zip(labels, tools, strict=True) if v)])


def new_axes() -> Any:
    """The axes of a new figure. matplotlib is optional, so it is imported only here."""
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError('plotting needs matplotlib, the extra "plot"') from error
    return pyplot.subplots(layout="constrained")[1]


class Result(OptimizeResult):
    """The outcome of a solve: a `scipy.optimize.OptimizeResult`.

    Attributes
    ----------
    x : ndarray
        The root, in the shape of ``x0``. On failure, the best point reached.
    fun : ndarray
        F(x), in the same shape.
    success : bool
        Whether x is a root.
    is_unique : bool or None
        False if x is one of a family of roots, and True if no other root is near it. None where
        that was not examined: after a failure, with ``ftol``, or if F(x0) is exactly zero.
    status : Status
        Why the solve ended.
    message : str
        The same in words, with what to try next.
    nit, nfev, njev, inner_iterations : int
        Accepted steps; calls of ``fun``, differences and probes included; Jacobians, given or
        differenced; and Krylov iterations.
    method : str
        The method that reached x.
    attempts : list
        A record (``method``, ``status``, ``nit``, ``residual``) for each turn of a method.
    structure, linear_solver, preconditioner : str or None
        What was last used, such as ``"banded (1, 1)"``, ``"cg"`` and ``"amg"``. The
        preconditioner ``"lu"`` is a sparse LU that ``"auto"`` has chosen.
    history : list
        A record for each iteration: ``nit``, ``method``, ``residual`` (Euclidean norm), ``step``
        (maximum norm), ``radius``, ``length``, and the running totals ``inner_iterations``,
        ``nfev`` and ``time``.
    times : dict
        Seconds spent on ``"residual"``, ``"jacobian"``, ``"linear solver"`` and ``"other"``.
        With `rows` or ``derivatives="exact"``, ``"compilation"`` is counted apart.
    """

    def __missing__(self, name: str) -> None:
        if name != "is_unique":  # a result that was pickled by an earlier release lacks it
            raise KeyError(name)

    def __repr__(self) -> str:
        if "status" not in self:
            return super().__repr__()
        entries = np.array2string(
            np.ravel(self.x), precision=8, threshold=6, edgeitems=2, max_line_width=200
        )
        tools = (self.method, self.structure, self.linear_solver, self.preconditioner)
        lines = {
            "success": f"{self.success} ({self.status.name})",
            "message": self.message,
            "x": f"{entries}, shape {np.shape(self.x)}",
            "max |F|": f"{np.abs(self.fun).max():.2e}",
            "using": describe(*tools),
            "work": f"{self.nit} iterations, {self.nfev} residuals, {self.njev} Jacobians, "
            f"{self.inner_iterations} inner iterations, {sum(self.times.values()):.3g} s",
        }
        if len(self.attempts) > 1:
            lines["tried"] = ", ".join(dict.fromkeys(attempt.method for attempt in self.attempts))
        return "\n".join(f"{name:>8}: {text}" for name, text in lines.items())

    def plot(self, ax: Any = None) -> Any:
        """Draw the residual and the step against the iteration. Needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        ax = new_axes() if ax is None else ax
        for field, label, style in (
            ("residual", "residual, Euclidean norm", "o-"),
            ("step", "step, maximum norm", "s--"),
        ):
            shown = [record for record in self.history if 0 < getattr(record, field) < np.inf]
            values = [getattr(record, field) for record in shown]
            ax.semilogy([record.nit for record in shown], values, style, label=label, markersize=4)
        for method, turn in groupby(self.history, lambda record: record.method):
            if len(self.attempts) > 1:
                start, where = next(turn).nit, ax.get_xaxis_transform()
                ax.axvline(start - 0.5, color="0.7", linewidth=0.8)
                ax.text(start, 0.02, method, transform=where, rotation=90, color="0.4")
        outcome = "Solved" if self.success else "Not solved"
        ax.set(xlabel="iteration", title=f"{outcome} by {self.method} ({self.status.name})")
        ax.xaxis.get_major_locator().set_params(integer=True)
        ax.legend()
        return ax
