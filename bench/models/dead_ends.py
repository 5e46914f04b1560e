"""A small water network whose dead ends draw nothing, so that F has infinite slope at the root.

At each junction, the sum over its pipes of sign(dh) (|dh| / R)^0.54, plus the demand, is zero. The
mains are a square grid of 81 junctions, fed at one corner from a reservoir, and 19 dead ends hang
from them. The start is level. At the root, a dead end has the head of the junction it hangs from.
"""

import numpy as np

from bench.models.base import Model, close

LEVEL = 100.0


def build(side=9, dead_ends=19):
    rng = np.random.default_rng(0)
    mains, n = side**2, side**2 + dead_ends
    grid = np.arange(mains).reshape(side, side)
    a = np.r_[n, grid[:, :-1].ravel(), grid[:-1].ravel(), rng.choice(mains, dead_ends, False)]
    b = np.r_[0, grid[:, 1:].ravel(), grid[1:].ravel(), mains:n]  # node n is the reservoir
    R = rng.uniform(200, 2000, a.size)
    demand = np.r_[rng.uniform(5e-4, 2e-3, mains), np.zeros(dead_ends)]

    def fun(head):
        heads = np.append(head, LEVEL)
        dh = heads[a] - heads[b]
        flow = np.sign(dh) * (abs(dh) / R) ** 0.54
        return (np.bincount(a, flow, n + 1) - np.bincount(b, flow, n + 1))[:n] + demand

    def baseline():
        """Newton on the flows and heads together, where the law is smooth."""
        incidence = np.eye(n + 1)[a] - np.eye(n + 1)[b]
        A, fixed = incidence[:, :n], LEVEL * incidence[:, n]
        flow, head = np.full(a.size, 0.01), np.full(n, LEVEL)
        for _ in range(100):
            friction = R * abs(flow) ** (1 / 0.54 - 1)
            J = np.block([[np.diag(friction / 0.54), -A], [A.T, np.zeros((n, n))]])
            f = np.r_[friction * flow - A @ head - fixed, A.T @ flow + demand]
            step = np.linalg.solve(J, -f)
            flow, head = flow + step[: a.size], head + step[a.size :]
            if abs(step).max() <= 1e-11:
                return head
        raise RuntimeError("no convergence")

    return Model(fun, np.full(n, LEVEL), lambda head: close(head, baseline()), baseline)
