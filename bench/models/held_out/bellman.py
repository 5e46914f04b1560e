"""The value of steering a boat in a whirlpool: a Hamilton-Jacobi-Bellman equation.

    rho V + |grad V|^2 / 2 - b . grad V = cost,   rho = 0.1,   b = (-y, x) / 2,

on (-1, 1)^2, which the boat may not leave. Upwind differences on 200 x 200 nodes, with Godunov's
choice for the control. The scheme is monotone, so there is one root. The cost is manufactured from
a value with three wells that meet in ridges. The start is zero.
"""

import numpy as np
import scipy.sparse as sp

from bench.models.base import Model, close, unpivoted_lu

DISCOUNT, SWIRL = 0.1, 0.5
WELLS = [(-0.5, -0.4, 1.0), (0.55, -0.2, 1.1), (0.0, 0.6, 1.05)]  # x, y and the value there


def build(m=200):
    axis, h = np.linspace(-1, 1, m, retstep=True)
    X, Y = np.meshgrid(axis, axis, indexing="ij")
    current = -SWIRL * Y, SWIRL * X

    def slopes(x):
        """For each axis: the current, and the fall of V toward the nodes behind and ahead."""
        V = np.pad(x.reshape(m, m), 1, "edge")
        mid = V[1:-1, 1:-1]
        yield current[0], (mid - V[:-2, 1:-1]) / h, (mid - V[2:, 1:-1]) / h
        yield current[1], (mid - V[1:-1, :-2]) / h, (mid - V[1:-1, 2:]) / h

    def hamiltonian(x):
        total = DISCOUNT * x.reshape(m, m)
        for b, behind, ahead in slopes(x):
            total += np.maximum(np.maximum(behind, ahead), 0) ** 2 / 2
            total += abs(b) * np.where(b > 0, ahead, behind)
        return total.ravel()

    root = np.min([depth + (X - a) ** 2 + (Y - b) ** 2 for a, b, depth in WELLS], axis=0).ravel()
    cost = hamiltonian(root)

    def fun(x):
        return hamiltonian(x) - cost

    def baseline():
        """Policy iteration, which is Newton's method with full steps."""
        node = np.pad(np.arange(m * m).reshape(m, m), 1, "edge")
        targets = np.ravel([node[:-2, 1:-1], node[2:, 1:-1], node[1:-1, :-2], node[1:-1, 2:]])
        origins, x = np.tile(np.arange(m * m), 4), np.zeros(m * m)
        for _ in range(200):
            rates = []
            for b, behind, ahead in slopes(x):
                speed = np.maximum(np.maximum(behind, ahead), 0)
                rates.append(speed * (behind >= ahead) + np.maximum(-b, 0))
                rates.append(speed * (behind < ahead) + np.maximum(b, 0))
            jumps = sp.csr_array((np.ravel(rates) / h, (origins, targets)))
            jumps.eliminate_zeros()
            step = unpivoted_lu(sp.diags_array(DISCOUNT + jumps.sum(1)) - jumps).solve(-fun(x))
            x = x + step
            if abs(step).max() <= 1e-8 * abs(x).max():
                return x
        raise RuntimeError("no convergence")

    return Model(fun, np.zeros(m * m), lambda x: close(x, root), baseline)
