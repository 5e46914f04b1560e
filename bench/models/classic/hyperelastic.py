"""A compressible neo-Hookean cantilever in plane strain, bent far by a dead load on its tip.

    Div P = 0,   P = mu (F - F^-T) + lambda log(det F) F^-T,   F = I + Grad u

The beam is 10 x 1, E = 1000, nu = 0.3, and the load is P L^2 / EI = 5. There are 400 x 40 bilinear
elements with 2 x 2 Gauss points; clamped nodes are eliminated. The start is zero displacement. The
tip of the elastica moves by 0.388 L inwards and 0.714 L down, which this thick beam nearly does.
"""

import numpy as np
import scipy.sparse as sp

from bench.models.base import (
    Model,
    coloured_jacobian,
    matches,
    neighbours,
    newton,
    unpivoted_lu,
)

LENGTH, YOUNG, POISSON = 10.0, 1000.0, 0.3
RECORDED = {40: [-3.902742704, -7.234877924]}  # displacement of the middle of the tip


def build(ny=40):
    nx = 10 * ny
    h = 1 / ny
    mu, lam = YOUNG / (2 + 2 * POISSON), YOUNG * POISSON / (1 + POISSON) / (1 - 2 * POISSON)
    force = 5 * YOUNG / (1 - POISSON**2) / 12 / LENGTH**2
    traction = force * h * np.r_[0.5, np.ones(ny - 1), 0.5]
    node = np.arange((nx + 1) * (ny + 1)).reshape(nx + 1, ny + 1)
    corners = np.stack([node[:-1, :-1], node[1:, :-1], node[:-1, 1:], node[1:, 1:]]).reshape(4, -1)
    sx, sy = np.array([-1, 1, -1, 1]), np.array([-1, -1, 1, 1])
    dx = sx * (1 + np.outer(sy, sy) / 3**0.5) / (2 * h)  # by Gauss point and shape function
    dy = sy * (1 + np.outer(sx, sx) / 3**0.5) / (2 * h)

    def deformation(x):
        u, v = (np.r_[np.zeros(ny + 1), x[k::2]][corners] for k in (0, 1))
        a, b, c, d = 1 + dx @ u, dy @ u, dx @ v, 1 + dy @ v
        return a, b, c, d, a * d - b * c

    def fun(x):
        a, b, c, d, det = deformation(x)
        s = (lam * np.log(det) - mu) / det
        f = np.empty((nx * (ny + 1), 2))
        for k, (px, py) in enumerate(
            [(mu * a + s * d, mu * b - s * c), (mu * c - s * b, mu * d + s * a)]
        ):
            nodal = (dx.T @ px + dy.T @ py) * (h * h / 4)
            f[:, k] = np.bincount(corners.ravel(), nodal.ravel())[ny + 1 :]
        f[-ny - 1 :, 1] += traction
        return f.ravel()

    x0 = np.zeros(2 * nx * (ny + 1))

    def baseline():
        jac = coloured_jacobian(
            sp.kron(sp.kron(neighbours(nx), neighbours(ny + 1), format="csr"), np.ones((2, 2)))
        )
        with np.errstate(invalid="ignore"):
            return newton(fun, x0, jac, factor=unpivoted_lu)

    def tip(x):
        return x.reshape(nx, ny + 1, 2)[-1, ny // 2]

    def right(x):
        near_elastica = np.abs(tip(x) / LENGTH + [0.388, 0.714]).max() < 0.02
        recorded = matches(x, tip, RECORDED.get(ny), baseline)
        return bool(deformation(x)[-1].min() > 0 and near_elastica and recorded)

    return Model(fun, x0, right, baseline)
