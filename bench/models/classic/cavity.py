"""Lid- and buoyancy-driven cavity in velocity-vorticity-temperature form.

    -Lap u - w_y = 0,   -Lap v + w_x = 0,
    -Lap w + (u, v).grad w - Gr T_x = 0,   -Lap T + Pr (u, v).grad T = 0

on the unit square: no slip, a lid of velocity 100, a cold left and a hot right wall, insulated top
and bottom, Gr = 1e4, Pr = 1. Five-point differences with first-order upwinding on 96 x 96 nodes,
interior rows times h^2, the four unknowns of a node side by side. The start is rest with a linear
temperature.
"""

import numpy as np
import scipy.sparse as sp

from bench.models.base import (
    Model,
    coloured_jacobian,
    matches,
    newton,
    star,
    unpivoted_lu,
)

LID, GRASHOF, PRANDTL = 100.0, 1e4, 1.0
RECORDED = {  # u, v, w, T in the middle
    96: [-12.8815288, 3.49804642, 145.8745878, 0.5496022585],
    192: [-17.67586362, 4.45745104, 127.6427381, 0.61149275],
}
FINE = 128  # above this the baseline is too dear for a check


def build(m=96):
    h = 1 / (m - 1)

    def fun(x):
        q = x.reshape(m, m, 4)  # indexed by y, x, field
        u, v, w, t = np.moveaxis(q, 2, 0)
        mid, west, east = q[1:-1, 1:-1], q[1:-1, :-2], q[1:-1, 2:]
        south, north = q[:-2, 1:-1], q[2:, 1:-1]
        f = q.copy()
        inner = f[1:-1, 1:-1]
        inner[:] = 4 * mid - west - east - south - north
        inner[..., 0] -= h / 2 * (north[..., 2] - south[..., 2])
        inner[..., 1] += h / 2 * (east[..., 2] - west[..., 2])
        inner[..., 2] -= h / 2 * GRASHOF * (east[..., 3] - west[..., 3])
        for speed, behind, ahead in (mid[..., 0], west, east), (mid[..., 1], south, north):
            for k, weight in (2, h), (3, h * PRANDTL):
                back, forth = mid[..., k] - behind[..., k], ahead[..., k] - mid[..., k]
                inner[..., k] += weight * speed * np.where(speed > 0, back, forth)
        f[-1, 1:-1, 0] -= LID
        f[0, :, 2], f[0, :, 3] = w[0] + (u[1] - u[0]) / h, t[0] - t[1]
        f[-1, :, 2], f[-1, :, 3] = w[-1] + (u[-1] - u[-2]) / h, t[-1] - t[-2]
        f[:, 0, 2], f[:, 0, 3] = w[:, 0] - (v[:, 1] - v[:, 0]) / h, t[:, 0]
        f[:, -1, 2], f[:, -1, 3] = w[:, -1] - (v[:, -1] - v[:, -2]) / h, t[:, -1] - 1
        return f.ravel()

    x0 = np.zeros((m, m, 4))
    x0[..., 3] = np.linspace(0, 1, m)
    x0 = x0.ravel()

    def baseline():
        jac = coloured_jacobian(sp.kron(star(m, m), np.ones((4, 4))))
        return newton(fun, x0, jac, factor=unpivoted_lu)

    def measures(x):
        return x.reshape(m, m, 4)[m // 2, m // 2]

    def right(x):
        q = x.reshape(m, m, 4)
        bounded = q[..., 3].min() > -1e-6 and q[..., 3].max() < 1 + 1e-6
        if m > FINE:  # the flow on record, to within its discretisation error, and a root
            near = np.allclose(measures(x), RECORDED[192], rtol=0.3, atol=0)
            small = abs(fun(x)).reshape(-1, 4) <= 1e-7 * abs(q).max((0, 1))
            return bounded and near and small.all()
        return bounded and matches(x, measures, RECORDED.get(m), baseline)

    return Model(fun, x0, right, baseline)
