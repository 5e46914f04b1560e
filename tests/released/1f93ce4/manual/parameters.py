import numpy as np
import sparsenleq as snl


def bratu(u, p):
    return np.diff(u, 2, prepend=0, append=0) * (u.size + 1) ** 2 + p * np.exp(u)


branch = snl.continuation(bratu, np.zeros(10_000), (0.5, 4))
assert branch.success, branch.message
assert abs(branch.folds[0].p - 3.5138307) < 1e-6 and branch.p[-1] == 0.5

p = np.full(10_000, 3.0)  # a rate for each point
u = snl.solve(bratu, np.zeros(10_000), args=(p,)).x
dx_dp = snl.sensitivity(bratu, u, p)
gradient = dx_dp.T @ np.ones(u.size)  # of the sum of u
assert np.isclose(gradient.sum(), (dx_dp @ np.ones(p.size)).sum())
