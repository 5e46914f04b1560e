"""The Cash-Mazzia problems as arguments of `solve_bvp`, and the error of its result."""

import numpy as np


def arguments(problem, e, nodes=11):
    """``fun``, ``bc``, ``x`` and ``y`` for one value of a problem's parameter."""
    left, right = problem.left(e).items(), problem.right(e).items()

    def bc(ya, yb):
        return np.array([ya[k] - v for k, v in left] + [yb[k] - v for k, v in right])

    x = np.linspace(*problem.span, nodes)
    return lambda x, y: np.array(problem.f(x, y, e)), bc, x, problem.start(x, e).T


def error(problem, e, result):
    x = np.union1d(result.x, np.linspace(*problem.span, 2001))
    exact = problem.exact(x, e)
    return np.abs(result.sol(x)[0] - exact).max() / np.abs(exact).max()
