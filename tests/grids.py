"""A square grid, and Newton's method with exact derivatives as a reference on it."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve


def second_differences(m):
    """-Laplacian on m x m inner points of the unit square, and r^2 from its centre."""
    line = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(m, m)) * (m + 1) ** 2
    axis = np.linspace(-0.5, 0.5, m + 2)[1:-1]
    return sparse.kronsum(line, line, format="csr"), np.add.outer(axis**2, axis**2).ravel()


def newton(fun, jacobian, x):
    """The root next to x, by exact derivatives."""
    for _ in range(3):
        x = x - spsolve(sparse.csc_array(jacobian(x)), fun(x))
    return x
