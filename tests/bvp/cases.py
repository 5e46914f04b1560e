"""Small problems with exact solutions, as arguments of `solve_bvp`."""

import numpy as np
from scipy.optimize import brentq

from tests.bvp.classics import start

POINTS = np.linspace(0, 1, 257)


def zero_ends(ya, yb):
    return [ya[0], yb[0]]


def bratu(load=3.0, height=0.0, nodes=11):
    """y'' + load exp(y) = 0, which has two solutions below a load of 3.5138 and none above."""
    guess = start(0, 1, lambda x: height * np.sin(np.pi * x), 0, nodes=nodes)
    return {"fun": lambda x, y: (y[1], -load * np.exp(y[0])), "bc": zero_ends} | guess


def bratu_exact(x, load=3.0, upper=False):
    fold = 4.7987
    bracket = (fold, 50) if upper else (0, fold)
    theta = brentq(lambda t: t - np.sqrt(2 * load) * np.cosh(t / 4), *bracket, xtol=1e-15)
    return -2 * np.log(np.cosh((x - 0.5) * theta / 2) / np.cosh(theta / 4))


def layer(width, nodes=11):
    """A boundary layer, y = exp(-x / width)."""
    return {
        "fun": lambda x, y: (y[1], y[0] / width**2),
        "bc": lambda a, b: [a[0] - 1, b[0] - np.exp(-1 / width)],
    } | start(0, 1, 0, 0, nodes=nodes)


def string():
    """y'' + p^2 y = 0 with y'(0) = p, from a guess near y = sin(2 pi x), p = 2 pi."""
    guess = start(0, 1, lambda x: np.sin(6 * x), lambda x: 6 * np.cos(6 * x))
    return {
        "fun": lambda x, y, p: (y[1], -(p[0] ** 2) * y[0]),
        "bc": lambda a, b, p: [a[0], b[0], a[1] - p[0]],
        "p": np.array([6.0]),
    } | guess


def string_fun_jac(x, y, p):
    zero = 0 * x
    return [[zero, zero + 1], [zero - p[0] ** 2, zero]], [[zero], [-2 * p[0] * y[0]]]


def string_bc_jac(a, b, p):
    return [[1, 0], [0, 0], [0, 1]], [[0, 0], [1, 0], [0, 0]], [[0], [0], [-1]]


def emden():
    """y'' + 2 y' / x + y^5 = 0, with y = (1 + x^2 / 3)^(-1/2)."""
    return {
        "fun": lambda x, y: (y[1], -(y[0] ** 5)),
        "bc": lambda a, b: [a[1], b[0] - 0.75**0.5],
        "S": np.array([[0.0, 0.0], [0.0, -2.0]]),
    } | start(0, 1, 0.9, 0.1)


def error(result, exact):
    """The largest error of the first component on [0, 1], between the nodes too."""
    assert result.success, result.message
    x = np.union1d(result.x, POINTS)
    return np.abs(result.sol(x)[0] - exact(x)).max()


def counted(function, calls):
    def wrapper(*args):
        calls.append(np.size(args[0]))
        return function(*args)

    return wrapper
