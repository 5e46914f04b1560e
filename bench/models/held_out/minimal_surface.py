"""A soap film on a steep frame.

    -div(grad u / sqrt(1 + |grad u|^2)) = 0   on (-1.4, 1.4)^2,

with the boundary values of Scherk's surface, log(cos y / cos x), whose slope reaches 5.8.
Conservative nine-point differences on 180 x 180 interior nodes. The truncation error is subtracted,
so that the surface solves the discrete equations. The start is zero inside the frame.
"""

import numpy as np
import scipy.sparse as sp

from bench.models.base import Model, close, coloured_jacobian, neighbours, newton, unpivoted_lu

SIDE = 1.4


def build(m=180):
    axis, h = np.linspace(-SIDE, SIDE, m + 2, retstep=True)
    surface = np.log(np.cos(axis) / np.cos(axis)[:, None])
    root = surface[1:-1, 1:-1].ravel()

    def framed(x):
        u = surface.copy()
        u[1:-1, 1:-1] = x.reshape(m, m)
        return u

    def divergence(u):
        """The part that comes from the first axis."""
        normal = np.diff(u[:, 1:-1], axis=0) / h
        along = (u[1:, 2:] + u[:-1, 2:] - u[1:, :-2] - u[:-1, :-2]) / (4 * h)
        return np.diff(normal / np.sqrt(1 + normal**2 + along**2), axis=0) / h

    def curvature(x):
        u = framed(x)
        return (divergence(u) + divergence(u.T).T).ravel()

    truncation = curvature(root)

    def fun(x):
        return truncation - curvature(x)

    x0 = np.zeros(m * m)

    def baseline():
        """Newton from the harmonic function on the same frame."""
        u = framed(x0)
        load = u[2:, 1:-1] + u[:-2, 1:-1] + u[1:-1, 2:] + u[1:-1, :-2]
        second = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(m, m))
        harmonic = unpivoted_lu(sp.kronsum(second, second)).solve(load.ravel())
        jac = coloured_jacobian(sp.kron(neighbours(m), neighbours(m), format="csr"))
        return newton(fun, harmonic, jac, factor=unpivoted_lu)

    return Model(fun, x0, lambda x: close(x, root), baseline)
