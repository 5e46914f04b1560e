"""What `solve_bvp` returns. Pickles name this module, so it never moves."""

from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult

from sparsenleq.result import new_axes

_PLOTTED = 1000  # evenly spaced points beside the nodes, so that long intervals show as curves


class BVPResult(OptimizeResult):
    """The outcome of `solve_bvp`, with the fields of SciPy's.

    Attributes
    ----------
    sol : scipy.interpolate.PPoly
        The solution as a cubic spline with a continuous derivative. ``sol(x)`` has shape
        (n, len(x)), and ``sol(x, 1)`` is its derivative.
    p : ndarray or None
        The unknown parameters, if there are any.
    x : ndarray, shape (m,)
        The last mesh.
    y, yp : ndarray, shape (n, m)
        The solution and its derivative at the nodes.
    rms_residuals : ndarray, shape (m - 1,)
        For each interval, the residual that ``tol`` bounds.
    niter : int
        The number of attempts to solve on a mesh.
    status : int
        0 for success; 1 if the mesh would exceed ``max_nodes``, or what memory or rounding allows;
        2 if the collocation equations are singular or have no solution in reach; 3 if ``bc_tol``
        cannot be met.
    message : str
        The reason in words, with what to try next.
    success : bool
        Whether ``status`` is 0.
    """

    def plot(self, ax: Any = None, components: Any = None) -> Any:
        """Draw the solution against x. Needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, in a new figure.
        components : int or sequence of int, optional
            The rows of y to draw; by default, all. A complex one gives two curves.

        Returns
        -------
        matplotlib.axes.Axes
        """
        ax = new_axes() if ax is None else ax
        x = np.union1d(self.x, np.linspace(self.x[0], self.x[-1], _PLOTTED))
        y = self.sol(x)
        for i in range(len(y)) if components is None else np.atleast_1d(components):
            if np.iscomplexobj(y):
                ax.plot(x, y[i].real, label=f"Re y[{i}]")
                ax.plot(x, y[i].imag, "--", label=f"Im y[{i}]")
            else:
                ax.plot(x, y[i], label=f"y[{i}]")
        ax.set(xlabel="x")
        ax.legend()
        return ax
