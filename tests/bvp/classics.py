"""Problems from applications, each with one number that is known without a solver of this kind."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.integrate import solve_ivp
from scipy.optimize import brentq


class Classic(NamedTuple):
    arguments: dict
    measure: object  # of the result
    truth: object  # a function that gives the right value


def start(a, b, *fields, nodes=11):
    x = np.linspace(a, b, nodes)
    return {"x": x, "y": np.array([f(x) if callable(f) else f + 0 * x for f in fields])}


def blasius():
    """The wall shear of a flat plate's boundary layer."""
    problem = {
        "fun": lambda x, y: np.array([y[1], y[2], -y[0] * y[2] / 2]),
        "bc": lambda a, b: [a[0], a[1], b[1] - 1],
    }
    return Classic(problem | start(0, 20, 0, 0, 0), lambda r: r.y[2, 0], lambda: 0.332057336215)


def rotating_disk():
    """Von Karman's flow: F, F', G, G', H."""

    def fun(x, y):
        F, dF, G, dG, H = y
        return dF, F * F - G * G + H * dF, dG, 2 * F * G + H * dG, -2 * F

    problem = {"fun": fun, "bc": lambda a, b: [a[0], a[2] - 1, a[4], b[0], b[2]]}
    guess = start(0, 30, 0, 0, 0, 0, -0.9)  # with inflow; the cut-off domain has a second flow
    return Classic(problem | guess, lambda r: r.y[1, 0], lambda: 0.510232619)


def double_layer(potential=16.0):
    """Poisson-Boltzmann at a wall, whose charge Grahame's equation gives."""
    problem = {
        "fun": lambda x, y: (y[1], np.sinh(y[0])),
        "bc": lambda a, b: [a[0] - potential, b[0]],
    }
    return Classic(
        problem | start(0, 30, 0, 0), lambda r: r.y[1, 0], lambda: -2 * np.sinh(potential / 2)
    )


def burgers(viscosity=1e-3):
    """Half of a viscous shock, y = -tanh(x / 2 viscosity)."""
    problem = {
        "fun": lambda x, y: (y[1], y[0] * y[1] / viscosity),
        "bc": lambda a, b: [a[0], b[0] + 1],
    }
    return Classic(problem | start(0, 1, 0, 0), lambda r: r.y[1, 0], lambda: -0.5 / viscosity)


def pellet(thiele=300.0):
    """Diffusion and reaction in a sphere."""
    problem = {
        "fun": lambda x, y: (y[1], thiele**2 * y[0]),
        "bc": lambda a, b: [a[1], b[0] - 1],
        "S": [[0, 0], [0, -2]],
    }
    return Classic(
        problem | start(0, 1, 1, 0), lambda r: r.y[1, -1], lambda: thiele / np.tanh(thiele) - 1
    )


def polytrope():
    """The Lane-Emden equation of index 3, with the radius as the unknown parameter."""
    problem = {
        "fun": lambda x, y, p: (y[1], -(p[0] ** 2) * y[0] ** 3),
        "bc": lambda a, b, p: [a[0] - 1, a[1], b[0]],
        "S": [[0, 0], [0, -2]],
        "p": [5.0],
    }
    guess = start(0, 1, lambda x: 1 - x, -1)
    return Classic(problem | guess, lambda r: r.p[0], lambda: 6.896848619)


def mathieu(q=5.0):
    """The fourth even eigenvalue."""
    problem = {
        "fun": lambda x, y, p: (y[1], (2 * q * np.cos(2 * x) - p[0]) * y[0]),
        "bc": lambda a, b, p: [a[1], b[1], a[0] - 1],
        "p": [15.0],
    }
    guess = start(0, np.pi, lambda x: np.cos(4 * x), lambda x: -4 * np.sin(4 * x))
    return Classic(problem | guess, lambda r: r.p[0], lambda: special.mathieu_a(4, q))


def van_der_pol():
    """The period of the limit cycle at mu = 1."""
    problem = {
        "fun": lambda x, y, p: (p[0] * y[1], p[0] * ((1 - y[0] ** 2) * y[1] - y[0])),
        "bc": lambda a, b, p: [a[0] - b[0], a[1] - b[1], a[1]],
        "p": [2 * np.pi],
    }
    guess = start(0, 1, lambda x: 2 * np.cos(2 * np.pi * x), lambda x: -2 * np.sin(2 * np.pi * x))
    return Classic(problem | guess, lambda r: r.p[0], lambda: 6.663286859323)


def nagumo(a=0.2):
    """The speed of a front. The third field is the integral of y, which fixes its place."""
    problem = {
        "fun": lambda x, y, p: (y[1], -p[0] * y[1] - y[0] * (1 - y[0]) * (y[0] - a), y[0]),
        "bc": lambda l, r, p: [l[0] - 1, r[0], l[2], r[2] - 30],
        "p": [0.0],
    }
    guess = start(-30, 30, lambda x: (1 - np.tanh(x / 3)) / 2, 0, 0, nodes=31)
    return Classic(problem | guess, lambda r: r.p[0], lambda: (1 - 2 * a) / np.sqrt(2))


def elastica(load=30.0):
    """The end angle of a buckled pinned rod, from an elliptic integral."""
    problem = {"fun": lambda x, y: (y[1], -load * np.sin(y[0])), "bc": lambda a, b: [a[1], b[1]]}
    guess = start(0, 1, lambda x: 2.5 * np.cos(np.pi * x), lambda x: -8 * np.sin(np.pi * x))

    def angle():
        m = brentq(lambda m: 2 * special.ellipk(m) - np.sqrt(load), 0, 1 - 1e-12)
        return 2 * np.arcsin(np.sqrt(m))

    return Classic(problem | guess, lambda r: r.y[0, 0], angle)


def radiating_fin(a=1e6):
    """T'' = a T^4, with T = (1 + c x)^(-2/3)."""
    c = np.sqrt(0.9 * a)
    problem = {
        "fun": lambda x, y: (y[1], a * y[0] ** 4),
        "bc": lambda l, r: [l[0] - 1, r[0] - (1 + c) ** (-2 / 3)],
    }
    return Classic(problem | start(0, 1, 1, 0), lambda r: r.y[1, 0], lambda: -2 * c / 3)


def harvest():
    """The periodic state of a population with seasons, which attracts the initial value problem."""

    def fun(t, y):
        return 8 * y * (1 + 0.9 * np.sin(2 * np.pi * t) - y)

    def settled():
        return solve_ivp(fun, (0, 8), [1.0], "DOP853", rtol=1e-12, atol=1e-12).y[0, -1]

    problem = {"fun": fun, "bc": lambda a, b: a - b}
    return Classic(problem | start(0, 1, 1), lambda r: r.y[0, 0], settled)


def orr_sommerfeld(reynolds=1e4):
    """The unstable mode of plane Poiseuille flow at wave number 1: v, v', w = v'' - v, w'."""

    def fun(x, y, p):
        v, dv, w, dw = y
        return dv, w + v, dw, w + 1j * reynolds * ((1 - x * x - p[0]) * w + 2 * v)

    problem = {"fun": fun, "bc": lambda a, b, p: [a[1], a[3], b[0], b[1], a[0] - 1], "p": [0.24]}
    guess = start(0, 1, lambda x: 1 - x * x + 0j, lambda x: -2 * x, -2, 0, nodes=41)
    return Classic(problem | guess, lambda r: r.p[0], lambda: 0.23752649 + 0.00373967j)


CLASSICS = [
    blasius,
    rotating_disk,
    double_layer,
    burgers,
    pellet,
    polytrope,
    mathieu,
    van_der_pol,
    nagumo,
    elastica,
    radiating_fin,
    harvest,
    orr_sommerfeld,
]
