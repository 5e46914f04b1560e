import numpy as np
import sparsenleq as snl


def residual(u):  # u'' + 3 exp(u) = 0, with u = 0 at both ends
    p = np.pad(u, 1)
    return (p[:-2] - 2 * u + p[2:]) * (u.size + 1) ** 2 + 3 * np.exp(u)


result = snl.solve(residual, np.zeros(1_000_000))
print(result.success, result.x.max())  # True 0.6401466960...
