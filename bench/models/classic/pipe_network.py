"""A water distribution network in nodal heads, with the Hazen-Williams law.

At each junction, the sum over its pipes of sign(dh) (|dh| / R)^0.54, plus the demand, is zero,
where R = 10.67 L / (C^1.852 D^4.871) in SI units. The network is a seeded random planar graph of
20,000 nodes: the shortest spanning tree of a Delaunay triangulation, and a tenth of its other
short edges to close loops. Twenty nodes are reservoirs, and a fifth of the junctions draw nothing,
so some dead ends carry no flow and the law has infinite slope at the root. The start is level.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.sparse.linalg import splu
from scipy.spatial import Delaunay

from bench.models.base import Model, matches

RESERVOIRS, LEVEL = 20, 100.0
RECORDED = {20_000: [87.3593123, 93.2384207, 96.9006308, 95.8772559]}


def build(nodes=20_000):
    rng = np.random.default_rng(0)
    points = rng.uniform(0, 100 * np.sqrt(nodes), (nodes, 2))
    corners = np.sort(Delaunay(points).simplices)
    a, b = np.unique(np.vstack([corners[:, :2], corners[:, 1:], corners[:, ::2]]), axis=0).T
    length = np.linalg.norm(points[a] - points[b], axis=1)
    tree = minimum_spanning_tree(sp.csr_array((length, (a, b)), shape=(nodes, nodes)))
    keep = (np.ravel(tree[a, b]) > 0) | ((rng.random(a.size) < 0.1) & (length < 300))
    a, b, length, pipes = a[keep], b[keep], length[keep], keep.sum()
    diameter = rng.choice([0.15, 0.2, 0.25, 0.3], pipes)
    R = 10.67 * length / (rng.uniform(100, 140, pipes) ** 1.852 * diameter**4.871)
    ends = (np.tile(np.arange(pipes), 2), np.r_[a, b])
    incidence = sp.csr_array((np.repeat([1.0, -1.0], pipes), ends))
    A, n = incidence[:, RESERVOIRS:], nodes - RESERVOIRS
    fixed, At = incidence[:, :RESERVOIRS] @ np.full(RESERVOIRS, LEVEL), A.T.tocsr()
    demand = rng.uniform(0, 2e-4, n) * (rng.random(n) > 0.2)

    def fun(head):
        dh = A @ head + fixed
        return At @ (np.sign(dh) * (abs(dh) / R) ** 0.54) + demand

    def baseline():
        """Newton on flows and heads together, with the flows eliminated and a floor on slopes."""
        flow, head = 0.3 * np.pi / 4 * diameter**2, np.full(n, LEVEL)
        for _ in range(100):
            friction = R * abs(flow) ** (1 / 0.54 - 1)
            conductance = 1 / np.maximum(friction / 0.54, 1e-6)
            flow = flow + conductance * (A @ head + fixed - friction * flow)
            matrix = sp.csc_array(At @ sp.diags_array(conductance) @ A)
            step = splu(matrix, "MMD_AT_PLUS_A", 0.0).solve(-demand - At @ flow)
            flow, head = flow + conductance * (A @ step), head + step
            if abs(step).max() <= 1e-8 * LEVEL:
                return head
        raise RuntimeError("no convergence")

    def measures(head):
        return [head.min(), head.mean(), head[0], head[n // 2]]

    def right(head):
        downhill = head.max() <= LEVEL + 1e-6
        return downhill and matches(head, measures, RECORDED.get(nodes), baseline)

    return Model(fun, np.full(n, LEVEL), right, baseline)
