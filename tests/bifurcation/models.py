"""Discrete problems whose bifurcations have closed forms."""

import numpy as np


def laplacian(u, boundary=0.0):
    return np.diff(u, 2, prepend=boundary, append=boundary) * (u.size + 1) ** 2


def modes(n, count):
    """The least eigenvalues of minus the Laplacian."""
    return (2 * (n + 1) * np.sin(np.arange(1, count + 1) * np.pi / (2 * n + 2))) ** 2


def arch(n):
    return np.sin(np.pi * np.arange(1, n + 1) / (n + 1))


def rod(u, p):
    return laplacian(u) + p * np.sin(u)


def brusselator(w, b):
    """Its steady state is (2, b / 2). The k-th Hopf point is at b = 5 + 0.048 modes[k]."""
    u, v = w.T
    return np.column_stack(
        [
            0.032 * laplacian(u, 2.0) + 2 - (b + 1) * u + u**2 * v,
            0.016 * laplacian(v, b / 2) + b * u - u**2 * v,
        ]
    )


def places(points, kind=None):
    return [point.p for point in points if kind is None or point.kind == kind]
