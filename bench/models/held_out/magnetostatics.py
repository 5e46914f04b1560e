"""The vector potential around a conductor inside a saturating iron tube, in SI units.

    -div(nu(|B|) grad A) = J,   |B| = |grad A|,

in a disc of radius 0.1 m with A = 0 on its edge. The conductor, r < 0.02, carries 2000 A. The iron,
0.04 < r < 0.07, has a relative permeability of 2000 that falls to 1 as it saturates:
nu / nu_0 = 1 / 2000 + (1 - 1 / 2000) B^8 / (B^8 + 3^8). Linear elements on a Delaunay mesh of 100
rings of nodes. The start is zero. Ampere's law gives the field, to within the error of the mesh.
"""

import numpy as np
import scipy.sparse as sp
from scipy.spatial import Delaunay

from bench.models.base import Model, matches, newton, unpivoted_lu

RADIUS, WIRE, TUBE, CURRENT = 0.1, 0.02, (0.04, 0.07), 2000.0
NU_0, PERMEABILITY, KNEE = 1 / (4e-7 * np.pi), 2000.0, 3.0
RECORDED = {100: [0.0462503813, 0.0195402381, 0.0143333766]}


def reluctivity(square, iron):
    """nu, and its derivative with respect to B^2."""
    swing, denominator = NU_0 * (1 - 1 / PERMEABILITY) * iron, square**4 + KNEE**8
    nu = NU_0 - swing * KNEE**8 / denominator
    return nu, 4 * swing * KNEE**8 * square**3 / denominator**2


def in_tube(r):
    return (TUBE[0] < r) & (r < TUBE[1])


def ampere(r):
    """The exact A at these radii: the integral of B, where nu(B) B is the enclosed H."""
    edges, dr = np.linspace(0, RADIUS, 10_001, retstep=True)
    s = edges[1:] - dr / 2
    field = CURRENT * np.minimum(s / WIRE, 1) ** 2 / (2 * np.pi * s)
    curve = np.linspace(0, KNEE, 10_001)
    iron = np.interp(field, reluctivity(curve**2, True)[0] * curve, curve)
    flux = np.r_[0, np.cumsum(np.where(in_tube(s), iron, field / NU_0)) * dr]
    return np.interp(r, edges, flux[-1] - flux)


def build(rings=100):
    """The mesh follows the materials when `rings` is a multiple of 10."""
    twist = np.random.default_rng(0).random(rings + 1)
    circles = [
        j * np.exp(2j * np.pi * (np.arange(6 * j) / (6 * j) + twist[j]))
        for j in range(1, rings + 1)
    ]
    nodes = np.concatenate([[0], *circles]) * (RADIUS / rings)
    triangles = Delaunay(np.c_[nodes.real, nodes.imag]).simplices.T
    corner, n = nodes[triangles], nodes.size - 6 * rings
    opposite = np.roll(corner, 1, axis=0) - np.roll(corner, -1, axis=0)
    area = (opposite[0].conj() * opposite[1]).imag / 2
    gx, gy = -opposite.imag / (2 * area), opposite.real / (2 * area)  # of the shape functions
    r = abs(corner).mean(0)
    iron, density = in_tube(r), (r < WIRE) * CURRENT / area[r < WIRE].sum()

    def gradient(x):
        a = np.r_[x, np.zeros(6 * rings)][triangles]
        ax, ay = (gx * a).sum(0), (gy * a).sum(0)
        return gx * ax + gy * ay, ax**2 + ay**2

    def fun(x):
        projected, square = gradient(x)
        local = area * (reluctivity(square, iron)[0] * projected - density / 3)
        return np.bincount(triangles.ravel(), local.ravel())[:n]

    def baseline():
        stiffness = gx[:, None] * gx + gy[:, None] * gy
        where = np.repeat(triangles, 3, axis=0).ravel(), np.tile(triangles, (3, 1)).ravel()

        def jac(fun, x, f):
            projected, square = gradient(x)
            nu, slope = reluctivity(square, iron)
            local = area * (nu * stiffness + 2 * slope * projected[:, None] * projected)
            return sp.csc_array((local.ravel(), where))[:n, :n]

        return newton(fun, np.zeros(n), jac, factor=unpivoted_lu)

    def measures(x):
        return [x[0], x[n // 3], x.mean()]

    def right(x):
        exact = ampere(abs(nodes[:n]))
        physical = abs(x - exact).max() < 10 / rings**2 * exact.max()
        return physical and matches(x, measures, RECORDED.get(rings), baseline)

    return Model(fun, np.zeros(n), right, baseline)
